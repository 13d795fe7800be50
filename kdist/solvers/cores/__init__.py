"""Solvers for the core, which is the graph that exact elimination leaves."""
