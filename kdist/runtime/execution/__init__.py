"""How tasks run: in threads or on Dask. Start at `run.py`."""
