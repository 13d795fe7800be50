"""From a request's constraints to the `Problem` that a method solves; and whether k edges can meet them."""

from dataclasses import replace

import numpy as np

from kdist.driver.inputs.rules import rules_of
from kdist.errors import InputError
from kdist.graph.graph import no_pairs, pair_keys
from kdist.io.inputs import about
from kdist.io.loaded import LEFT_OUT, LoadedGraph
from kdist.io.tables.node_lists import read_nodes, read_pairs
from kdist.options import OptimizeRequest, RuleOptions
from kdist.problem.candidates import Candidates
from kdist.problem.classes import Same
from kdist.problem.feasibility import most_edges
from kdist.problem.form import MOST_LISTED, with_form
from kdist.problem.lengths import ABOVE_ZERO, NoLonger, NoShorter
from kdist.problem.new_edges import NewEdges
from kdist.problem.positions import Positions
from kdist.problem.problem import Problem
from kdist.progress import Progress
from kdist.search.pair_search import affordable

_UNLIMITED = 2**31  # edges, under a budget without -k


def build_problem(
    loaded: LoadedGraph,
    new_edges: NewEdges,
    scale: float,
    component: np.ndarray | None,
    request: OptimizeRequest,
    progress: Progress,
) -> Problem:
    """`scale` is what the graph's conductances were divided by. New edges stay inside a `component`."""
    n = loaded.graph.n
    positions = new_edges.positions
    capacity = np.full(n, min(request.max_per_node or n, n), np.int32)
    if request.nodes is not None:
        with about(request.nodes):
            allowed = read_nodes(request.nodes, loaded)
        if left_out := np.count_nonzero(allowed == LEFT_OUT):
            progress.warn(f"skipping {left_out:,} listed nodes that lie outside the largest component")
        capacity *= np.isin(np.arange(n), allowed)

    rules = [*([] if component is None else [Same(component)]), *rules_of(loaded, positions, request).values()]
    budget = np.inf
    if request.budget is not None:
        budget = (
            positions.convert("--budget", request.budget)
            if new_edges.cost_is_length and positions
            else float(request.budget)
        )
    problem = Problem(
        request.k or _UNLIMITED, loaded.graph, capacity, new_edges, tuple(rules), request.reinforce, budget
    )
    if request.candidates is not None:
        with about(request.candidates):
            candidates = _read_candidates(loaded, problem, scale, request, progress)
        problem = replace(problem, candidates=candidates).after(no_pairs())
        return replace(problem, pair_count=len(problem.candidates or ()))
    if not new_edges.are_alike:
        assert positions is not None
        problem = _apart(problem, positions, progress)
        if new_edges.cost_is_length and not any(isinstance(rule, NoLonger) and rule.most <= budget for rule in rules):
            problem = replace(problem, rules=(*problem.rules, NoLonger(positions, budget * (1 + 1e-12))))
    return problem


def _apart(problem: Problem, positions: Positions, progress: Progress) -> Problem:
    """Leave out the pairs that share a position: they would have no resistance, or no cost."""
    _, spots, sizes = np.unique(positions.x + 1j * positions.y, return_inverse=True, return_counts=True)
    count = int((sizes * (sizes - 1) // 2).sum())
    if not count:
        return problem
    if count <= MOST_LISTED:  # count only those that the other rules allow
        together = replace(problem, new_edges=NewEdges(), budget=np.inf, reach=Same(spots))
        count = sum(map(len, together.admissible_from(np.flatnonzero(sizes[spots] > 1))))
    if count:
        progress.warn(
            f"leaving out {count:,} pair{'s' * (count > 1)} of nodes that share a position, and so have no length"
        )
    return replace(problem, rules=(*problem.rules, NoShorter(positions, ABOVE_ZERO)))


def _read_candidates(
    loaded: LoadedGraph, problem: Problem, scale: float, request: OptimizeRequest, progress: Progress
) -> Candidates:
    listed = read_pairs(request.candidates, loaded, progress)
    pairs = np.sort(listed.pairs, axis=1).astype(np.int64)
    if request.budget is not None and listed.costs is None:
        progress.warn("the candidates have no `cost` column, so each costs 1")
    costs = np.ones(len(pairs)) if listed.costs is None else listed.costs
    rows = np.arange(len(pairs))

    def keep(kept: np.ndarray, why_not: str) -> np.ndarray:
        if len(kept) < len(rows):
            progress.warn(f"skipping {len(rows) - len(kept):,} of the candidates, which {why_not}")
        return kept

    rows = keep(rows[pairs[:, 0] != LEFT_OUT], "have an end outside the largest component")
    is_new = (pairs[rows, 0] != pairs[rows, 1]) & (problem.reinforce | ~loaded.graph.has_edges(pairs[rows]))
    rows = keep(rows[is_new], "are loops" if problem.reinforce else "are loops or edges of the graph already")
    rows = keep(rows[problem.keeps_rules(*pairs[rows].T)], "break the other rules")
    weights = np.zeros(len(pairs))
    if listed.weights is not None:
        weights = loaded.conductances(listed.weights) / scale
    else:
        if problem.new_edges.resistance_per_length is not None and (positions := problem.new_edges.positions):
            rows = keep(rows[positions.lengths(*pairs[rows].T) > 0], "have ends that share a position")
        weights[rows] = problem.new_edges.conductances(pairs[rows])

    keys = pair_keys(*pairs[rows].T)
    order = np.lexsort((-weights[rows], costs[rows], keys))
    firsts = np.unique(keys[order], return_index=True)[1]
    rows = keep(rows[order[firsts]], "repeat a pair (the cheapest, then strongest, is kept)")
    return Candidates(pairs[rows], weights[rows], costs[rows])


def settle_k(problem: Problem, request: OptimizeRequest, spent: int) -> Problem:
    """With its pairs in their form, and a k that can be reached. `spent` edges have joined components."""
    if problem.candidates is None:
        problem = with_form(problem)
    if np.isfinite(problem.budget):
        problem, most = _within_budget(problem)
        if not most and not (spent or request.at_most):
            raise InputError(
                f"0 edges are admissible within the budget of {problem.budget:g}. Raise --budget, or relax the rules."
            )
    else:
        most = most_edges(problem, capped=request.max_per_node is not None)
        if most < problem.k and not request.at_most:
            raise InputError(too_few(most + spent, request))
    return replace(problem, k=min(problem.k, most))


def _within_budget(problem: Problem) -> tuple[Problem, int]:
    """The problem with its exact count of pairs, and how many of the cheapest fit the budget."""
    cheapest = np.empty(0)
    count = 0
    for batch in problem.admissible_from(np.arange(problem.graph.n)):
        count += len(batch)
        cheapest = np.sort(np.concatenate([cheapest, batch.costs]))
        cheapest = cheapest[affordable(np.cumsum(cheapest), 0, problem.budget)]
    return replace(problem, pair_count=count, count_is_estimate=False), len(cheapest)


def too_few(most: int, request: OptimizeRequest) -> str:
    if RuleOptions.given_in(request) or request.components == "each":
        are = "1 edge is" if most == 1 else f"{most} edges are"
        return (
            f"only {are} admissible under these constraints, and k is {request.k}. Lower -k, relax them, "
            f"or pass --at-most."
        )
    if not most:
        return "the graph is complete: no edge is left to add."
    return (
        f"only {most} edge{'s' * (most > 1)} can be added to this graph, and k is {request.k}. Lower -k, "
        f"or pass --at-most."
    )
