"""The edges that `--components connect` spends on joining a graph's pieces."""

from dataclasses import replace

import numpy as np

from kdist.graph.graph import pair_keys
from kdist.objective.objective import Objective
from kdist.objective.plain import Plain
from kdist.problem.candidates import Candidates
from kdist.problem.classes import Different
from kdist.problem.form import ALWAYS_LISTED_NODES, with_form
from kdist.problem.problem import Problem
from kdist.search.pair_search import affordable

_KEPT_LINKS = 64  # between two pieces; more than one, since a cap may fill the ends of the best


def join_under_rules(problem: Problem, objective: Objective) -> Candidates:
    """Greedily, by the most pair weight joined for its cost, until no admissible edge joins two pieces."""
    component = problem.graph.components()
    count = int(component.max()) + 1
    links = _links(problem, component)
    aims = [each.moved(component, count) for each in (objective, Plain(problem.graph.n))]  # the second breaks ties
    piece = np.arange(count)  # of each component
    room = problem.capacity.copy()
    chosen: list[int] = []
    while len(chosen) < problem.k:
        first, second = piece[component[links.pairs]].T
        admissible = (first != second) & (room[links.pairs] > 0).all(axis=1)
        admissible &= affordable(links.costs, links.costs[chosen].sum(), problem.budget)
        if not len(rows := np.flatnonzero(admissible)):
            break
        prices = np.maximum(links.costs[rows], 1e-12 * problem.budget) if np.isfinite(problem.budget) else 1
        worth, nodes_joined = (
            objective_spec.moved(piece, count).pair_weights(first[rows], second[rows]) / prices
            for objective_spec in aims
        )
        best = int(rows[np.lexsort((-nodes_joined, -worth))[0]])
        chosen.append(best)
        room[links.pairs[best]] -= 1
        piece[piece == second[best]] = first[best]
    return links[np.array(chosen, np.int64)]


def _links(problem: Problem, component: np.ndarray) -> Candidates:
    """For each two pieces, their best few admissible pairs, best first."""
    if problem.candidates is None:
        problem = with_form(replace(problem, rules=(*problem.rules, Different(component)), reach=None))
    if problem.is_of_nodes:
        problem = replace(problem, capacity=problem.capacity * _representatives(problem, component))
    degrees = problem.graph.degrees
    kept = Candidates.sorted_union([])
    for batch in problem.admissible_from(np.arange(problem.graph.n)):
        links = Candidates.sorted_union([kept, batch[component[batch.pairs[:, 0]] != component[batch.pairs[:, 1]]]])
        pieces = pair_keys(*component[links.pairs].T)
        positions = problem.new_edges.positions
        lengths = np.zeros(len(links)) if positions is None else positions.lengths(*links.pairs.T)
        # The cheapest, then the strongest, then the shortest, then between the best-connected nodes.
        order = np.lexsort((-degrees[links.pairs].sum(axis=1), lengths, -links.weights, links.costs, pieces))
        kept = links[order[_ranks(pieces[order]) < _KEPT_LINKS]]
    return kept


def _representatives(problem: Problem, component: np.ndarray) -> np.ndarray:
    """Where most pairs are allowed, the best-connected nodes of the largest pieces offer enough of them."""
    sizes = np.bincount(component)
    largest = np.argsort(-sizes, kind="stable")[: 4 * (problem.k + 1)]
    nodes = np.flatnonzero((problem.capacity > 0) & np.isin(component, largest))
    nodes = nodes[np.lexsort((-problem.graph.degrees[nodes], component[nodes]))]
    count = max(ALWAYS_LISTED_NODES, min(problem.k + 1, len(largest)))
    chosen = nodes[np.lexsort((-sizes[component[nodes]], _ranks(component[nodes])))[:count]]
    return np.isin(np.arange(problem.graph.n), chosen)


def _ranks(groups: np.ndarray) -> np.ndarray:
    """Each item's place within its group, for sorted groups."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)
