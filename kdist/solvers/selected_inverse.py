"""The resistance of every edge and the diagonal of L†, without the rest of L†.

This runs the elimination backwards, as a selected inverse does (Takahashi, Fagan and Chin 1973). It carries
resistances instead of the inverse's entries, so that a strong edge far from the ground keeps all its digits.
"""

from typing import NamedTuple

import numpy as np

from kdist.graph.graph import inverse_permutation
from kdist.jit import kernel
from kdist.solvers.blocks import new_block
from kdist.solvers.dense import grounded_inverse, resistances_from_inverse
from kdist.solvers.elimination import Reduction
from kdist.solvers.factor import Factor, sweep_backward, sweep_forward


class _Pattern(NamedTuple):
    """The factor, with nodes numbered in the order of elimination. The core's nodes come last."""

    starts: np.ndarray
    neighbours: np.ndarray
    between: np.ndarray  # the resistance from each removed node to each of its neighbours
    core: np.ndarray  # the resistances among the core's nodes


def inverse_diagonal(
    reduction: Reduction, component: np.ndarray | None = None, bridges: np.ndarray | None = None
) -> np.ndarray:
    """Compute diag L†.

    If the graph is several components that `bridges` join in a star, each gets the diagonal of its own L†.
    """
    component = np.zeros(reduction.n, np.int32) if component is None else component
    sizes = np.bincount(component)
    core_inverse = grounded_inverse(reduction.core)
    rank = _ranks(reduction)

    # Each component's *root* is the ground, or else the node at which its way to the ground leaves it.
    roots = np.empty(len(sizes), np.int64)
    if bridges is not None:
        roots[component[bridges.ravel()]] = bridges.ravel()
    ground = reduction.core_nodes[core_inverse.diagonal().argmin()]
    roots[component[ground]] = ground

    # Let G be a component's inverse with its root grounded, and g = G·1/n. Then diag L† = diag G - 2g + mean g.
    # Currents that balance inside each component cross no bridge, so one solve gives every g.
    block = new_block(reduction.n, np.float64)
    block[:, 0] = 1 / sizes[component]
    block[roots, 0] -= 1
    sweep_forward(reduction.factor, block)
    block[reduction.core_nodes] = core_inverse @ block[reduction.core_nodes]
    sweep_backward(reduction.factor, block)
    means = block[:, 0] - block[roots, 0][component]
    to_ground = _backwards(reduction, rank, core_inverse)[1][rank]
    return to_ground - to_ground[roots][component] - 2 * means + (np.bincount(component, means) / sizes)[component]


def edge_resistances(reduction: Reduction, edges: np.ndarray) -> np.ndarray:
    """Compute the effective resistance of each of these edges of the graph."""
    rank = _ranks(reduction)
    core_inverse = grounded_inverse(reduction.core)
    return _look_up(_backwards(reduction, rank, core_inverse)[0], rank[edges])


def _ranks(reduction: Reduction) -> np.ndarray:
    return inverse_permutation(np.concatenate([reduction.factor.nodes, reduction.core_nodes])).astype(np.int32)


def _backwards(reduction: Reduction, rank: np.ndarray, core_inverse: np.ndarray) -> tuple[_Pattern, np.ndarray]:
    """Return the resistances on the factor's pattern, and each rank's resistance to the ground.

    This overwrites `core_inverse`.
    """
    factor = reduction.factor
    to_ground = np.concatenate([np.empty(len(factor.nodes)), core_inverse.diagonal()])
    core = resistances_from_inverse(reduction.core, core_inverse, reduction.core.edge_list()[0])
    pattern = _Pattern(factor.starts, rank[factor.neighbours], np.zeros(len(factor.neighbours)), core)
    _fill_pattern(factor, pattern, to_ground)
    return pattern, to_ground


@kernel
def _fill_pattern(factor: Factor, pattern: _Pattern, to_ground: np.ndarray) -> None:
    """A removed node k with the shares s has R(k, j) = r_k + Σ_a s_a·R(a, j) - ½·Σ_ab s_a·s_b·R(a, b).

    Its neighbours a and b formed a clique, so the resistances among them lie on the pattern of later steps. The term
    that is subtracted is at most r_k times their number, so it cancels few digits.
    """
    starts, neighbours, between, core = pattern
    shares = factor.shares
    removed = len(factor.nodes)
    slot_of = np.full(len(to_ground), -1, np.int64)
    for step in range(removed - 1, -1, -1):
        start = starts[step]
        stop = starts[step + 1]
        for slot in range(start, stop):
            slot_of[neighbours[slot]] = slot
        for slot in range(start, stop):  # First, between[j] collects Σ_a s_a·R(a, j).
            node = neighbours[slot]
            if node >= removed:
                for other in range(start, stop):
                    if neighbours[other] >= removed:
                        between[slot] += shares[other] * core[node - removed, neighbours[other] - removed]
                continue
            for later in range(starts[node], starts[node + 1]):
                other = slot_of[neighbours[later]]
                if start <= other < stop:
                    between[slot] += shares[other] * between[later]
                    between[other] += shares[slot] * between[later]
        own = factor.resistances[step]
        mean_to_ground = 0.0
        for slot in range(start, stop):
            own -= shares[slot] * between[slot] / 2
            mean_to_ground += shares[slot] * to_ground[neighbours[slot]]
        to_ground[step] = own + mean_to_ground
        for slot in range(start, stop):
            between[slot] += own


@kernel
def _look_up(pattern: _Pattern, edges: np.ndarray) -> np.ndarray:
    starts, neighbours, between, core = pattern
    removed = len(starts) - 1
    resistances = np.full(len(edges), np.nan)
    for edge in range(len(edges)):
        first = min(edges[edge, 0], edges[edge, 1])
        second = max(edges[edge, 0], edges[edge, 1])
        if first >= removed:
            resistances[edge] = core[first - removed, second - removed]
            continue
        for slot in range(starts[first], starts[first + 1]):
            if neighbours[slot] == second:
                resistances[edge] = between[slot]
    return resistances
