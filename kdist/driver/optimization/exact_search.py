"""`--effort best` on a small problem: from a method's answer to the proven best, if the work allows."""

from typing import NamedTuple

import numpy as np

from kdist.measures.couplings import couplings_of
from kdist.problem.problem import Problem
from kdist.runtime.execution.run import Run
from kdist.runtime.memory.needs import DOUBLE, Needs
from kdist.search.branch_and_bound import Node, best_set
from kdist.search.woodbury import add_in_turn

MOST_PAIRS = 2_000
_MOST_ENTRIES = 10_000_000  # k × pairs², since each level of the search holds its own matrices
_MOST_K = 100
_MOST_WORK = 3e10  # updates of a matrix entry: about half a minute
_STRONGEST = 1e5  # w·R of a new edge; gains after a stronger one are differences of nearly equal numbers
_WIDEST_SPREAD = 1e6  # of the graph's weights, for the same reason


class Proof(NamedTuple):
    pairs: np.ndarray
    bound: float = np.inf
    is_optimal: bool = False


def is_small(problem: Problem) -> bool:
    pairs = problem.pair_count
    return 0 < problem.k <= _MOST_K and pairs <= MOST_PAIRS and problem.k * pairs**2 <= _MOST_ENTRIES


def search_exactly(run: Run, problem: Problem, chosen: np.ndarray, may_stop: bool) -> Proof:
    """`may_stop` allows fewer than k edges."""
    run.stage("prove")
    problem = problem.listed()
    if (edges := problem.candidates) is None or not is_small(problem):  # its count may have been an estimate
        return Proof(chosen)
    couplings = couplings_of(run, edges, tolerance=1e-11)
    weights = problem.graph.weights
    if couplings.resistances.max() > _STRONGEST or weights.max() > _WIDEST_SPREAD * weights.min():
        return Proof(chosen)

    nodes, ends = np.unique(edges.pairs, return_inverse=True)
    root = Node(couplings, np.arange(len(edges)), edges.costs, ends, problem.capacity[nodes], problem.k, problem.budget)
    start = edges.find(chosen)
    found = best_set(root, start, may_stop, _MOST_WORK)
    if found.edges is not start:
        resistances, gradients = couplings.among(found.edges)
        order = add_in_turn(np.eye(len(resistances)) + resistances, gradients, best_first=True).order
        chosen = edges.pairs[found.edges[order]]
    return Proof(chosen, run.objective.scale * found.bound, found.is_proven)


def proof_needs(problem: Problem) -> Needs:
    return Needs(steps=1, driver_bytes=4 * DOUBLE * (problem.k + 3) * problem.pair_count**2)
