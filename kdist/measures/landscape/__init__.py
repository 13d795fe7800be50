"""Solve a landscape as tasks: a pass up gives the resistances, and a pass down the currents or the slopes."""
