"""What theory says about the best k edges, before any are chosen."""

import math
from dataclasses import dataclass

import numpy as np

from kdist.graph.graph import Graph
from kdist.measures.spectrum import top_eigenvalues
from kdist.runtime.run import Run


@dataclass(frozen=True)
class Bounds:
    """Bounds for adding k edges to a graph.

    Attributes:
        lambda2: The algebraic connectivity, the least positive eigenvalue of the Laplacian.
        submodularity_ratio: A lower bound on γ (the paper's Theorem III.2).
        curvature: An upper bound on α (Theorem III.2).
        greedy_guarantee: Exact greedy gets at least this share of the best decrease (Theorem III.1).
        max_decrease: No k edges, of any weight, lower the Kirchhoff index by more.
    """

    lambda2: float
    submodularity_ratio: float
    curvature: float
    greedy_guarantee: float
    max_decrease: float


def compute_bounds(run: Run, k: int, new_weight: float) -> Bounds:
    values, errors = top_eigenvalues(run, k)
    lambda2 = 1 / float(values[0])
    ratio = min(1.0, (lambda2 / _completed_lambda_max(run.graph, new_weight)) ** 2)
    curvature = 1 - ratio
    guarantee = -math.expm1(-curvature * ratio) / curvature if curvature else ratio
    # k edges are a rank-k update, so by interlacing they can at most remove the k largest eigenvalues of L†.
    return Bounds(lambda2, ratio, curvature, guarantee, run.graph.n * float((values + errors).sum()))


def _completed_lambda_max(graph: Graph, new_weight: float) -> float:
    """A bound on the largest eigenvalue once every missing edge is added: n for an unweighted graph."""
    excess = np.add.reduceat(np.maximum(graph.weights - new_weight, 0), graph.indptr[:-1])
    return float(min(graph.n * new_weight + 2 * excess.max(), graph.n * max(new_weight, graph.weights.max())))
