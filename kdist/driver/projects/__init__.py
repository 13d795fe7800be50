"""`optimize` and `evaluate` for projects."""
