"""Networks: the `Graph` type, how input becomes one, and traversals."""
