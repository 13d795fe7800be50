"""The PyG transform beside a plain NumPy exact greedy, and a first run beside a later one."""

import json
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import data
import networkx as nx
import numpy as np
import torch
from measure import KDIST, measure
from scipy.sparse.csgraph import connected_components
from threadpoolctl import threadpool_limits
from torch_geometric.data import Data

from kdist.pyg import AddKirchhoffEdges


def rewiring() -> Iterator[list[str]]:
    yield ["graphs", "k", "transform", "NumPy greedy", "ratio", "decrease ÷ greedy's"]
    expected = json.loads((data.DATA / "tu/expected.json").read_text())
    sets = {f"{name} ({expected[name]['graphs']:,})": (list(_data_set(name)), 10) for name in ("MUTAG", "PROTEINS")}
    citations = nx.disjoint_union(
        nx.powerlaw_cluster_graph(2_400, 2, 0.3, seed=0), nx.gnm_random_graph(100, 70, seed=0)
    )
    sets["one generated, of Cora's size"] = ([_as_data(np.array(citations.edges).T, len(citations))], 50)
    for name, (graphs, k) in sets.items():
        transform = AddKirchhoffEdges(k)
        transform(graphs[0])
        with threadpool_limits(1):
            ours, grown = _timed(transform, graphs)
            theirs, decreases = _timed(lambda graph, k=k: _greedy(graph, k), graphs)
        decrease = sum(_index(before) - _index(after) for before, after in zip(graphs, grown, strict=True))
        yield [
            name,
            str(k),
            f"{ours:.2f} s",
            f"{theirs:.2f} s",
            f"{ours / theirs:.2f}",
            f"{decrease / sum(decreases):.4f}",
        ]


def rewiring_options() -> Iterator[list[str]]:
    yield ["keywords", "transform", "÷ plain"]
    graphs = list(_data_set("PROTEINS"))
    for graph in graphs:
        graph.edge_weight = 1.0 + graph.edge_index.sum(dim=0) % 3
    seconds = []
    for options in ({}, {"weight": "edge_weight"}, {"max_hops": 3}):
        transform = AddKirchhoffEdges(10, **options)
        transform(graphs[0])
        seconds.append(_timed(transform, graphs)[0])
        name = "".join(f"`{keyword}={value!r}`" for keyword, value in options.items()) or "none"
        yield [name, f"{seconds[-1]:.2f} s", f"{seconds[-1] / seconds[0]:.2f}"]


def first_run() -> Iterator[list[str]]:
    yield ["graph", "empty cache", "warm cache", "ratio"]
    with tempfile.TemporaryDirectory() as folder:
        nx.write_edgelist(nx.karate_club_graph(), karate := Path(folder, "karate.txt"), data=False)
        for name, graph in (
            ("the karate club, 34 nodes", karate),
            ("government, 7,057 nodes", data.path("government")),
        ):
            command = [*KDIST, "optimize", graph, "-k", 5, "--out"]
            warm = measure([*command, f"{folder}/warm {name}"]).seconds
            os.environ["NUMBA_CACHE_DIR"] = f"{folder}/cache {name}"
            cold = measure([*command, f"{folder}/cold {name}"]).seconds
            del os.environ["NUMBA_CACHE_DIR"]
            yield [name, f"{cold:.1f} s", f"{warm:.1f} s", f"{cold / warm:.2f}"]


def _timed(function: Callable[[Data], Any], graphs: list[Data]) -> tuple[float, list[Any]]:
    started = time.process_time()
    results = [function(graph) for graph in graphs]
    return time.process_time() - started, results


def _as_data(edges: np.ndarray, n: int) -> Data:
    return Data(edge_index=torch.tensor(np.unique(np.hstack([edges, edges[::-1]]), axis=1)), num_nodes=n)


def _data_set(name: str) -> Iterator[Data]:
    owner = np.loadtxt(data.DATA / f"tu/{name}/{name}_graph_indicator.txt.gz", int)
    edges = np.loadtxt(data.DATA / f"tu/{name}/{name}_A.txt.gz", int, delimiter=",") - 1
    for graph, first, n in zip(*np.unique(owner, return_index=True, return_counts=True), strict=True):
        yield _as_data(edges[owner[edges[:, 0]] == graph].T - first, int(n))


def _inverse(graph: Data) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """L†, which pairs are open, and the size of each node's component."""
    adjacency = np.zeros((graph.num_nodes, graph.num_nodes))
    adjacency[tuple(graph.edge_index.numpy())] = 1
    component = connected_components(adjacency)[1]
    together = component[:, None] == component
    sizes = together.sum(axis=1)
    shift = together / sizes
    inverse = np.linalg.inv(np.diag(adjacency.sum(axis=1)) - adjacency + shift) - shift
    return inverse, np.triu(together & (adjacency == 0), 1), sizes


def _index(graph: Data) -> float:
    inverse, _, sizes = _inverse(graph)
    return float(sizes @ inverse.diagonal())


def _greedy(graph: Data, k: int) -> float:
    """The decrease of exact greedy: one inverse, then rank-1 updates."""
    inverse, is_open, sizes = _inverse(graph)
    squared = inverse @ inverse * sizes
    decrease = 0.0
    for _ in range(min(k, int(is_open.sum()))):
        gradients, resistances = (each.diagonal()[:, None] + each.diagonal() - 2 * each for each in (squared, inverse))
        u, v = divmod(int((gradients / (1 + resistances) * is_open).argmax()), len(inverse))
        y = inverse[u] - inverse[v]
        step = y / (1 + resistances[u, v])
        cross = np.outer(step, squared[u] - squared[v] - gradients[u, v] / 2 * step)
        squared -= cross + cross.T
        inverse -= np.outer(y, step)
        is_open[u, v] = False
        decrease += gradients[u, v] / (1 + resistances[u, v])
    return decrease
