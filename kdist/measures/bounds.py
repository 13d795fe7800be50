"""What theory says about the best k edges, before any are chosen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from kdist.graph.graph import Graph
from kdist.measures.spectrum import largest_eigenvalue, top_sum_bound
from kdist.objective.gravity import Gravity
from kdist.objective.objective import Objective
from kdist.objective.plain import Plain
from kdist.runtime.execution.graph_run import GraphRun


@dataclass(frozen=True)
class Bounds:
    """Bounds for adding k edges to a graph.

    Attributes:
        lambda2: The algebraic connectivity, the least positive eigenvalue of the Laplacian.
        submodularity_ratio: A lower bound on γ (the paper's Theorem III.2). The theorem is about the plain
            index of a connected graph; for any other objective this is 0.
        curvature: An upper bound on α (Theorem III.2).
        greedy_guarantee: Exact greedy gets at least this share of the best decrease (Theorem III.1).
        max_decrease: No k edges, of any weight, lower the objective by more.
    """

    lambda2: float
    submodularity_ratio: float
    curvature: float
    greedy_guarantee: float
    max_decrease: float


def max_decrease(run: GraphRun, k: int) -> float:
    """k edges are an update of rank k, so by interlacing they can at most remove the k largest eigenvalues."""
    return run.objective.scale * top_sum_bound(run, k)


def compute_bounds(run: GraphRun, k: int, new_weight: float, component: np.ndarray | None) -> Bounds:
    """Under `--components each`, `component` gives each node's component."""
    centring = _centring(run.graph.n, component)
    system = replace(run.system, shared_objective=run.share("centring", centring))
    largest = largest_eigenvalue(run, system, centring)
    unit = centring.scale / (run.graph.n if component is None else 1)  # from FPFᵀ to L†
    ratio = 0.0
    if isinstance(run.objective, Plain):
        least_lambda2 = 1 / largest.ceiling
        ratio = min(1.0, (least_lambda2 / _completed_lambda_max(run.graph, new_weight)) ** 2)
    curvature = 1 - ratio
    guarantee = -math.expm1(-curvature * ratio) / curvature if curvature else ratio
    return Bounds(1 / (unit * largest.floor), ratio, curvature, guarantee, max_decrease(run, k))


def _centring(n: int, component: np.ndarray | None) -> Objective:
    """Build the objective whose Λ subtracts each component's mean. For a connected graph, Λ is n times that."""
    if component is None:
        return Plain(n)
    return Gravity(np.ones(n), 0.5 / np.bincount(component)[component], component)


def _completed_lambda_max(graph: Graph, new_weight: float) -> float:
    """A bound on the largest eigenvalue once every missing edge is added: n for an unweighted graph."""
    excess = np.add.reduceat(np.maximum(graph.weights - new_weight, 0), graph.indptr[:-1])
    return float(min(graph.n * new_weight + 2 * excess.max(), graph.n * max(new_weight, graph.weights.max())))
