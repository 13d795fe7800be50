"""Read graphs from files and Python objects, and add new edges to such objects."""
