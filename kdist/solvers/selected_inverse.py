"""The exact diagonal of L†, without the rest of it (Takahashi, Fagan and Chin 1973)."""

import numpy as np

from kdist.jit import kernel
from kdist.solvers.blocks import new_block
from kdist.solvers.dense import grounded_inverse
from kdist.solvers.elimination import Reduction
from kdist.solvers.factor import Factor, sweep_backward, sweep_forward


def inverse_diagonal(reduction: Reduction) -> np.ndarray:
    """diag L†, from the dense inverse of the core and the entries on the factor's pattern."""
    factor = reduction.factor
    core_nodes = reduction.core_nodes
    n = len(factor.nodes) + len(core_nodes)
    core_inverse = grounded_inverse(reduction.core)
    rank = np.empty(n, np.int64)
    rank[np.concatenate([factor.nodes, core_nodes])] = np.arange(n)
    diagonal = _grounded_diagonal(factor, rank, core_inverse)

    means = new_block(n, np.float64)
    means[:] = 1 / n
    sweep_forward(factor, means)
    means[core_nodes] = core_inverse @ means[core_nodes]
    sweep_backward(factor, means)
    return diagonal[rank] - 2 * means[:, 0] + means[:, 0].mean()


@kernel
def _grounded_diagonal(factor: Factor, rank: np.ndarray, core_inverse: np.ndarray) -> np.ndarray:
    """A removed node's row of the inverse is the mean of its neighbours' rows, weighted by shares.

    Its neighbours formed a clique, so the entries among them lie on the pattern of later steps.
    """
    _, starts, neighbours, shares, resistances = factor
    removed = len(resistances)
    ranks = rank[neighbours]
    diagonal = np.empty(len(rank))
    entries = np.zeros(len(ranks))
    for node in range(len(core_inverse)):
        diagonal[removed + node] = core_inverse[node, node]
    slot_of = np.full(len(rank), -1, np.int64)
    for step in range(removed - 1, -1, -1):
        start = starts[step]
        stop = starts[step + 1]
        for slot in range(start, stop):
            slot_of[ranks[slot]] = slot
        for slot in range(start, stop):
            u = ranks[slot]
            if u >= removed:
                for other in range(start, stop):
                    if ranks[other] >= removed:
                        entries[slot] += shares[other] * core_inverse[u - removed, ranks[other] - removed]
                continue
            entries[slot] += shares[slot] * diagonal[u]
            for later in range(starts[u], starts[u + 1]):
                other = slot_of[ranks[later]]
                if start <= other < stop:
                    entries[slot] += shares[other] * entries[later]
                    entries[other] += shares[slot] * entries[later]
        diagonal[step] = resistances[step]
        for slot in range(start, stop):
            diagonal[step] += shares[slot] * entries[slot]
    return diagonal
