"""Effective resistances and currents of a graph."""
