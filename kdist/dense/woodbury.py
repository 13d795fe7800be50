"""The exact effect of a set of new edges, from small matrices (the Woodbury identity).

With B the edges' incidence matrix and W their weights, the functions here take the *coupling*
W⁻¹ + BᵀPB and the *Gram* matrix BᵀPΛPB. The set gains tr(coupling⁻¹·Gram).
"""

from typing import NamedTuple

import numpy as np


class Sequence(NamedTuple):
    """Edges that were added one by one."""

    order: np.ndarray
    gains: np.ndarray
    #: The share of each edge's gradient that the edges before it left. If it is small, the gain is a
    #: difference of large numbers, and has lost that much accuracy.
    shares_left: np.ndarray


def across(matrix: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """matrix·B, for edges that are rows (u, v) of column numbers."""
    return matrix[:, edges[:, 0]] - matrix[:, edges[:, 1]]


def among(matrix: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Bᵀ·matrix·B."""
    u, v = edges.T
    rows = matrix.T  # as Bᵀ(matrix·B)ᵀ, which is the same for a symmetric one
    return (rows[u[:, None], u] - rows[v[:, None], u]) - (rows[u[:, None], v] - rows[v[:, None], v])


def total_gain(coupling: np.ndarray, gram: np.ndarray) -> float:
    return float(np.trace(np.linalg.solve(coupling, gram)))


def add_in_turn(coupling: np.ndarray, gram: np.ndarray, best_first: bool = False) -> Sequence:
    """Add the edges in their order, or always the best that is left."""
    initial = gram.diagonal().copy()
    coupling = coupling.copy()
    gram = gram.copy()
    waiting = list(range(len(gram)))
    added = Sequence(np.empty(len(gram), int), np.empty(len(gram)), np.ones(len(gram)))
    for turn in range(len(gram)):
        index = int((gram.diagonal()[waiting] / coupling.diagonal()[waiting]).argmax()) if best_first else 0
        edge = waiting.pop(index)
        added.order[turn] = edge
        added.gains[turn] = gram[edge, edge] / coupling[edge, edge]
        if initial[edge] > 0:
            added.shares_left[turn] = gram[edge, edge] / initial[edge]

        # Every other edge's Pb loses `overlap` times this edge's.
        rest = slice(min(waiting, default=0), None)
        overlap = coupling[edge, rest] / coupling[edge, edge]
        cross = np.outer(overlap, gram[edge, rest] - gram[edge, edge] / 2 * overlap)
        gram[rest, rest] -= cross + cross.T
        coupling[rest, rest] -= np.outer(overlap, coupling[edge, rest])
    return added
