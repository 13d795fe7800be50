"""The requests that measure and choose nothing: `index`, `evaluate` and `bounds`."""

from dataclasses import replace

import numpy as np

from kdist.driver.inputs.new_edges import specify_new_edges
from kdist.driver.inputs.objectives import read_objective
from kdist.driver.inputs.prepare import load_request, prepare
from kdist.errors import InputError
from kdist.graph.graph import pair_keys
from kdist.io.inputs import about
from kdist.io.loaded import LEFT_OUT, LoadedGraph
from kdist.io.tables.node_lists import NodePairs, read_pairs
from kdist.measures.bounds import Bounds, compute_bounds
from kdist.measures.gains import gain_needs, true_gains
from kdist.measures.index import FEW_SOLVES, Index, estimated_index, exact_index, index_needs
from kdist.measures.spectrum import spectrum_needs
from kdist.options import BoundsRequest, EvaluateRequest, IndexRequest
from kdist.progress import Progress
from kdist.result import Evaluation
from kdist.runtime.execution.deployment import temporary_run

ALWAYS_EXACT_NODES = 16_000
_EXACT_CORE = 6_000  # nodes; a larger graph's index is exact if elimination leaves no more
_PROMISED_ERROR = 0.005
_AIMED_ERROR = 0.004


def index(loaded: LoadedGraph, request: IndexRequest, progress: Progress) -> Index:
    prepared = prepare(loaded)
    graph = prepared.graph
    objective = read_objective(prepared.loaded, request, prepared.component, progress).objective
    # Random probes cannot do better than solving for each of a few rows.
    estimate = request.estimate and not objective.rank < min(FEW_SOLVES, graph.n)
    core = 0 if estimate else ALWAYS_EXACT_NODES if graph.n <= ALWAYS_EXACT_NODES else _EXACT_CORE
    cycles = graph.m - graph.n + 1  # elimination leaves at most this many nodes
    needs = index_needs(objective, min(core, cycles), probe_blocks=4)
    with temporary_run("index", graph, objective, needs, request, progress) as run:
        exact = None if estimate else exact_index(run, run.system, core)
        found = exact or estimated_index(run, run.system, _AIMED_ERROR)
    if found.stderr > _PROMISED_ERROR * found.kirchhoff:
        progress.warn(f"the standard error is {found.stderr / found.kirchhoff:.2%}, even with the most probes")
    return Index(found.kirchhoff / prepared.scale, found.stderr / prepared.scale)


def evaluate(request: EvaluateRequest, progress: Progress) -> Evaluation:
    loaded = load_request(request, progress)
    with about(request.edges):
        listed = read_pairs(request.edges, loaded, progress)
        _check_new(loaded, listed, request.reinforce)
        joins = _joining_prefix(loaded, listed.pairs)
    pairs = listed.pairs
    weights = _conductances(loaded, listed, request, progress)
    prepared = prepare(loaded, loaded.graph.with_edges(pairs[:joins], weights[:joins]) if joins else None)
    objective = read_objective(prepared.loaded, request, prepared.component, progress).objective
    with temporary_run(
        "evaluate", prepared.graph, objective, gain_needs(objective, len(pairs)), request, progress
    ) as run:
        rest = prepared.renumbered[pairs[joins:]].astype(np.int64)
        gains = true_gains(run, rest, prepared.scaled(weights[joins:])) / prepared.scale
    return Evaluation(loaded.labels.of_pairs(pairs), [*[None] * joins, *gains.tolist()], float(gains.sum()))


def _conductances(loaded: LoadedGraph, listed: NodePairs, request: EvaluateRequest, progress: Progress) -> np.ndarray:
    if listed.weights is not None:
        return loaded.conductances(listed.weights)
    new_edge_spec = specify_new_edges(loaded, request, progress)
    progress.say(f"A new edge {new_edge_spec.words}")
    if (positions := new_edge_spec.new_edges.positions) is not None:
        _refuse(
            listed,
            positions.lengths(*listed.pairs.T) == 0,
            "its ends share a position, so it has no length. Remove it.",
        )
    return new_edge_spec.new_edges.conductances(listed.pairs)


def _refuse(listed: NodePairs, bad: np.ndarray, cause: str) -> None:
    if bad.any():
        raise InputError(f"{listed.where(int(bad.argmax()))}: {cause}")


def _check_new(loaded: LoadedGraph, listed: NodePairs, reinforce: bool) -> None:
    pairs = listed.pairs
    u, v = pairs.T
    _refuse(
        listed, (pairs == LEFT_OUT).any(axis=1), "an end lies outside the largest component. Try --components connect."
    )
    _refuse(listed, u == v, "it is a loop, which changes nothing. Remove it.")
    if not reinforce:
        _refuse(
            listed, loaded.graph.has_edges(pairs), "the graph has this edge already. Remove it, or pass --reinforce."
        )
    if loaded.options.components == "each":
        component = loaded.graph.components()
        _refuse(
            listed, component[u] != component[v], "it joins two components. Remove it, or use --components connect."
        )
    repeated = np.ones(len(pairs), bool)
    repeated[np.unique(pair_keys(u, v), return_index=True)[1]] = False
    _refuse(listed, repeated, "this edge is listed twice. Remove one.")


def _joining_prefix(loaded: LoadedGraph, pairs: np.ndarray) -> int:
    """How many of the first edges it takes to connect the graph."""
    if loaded.components == 1 or loaded.options.components == "each":
        return 0
    component = loaded.graph.components()
    piece = np.arange(loaded.components)  # of each component
    left = loaded.components - 1
    for count, ends in enumerate(component[pairs], 1):
        first, second = piece[ends]
        if first != second:
            piece[piece == second] = first
            left -= 1
        if not left:
            return count
    raise InputError(
        f"these edges leave {left + 1} components, so the index stays infinite. Add {left} that join them."
    )


def bounds(request: BoundsRequest, progress: Progress) -> Bounds:
    loaded = load_request(request, progress)
    prepared = prepare(loaded)
    objective = read_objective(prepared.loaded, request, prepared.component, progress).objective
    weight = prepared.scaled(loaded.conductances(np.array([request.new_weight])))[0]
    with temporary_run(
        "bounds", prepared.graph, objective, spectrum_needs(objective, request.k), request, progress
    ) as run:
        found = compute_bounds(run, request.k, weight, prepared.component)
    return replace(found, lambda2=found.lambda2 * prepared.scale, max_decrease=found.max_decrease / prepared.scale)
