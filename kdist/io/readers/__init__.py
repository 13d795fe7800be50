"""The readers of general graph formats and of tables. `io/files.py` chooses among them."""
