"""Turn a request's options into a graph, an objective and a problem."""
