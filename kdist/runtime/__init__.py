"""Where tasks run, where their results are kept, and whether they fit. Methods see only `execution/run.py`."""
