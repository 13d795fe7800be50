"""The driver takes a request from input to output: read, prepare, plan, compute and write.

It runs in the user's own process, and is the only part of kdist that commits steps.
"""
