"""What kdist is compared with, each as a whole command.

usage: peer.py networkx|networkit|inverse|arrow|kdist-read|crowding GRAPH, or peer.py random|lowest-degree GRAPH K
"""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np


def read(path: str) -> np.ndarray:
    import pyarrow.csv

    options = pyarrow.csv.ReadOptions(column_names=["u", "v"]), pyarrow.csv.ParseOptions(delimiter=" ")
    return np.column_stack(list(pyarrow.csv.read_csv(path, *options).columns))


def adjacency(edges: np.ndarray) -> object:
    import scipy.sparse

    return scipy.sparse.csr_array((np.ones(edges.size), (edges.ravel(), edges[:, ::-1].ravel())))


def crowding(edges: np.ndarray) -> float:
    """How many times as long a bare solve takes while the other core runs one too."""
    from kdist.graph.graph import Graph
    from kdist.solvers.blocks import node_signs
    from kdist.solvers.solver import Solver

    graph = Graph.from_pairs(int(edges.max()) + 1, edges)
    solver = Solver(graph.subgraph(graph.locality_order()))

    def solve(key: int) -> float:
        start = time.perf_counter()
        solver.solve(node_signs(range(graph.n), key, solver.working_dtype), 1e-3)
        return time.perf_counter() - start

    with ThreadPoolExecutor(2) as threads:
        return float(np.median([np.mean(list(threads.map(solve, [key, key]))) / solve(key) for key in range(9)]))


def main(name: str, path: str, k: str = "0") -> object:
    if name in ("arrow", "kdist-read"):  # seconds, without imports
        import pyarrow.csv  # noqa: F401
        import scipy.sparse  # noqa: F401

        import kdist

        kdist.read_graph([(0, 1)])
        start = time.perf_counter()
        _ = kdist.read_graph(path) if name == "kdist-read" else adjacency(read(path))
        return time.perf_counter() - start
    edges = read(path)
    n = int(edges.max()) + 1
    if name == "crowding":
        return crowding(edges)
    if name == "networkx":
        import networkx

        return networkx.effective_graph_resistance(networkx.Graph(edges.tolist()))
    if name == "networkit":
        import networkit

        graph = networkit.Graph(n)
        for u, v in edges.tolist():
            graph.addEdge(u, v)
        return n * sum(networkit.centrality.ApproxElectricalCloseness(graph, eps=0.9).run().getDiagonal())
    if name == "inverse":  # seconds of the inversion alone
        laplacian = 1 / n - adjacency(edges).toarray()
        laplacian[np.diag_indices(n)] += np.bincount(edges.ravel())
        start = time.perf_counter()
        np.linalg.inv(laplacian)
        return time.perf_counter() - start
    nodes = np.random.default_rng(0).permutation(n)
    if name == "lowest-degree":
        nodes = nodes[np.argsort(np.bincount(edges.ravel())[nodes], kind="stable")]
    pairs = nodes[: 4 * int(k)].reshape(-1, 2)
    return pairs[adjacency(edges)[pairs[:, 0], pairs[:, 1]] == 0][: int(k)].tolist()


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
