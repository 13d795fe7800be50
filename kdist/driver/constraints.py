"""From a request's constraints to the `Problem` that a method solves; and whether k edges can meet them."""

from typing import Any

import numpy as np

from kdist.driver.inputs import LEFT_OUT, about, read_nodes, read_pairs
from kdist.driver.prepare import Prepared
from kdist.errors import InputError
from kdist.geometry.pool_search import affordable
from kdist.graph.graph import Graph, pair_keys
from kdist.graph.network import Network, conductances
from kdist.methods.problem import Candidates, Problem
from kdist.progress import Progress
from kdist.settings import Settings

_FEW_NODES = 300


def pose(
    network: Network,
    prepared: Prepared,
    settings: Settings,
    candidates: Any,
    nodes: Any,
    spent: int,
    progress: Progress,
) -> Problem:
    """`spent` edges of k have gone into joining components."""
    graph = prepared.graph
    capacity = np.full(graph.n, min(settings.max_per_node or graph.n, graph.n), np.int32)
    if nodes is not None:
        with about(nodes):
            allowed = read_nodes(nodes, prepared.labels, network)
        if left_out := np.count_nonzero(allowed == LEFT_OUT):
            progress.warn(f"skipping {left_out:,} listed nodes that lie outside the largest component")
        capacity *= np.isin(np.arange(graph.n), allowed)
    weight = float(prepared.scaled(conductances(np.array([settings.new_weight]), network._options.weight_is))[0])
    if candidates is None:
        assert settings.k is not None
        problem = Problem(settings.k - spent, weight, capacity)
    else:
        with about(candidates):
            listed = _read_candidates(candidates, network, prepared, settings, weight, progress)
        problem = Problem(settings.k or len(listed), weight, capacity, listed, settings.budget or np.inf)
        problem = problem.after(np.empty((0, 2), np.int64))
    return _checked(graph, problem, settings, spent, constrained=nodes is not None or candidates is not None)


def _read_candidates(
    source: Any, network: Network, prepared: Prepared, settings: Settings, weight: float, progress: Progress
) -> Candidates:
    listed = read_pairs(source, prepared.labels, network, progress)
    pairs = np.sort(listed.pairs, axis=1)
    if settings.budget is not None and listed.costs is None:
        progress.warn("the candidates have no `cost` column, so each costs 1")
    costs = np.ones(len(pairs)) if listed.costs is None else listed.costs
    weights = np.full(len(pairs), weight)
    if listed.weights is not None:
        weights = prepared.scaled(conductances(listed.weights, network._options.weight_is))

    inside = np.flatnonzero(pairs[:, 0] != LEFT_OUT)
    new = inside[(pairs[inside, 0] != pairs[inside, 1]) & ~prepared.graph.has_edges(pairs[inside])]
    keys = pair_keys(*pairs[new].T)
    order = np.lexsort((-weights[new], costs[new], keys))
    kept = new[order[np.unique(keys[order], return_index=True)[1]]]
    for count, which in (
        (len(pairs) - len(inside), "have an end outside the largest component"),
        (len(inside) - len(new), "are loops or edges of the graph already"),
        (len(new) - len(kept), "repeat a pair (the cheapest, then strongest, is kept)"),
    ):
        if count:
            progress.warn(f"skipping {count:,} of the candidates, which {which}")
    return Candidates(pairs[kept], weights[kept], costs[kept])


def _checked(graph: Graph, problem: Problem, settings: Settings, spent: int, constrained: bool) -> Problem:
    capacity, candidates = problem.capacity, problem.candidates
    if candidates is not None and settings.budget is not None:
        if not len(candidates):
            raise InputError(f"0 edges are admissible within the budget of {settings.budget:g}. Raise --budget.")
        most = int(affordable(np.cumsum(np.sort(candidates.costs)), 0, settings.budget).sum())
        if len(candidates) < problem.k and settings.k is not None:
            raise InputError(_too_few(len(candidates), settings.k, True))
        return Problem(min(problem.k, most), problem.weight, capacity, candidates, problem.budget)
    if candidates is not None:
        free = np.bincount(candidates.pairs.ravel(), minlength=graph.n)
    elif constrained:
        allowed = capacity > 0
        free = allowed * (
            allowed.sum() - 1 - np.add.reduceat(allowed[graph.indices].astype(np.int64), graph.indptr[:-1])
        )
    else:
        free = graph.n - 1 - graph.degrees
    if (most := int(np.minimum(free, capacity).sum()) // 2) < problem.k:
        if settings.max_per_node is not None and most and len(pairs := _admissible(graph, problem)):
            most = len(_largest_matching(pairs, capacity, np.zeros(len(pairs), bool), most))
        raise InputError(_too_few(most + spent, problem.k + spent, constrained or settings.max_per_node is not None))
    return problem


def _too_few(most: int, k: int, constrained: bool) -> str:
    if constrained:
        are = "1 edge is" if most == 1 else f"{most} edges are"
        return f"only {are} admissible under these constraints, and k is {k}. Lower -k, or relax them."
    if not most:
        return "the graph is complete: no edge is left to add."
    return f"only {most} edge{'s' * (most > 1)} can be added to this graph, and k is {k}. Lower -k."


def fill_up(graph: Graph, problem: Problem, pairs: np.ndarray) -> np.ndarray:
    """Reach k edges where greedy has boxed itself in under `--max-per-node`, changing the fewest."""
    if len(pairs) == problem.k or np.isfinite(problem.budget):
        return pairs
    admissible, keys = _admissible(graph, problem, pairs), pair_keys(*pairs.T)
    filled = _largest_matching(admissible, problem.capacity, np.isin(pair_keys(*admissible.T), keys), problem.k)
    if len(filled) < problem.k:
        raise InputError(_too_few(len(filled), problem.k, True))
    new_keys = pair_keys(*filled.T)
    return np.concatenate([pairs[np.isin(keys, new_keys)], filled[~np.isin(new_keys, keys)]])


def _admissible(graph: Graph, problem: Problem, chosen: np.ndarray | None = None) -> np.ndarray:
    """All admissible pairs. Among very many nodes: the chosen ones, and those at nodes that still have room."""
    if problem.candidates is not None:
        return problem.candidates.pairs
    nodes = np.flatnonzero(problem.capacity)
    if len(nodes) <= _FEW_NODES:
        return nodes[np.argwhere(np.triu(~graph.joined(nodes, nodes)))]
    if chosen is None:
        return np.empty((0, 2), np.int64)
    roomy = np.flatnonzero(problem.after(chosen).capacity)[:_FEW_NODES]
    rows, columns = np.nonzero(~graph.joined(roomy, nodes))
    return np.unique(np.sort(np.concatenate([chosen, np.column_stack([roomy[rows], nodes[columns]])]), axis=1), axis=0)


def _largest_matching(pairs: np.ndarray, capacity: np.ndarray, preferred: np.ndarray, most: int) -> np.ndarray:
    import scipy.optimize
    import scipy.sparse

    ends = scipy.sparse.csr_array(
        (np.ones(pairs.size), (pairs.ravel(), np.arange(pairs.size) // 2)), (len(capacity), len(pairs))
    )
    limits = [
        scipy.optimize.LinearConstraint(ends, ub=capacity),
        scipy.optimize.LinearConstraint(np.ones(len(pairs)), ub=most),
    ]
    worth = 1 + preferred / (most + 1)
    found = scipy.optimize.milp(-worth, integrality=1, bounds=(0, 1), constraints=limits, options={"mip_rel_gap": 0})
    return pairs[found.x > 0.5]
