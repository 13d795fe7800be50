"""Files and Python objects in; grown objects out."""
