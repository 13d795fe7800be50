"""Tables of edges, nodes and pairs, from text, workbooks and Parquet."""
