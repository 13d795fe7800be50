"""Laplacian solvers: set up once, then solve blocks of 16 right-hand sides. Start at `solver.py`."""
