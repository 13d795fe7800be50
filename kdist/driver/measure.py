"""The requests that measure and choose nothing: `index`, `evaluate` and `bounds`."""

from dataclasses import replace
from typing import Any

import numpy as np

from kdist.driver.inputs import LEFT_OUT, NodePairs, about, read_pairs
from kdist.driver.placement import temporary_run
from kdist.driver.prepare import prepare, prepare_connected
from kdist.errors import InputError
from kdist.graph.graph import Graph, pair_keys
from kdist.graph.network import Network, conductances
from kdist.measures.bounds import Bounds, compute_bounds
from kdist.measures.gains import true_gains
from kdist.measures.index import Index, estimated_index, exact_index
from kdist.measures.needs import gain_needs, index_needs, spectrum_needs
from kdist.progress import Progress
from kdist.result import Evaluation
from kdist.settings import Compute, Settings

ALWAYS_EXACT_NODES = 16_000
_EXACT_CORE = 6_000
_PROMISED_ERROR, _AIMED_ERROR = 0.005, 0.004


def index(network: Network, estimate: bool, settings: Settings, compute: Compute, progress: Progress) -> Index:
    prepared = prepare_connected(network)
    graph = prepared.graph
    core = 0 if estimate else ALWAYS_EXACT_NODES if graph.n <= ALWAYS_EXACT_NODES else _EXACT_CORE
    # Elimination leaves at most as many nodes as the graph has independent cycles.
    needs = index_needs(graph.n, min(core, graph.m - graph.n + 1), probe_blocks=4)
    with temporary_run("index", graph, needs, settings, compute, progress) as run:
        exact = None if estimate else exact_index(run, run.system, core)
        found = exact or estimated_index(run, run.system, _AIMED_ERROR)
    if found.stderr > _PROMISED_ERROR * found.kirchhoff:
        progress.warn(f"the standard error is {found.stderr / found.kirchhoff:.2%}, even with the most probes")
    return Index(found.kirchhoff / prepared.scale, found.stderr / prepared.scale)


def evaluate(network: Network, edges: Any, settings: Settings, compute: Compute, progress: Progress) -> Evaluation:
    with about(edges):
        listed = read_pairs(edges, network._labels, network, progress)
        _check_new(network._graph, listed)
        pairs = listed.pairs
        joins = _joining_prefix(network, pairs)
    given = np.full(len(pairs), settings.new_weight) if listed.weights is None else listed.weights
    weights = conductances(given, network._options.weight_is)
    prepared = prepare(network._graph.with_edges(pairs[:joins], weights[:joins]), network._labels)
    needs, renumbered = gain_needs(network.nodes, len(pairs)), np.argsort(prepared.order)[pairs[joins:]]
    with temporary_run("evaluate", prepared.graph, needs, settings, compute, progress) as run:
        gains = true_gains(run, renumbered, prepared.scaled(weights[joins:])) / prepared.scale
    return Evaluation(network._labels.of_pairs(pairs), [*[None] * joins, *gains.tolist()], float(gains.sum()))


def _check_new(graph: Graph, listed: NodePairs) -> None:
    def refuse(bad: np.ndarray, cause: str) -> None:
        if bad.any():
            raise InputError(f"{listed.where(int(bad.argmax()))}: {cause}")

    pairs = listed.pairs
    refuse((pairs == LEFT_OUT).any(axis=1), "an end lies outside the largest component. Try --components connect.")
    refuse(pairs[:, 0] == pairs[:, 1], "it is a loop, which changes nothing. Remove it.")
    refuse(graph.has_edges(pairs), "the graph has this edge already. Remove it.")
    repeated = np.ones(len(pairs), bool)
    repeated[np.unique(pair_keys(*pairs.T), return_index=True)[1]] = False
    refuse(repeated, "this edge is listed twice. Remove one.")


def _joining_prefix(network: Network, pairs: np.ndarray) -> int:
    """How many of the first edges it takes to connect the graph."""
    if network._components == 1:
        return 0
    roots, merged, left = network._graph.component_roots(), dict[int, int](), network._components - 1
    for count, ends in enumerate(roots[pairs].tolist(), 1):
        for end in range(2):
            while ends[end] in merged:
                ends[end] = merged[ends[end]]
        if ends[0] != ends[1]:
            merged[max(ends)], left = min(ends), left - 1
        if not left:
            return count
    raise InputError(
        f"these edges leave {left + 1} components, so the index stays infinite. Add {left} that join them."
    )


def bounds(network: Network, settings: Settings, compute: Compute, progress: Progress) -> Bounds:
    if settings.k is None:
        raise InputError("say how many edges the bounds are for, with -k.")
    prepared = prepare_connected(network)
    weight = prepared.scaled(conductances(np.array([settings.new_weight]), network._options.weight_is))[0]
    with temporary_run(
        "bounds", prepared.graph, spectrum_needs(network.nodes, settings.k), settings, compute, progress
    ) as run:
        found = compute_bounds(run, settings.k, weight)
    return replace(found, lambda2=found.lambda2 * prepared.scale, max_decrease=found.max_decrease / prepared.scale)
