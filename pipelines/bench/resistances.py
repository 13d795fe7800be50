"""Effective resistances: pairs, all edges and all nodes, beside SciPy's sparse LU and NetworKit."""

import shutil
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import data
import numpy as np
import pandas as pd
import peer
import scipy.sparse
from measure import KDIST, measure
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

import kdist

_PROJECTIONS = 400
_SAMPLES = 300


def resistances() -> Iterator[list[str]]:
    """All libraries start from the same matrix. Times are medians of five, and of one for the slow peers."""
    yield [
        "graph",
        "100 pairs",
        "SciPy's LU",
        "ratio",
        "all edges and nodes, exact",
        "400 projections by SciPy",
        "ratio",
        "NetworKit, all edges",
    ]
    for graph in ("power-grid", "ca-hepth", "road-usroads"):
        edges = peer.read(str(data.path(graph)))
        matrix = peer.adjacency(edges)
        pairs = np.random.default_rng(0).choice(edges.max() + 1, (100, 2), replace=False)
        ours, found = _timed(partial(kdist.resistance, matrix, pairs=pairs), time.perf_counter, 5)
        theirs, expected = _timed(partial(_scipy_pairs, matrix, pairs), time.perf_counter, 5)
        np.testing.assert_allclose(found.resistance, expected, rtol=1e-8)
        with threadpool_limits(1):
            everywhere, (on_edges, _) = _timed(partial(_edges_and_nodes, matrix), time.process_time, 5)
            projecting, projected = _timed(partial(_scipy_projections, matrix, on_edges), time.process_time, 1)
        sampling, sampled = _timed(partial(_networkit_edges, on_edges), time.process_time, 1)
        errors = [np.median(np.abs(values / on_edges.resistance - 1)) for values in (projected, sampled)]
        yield [
            graph,
            f"{ours:.3f} s",
            f"{theirs:.3f} s",
            f"{ours / theirs:.2f}",
            f"{everywhere:.2f} s",
            f"{projecting:.2f} s, {errors[0]:.1%}",
            f"{everywhere / projecting:.2f}",
            f"{sampling:.1f} s, {errors[1]:.1%}",
        ]


def resistance_commands() -> Iterator[list[str]]:
    yield ["graph", "`--of`", "time", "units", "memory", "median stated error", "within three errors"]
    for graph in ("road-fla", "douban", "gowalla", "dblp-sized"):
        network = kdist.read_graph(data.path(graph))
        for of in ("edges", "nodes"):
            shutil.rmtree(out := data.WORK / "run", ignore_errors=True)
            run = measure([*KDIST, "resistance", data.path(graph), "--of", of, "--workers", 2, "--out", out])
            table = pd.read_csv(out / "resistances.csv")
            accuracy = ["exact", ""]
            if "stderr" in table:
                # Bridges are exact, and would only flatter the share.
                sample = table[table.stderr > 0].sample(_SAMPLES, random_state=0)
                values = sample.resistance if of == "edges" else sample.diagonal
                errors = np.abs(values - (_exact_edges if of == "edges" else _exact_nodes)(network, sample))
                accuracy = [f"{np.median(sample.stderr / values):.1%}", f"{np.mean(errors <= 3 * sample.stderr):.1%}"]
            cost = f"{run.seconds:.1f} s", f"{run.seconds / data.unit(graph):.1f}", f"{run.memory / 1e9:.2f} GB"
            yield [graph, of, *cost, *accuracy]


def _exact_edges(network: kdist.Network, sample: pd.DataFrame) -> np.ndarray:
    return kdist.resistance(network, pairs=sample[["source", "target"]]).resistance


def _exact_nodes(network: kdist.Network, sample: pd.DataFrame) -> np.ndarray:
    from kdist.graph.graph import Graph
    from kdist.measures.operator import in_blocks
    from kdist.solvers.blocks import currents, voltages
    from kdist.solvers.solver import Solver

    matrix = network.adjacency()
    solver = Solver(Graph(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data))
    blocks = in_blocks(pd.Index(network.labels).get_indexer(sample.node.astype(str)))
    return np.concatenate(
        [voltages(solver.solve(currents(network.nodes, some, np.float64), 1e-6), some).diagonal() for some in blocks]
    )


def _timed(call: Callable[[], Any], clock: Callable[[], float], repeats: int) -> tuple[float, Any]:
    times = []
    for _ in range(repeats):
        start = clock()
        answer = call()
        times.append(clock() - start)
    return float(np.median(times)), answer


def _edges_and_nodes(matrix: Any) -> tuple[kdist.Resistances, kdist.Resistances]:
    found = kdist.resistance(matrix, of="edges"), kdist.resistance(matrix, of="nodes")
    assert all(each.exact for each in found)
    return found


def _scipy_solve(matrix: Any, currents: np.ndarray) -> np.ndarray:
    """Ground node 0, and factor with the options that suit a Laplacian best."""
    grounded = (scipy.sparse.diags_array(matrix.sum(axis=1)) - matrix).tocsc()[1:, 1:]
    factor = splu(grounded, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    potentials = np.zeros(currents.shape, order="F")
    potentials[1:] = factor.solve(currents[1:])
    return potentials


def _scipy_pairs(matrix: Any, pairs: np.ndarray) -> np.ndarray:
    columns = np.arange(len(pairs))
    currents = np.zeros((matrix.shape[0], len(pairs)), order="F")
    currents[pairs.T, columns] = [[1], [-1]]
    at_sources, at_targets = _scipy_solve(matrix, currents)[pairs.T, columns]
    return at_sources - at_targets


def _scipy_projections(matrix: Any, edges: kdist.Resistances) -> np.ndarray:
    columns = np.tile(np.arange(len(edges)), 2)
    incidence = scipy.sparse.csr_array(
        (np.repeat([1.0, -1], len(edges)), (np.append(edges.source, edges.target), columns))
    )
    signs = 2.0 * np.random.default_rng(0).integers(2, size=(len(edges), _PROJECTIONS), dtype=np.int8) - 1
    drops = incidence.T @ _scipy_solve(matrix, incidence @ signs)
    return np.einsum("ij,ij->i", drops, drops) / _PROJECTIONS


def _networkit_edges(edges: kdist.Resistances) -> np.ndarray:
    import networkit

    networkit.setNumberOfThreads(1)
    graph = networkit.Graph(int(max(edges.source.max(), edges.target.max())) + 1)
    pairs = list(zip(edges.source.tolist(), edges.target.tolist(), strict=True))
    for u, v in pairs:
        graph.addEdge(u, v)
    graph.indexEdges()
    centrality = networkit.centrality.SpanningEdgeCentrality(graph, 0.1)
    centrality.runApproximation()
    return np.array(centrality.scores())[[graph.edgeId(u, v) for u, v in pairs]]
