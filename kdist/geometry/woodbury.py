"""The exact effect of a set of new edges, from small matrices (the Woodbury identity).

With B the edges' incidence matrix and W their weights, the functions here take the coupling
W⁻¹ + BᵀPB and the Gram matrix BᵀP²B. Gains are of tr P; the Kirchhoff index is n times that.
"""

import numpy as np


def across(matrix: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """matrix·B. An edge is a row (u, v) of two columns, or the number of a column that is a difference."""
    return matrix[:, edges] if edges.ndim == 1 else matrix[:, edges[:, 0]] - matrix[:, edges[:, 1]]


def among(matrix: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Bᵀ·matrix·B."""
    return across(across(matrix, edges).T, edges)


def total_gain(coupling: np.ndarray, gram: np.ndarray) -> float:
    return float(np.trace(np.linalg.solve(coupling, gram)))


def sequential_gains(
    coupling: np.ndarray, gram: np.ndarray, greedy: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add the edges in order, or best first: that order, each gain, and the share of ‖Pb‖² that was left.

    A small share means that the gain is a difference of large numbers, and has lost that much accuracy.
    """
    coupling, gram, initial = coupling.copy(), gram.copy(), gram.diagonal().copy()
    waiting, order, gains, shares = list(range(len(gram))), [], [], []
    while waiting:
        place = int((gram.diagonal()[waiting] / coupling.diagonal()[waiting]).argmax()) if greedy else 0
        edge = waiting.pop(place)
        order.append(edge)
        gains.append(gram[edge, edge] / coupling[edge, edge])
        shares.append(gram[edge, edge] / initial[edge])
        overlap = coupling[edge] / coupling[edge, edge]
        cross = np.outer(overlap, gram[edge] - gram[edge, edge] / 2 * overlap)
        gram -= cross + cross.T
        coupling -= np.outer(overlap, coupling[edge])
    return np.array(order, int), np.array(gains), np.array(shares)
