"""Exact gains of all pairs of some nodes, kept current as edges come and go.

With P = L† and b = e_u - e_v, a new edge of weight w lowers tr P by ‖Pb‖² / (1/w + bᵀPb). Two tables
hold those distances. Changing one edge changes P by `scale`·yyᵀ, and so the tables by a rank-2 term.
"""

from typing import NamedTuple

import numpy as np

from kdist.jit import kernel, reordering_kernel

TIE = 1e-9  # gains closer than this are equal, so that rounding never decides; the lowest pair wins


class Change(NamedTuple):
    """P becomes P + scale·yyᵀ."""

    y: np.ndarray
    py: np.ndarray  # P·y
    norm: float  # ‖y‖² over the whole graph
    scale: float


class Distances:
    """Only the upper triangles of the tables are used."""

    def __init__(self, inverse: np.ndarray, squared: np.ndarray, blocked: np.ndarray) -> None:
        """Takes over P and P², restricted to the nodes. `blocked` pairs are never chosen."""
        self.resistance, self.biharmonic, self.blocked = inverse, squared, blocked
        for matrix in (inverse, squared):
            _to_distances(matrix)

    def addition(self, u: int, v: int, weight: float) -> Change:
        u, v = min(u, v), max(u, v)
        y, py = (_column(table, v) - _column(table, u) for table in (self.resistance, self.biharmonic))
        return Change(y / 2, py / 2, self.biharmonic[u, v], -1 / (1 / weight + self.resistance[u, v]))

    def apply(self, change: Change) -> None:
        _apply(self.resistance, self.biharmonic, change)

    def best(
        self, weight: float, is_open: np.ndarray, beat: float = -np.inf, after: Change | None = None
    ) -> tuple[int, int] | None:
        """The open pair of largest gain above `beat`, optionally as if a change had been applied.

        With `weight` 0 the order is that of the gradient ‖Pb‖².
        """
        if after is None:
            after = Change(np.zeros(len(is_open)), np.zeros(len(is_open)), 0.0, 0.0)
        u, v = _best(self.resistance, self.biharmonic, self.blocked, is_open, after, weight, beat / (weight or 1))
        return None if u < 0 else (u, v)


def _column(table: np.ndarray, node: int) -> np.ndarray:
    return np.concatenate([table[:node, node], table[node, node:]])


@kernel
def _to_distances(matrix: np.ndarray) -> None:
    diagonal = np.diag(matrix)
    for u in range(len(matrix)):
        for v in range(u, len(matrix)):
            matrix[u, v] = diagonal[u] + diagonal[v] - 2 * matrix[u, v]


@reordering_kernel
def _apply(resistance: np.ndarray, biharmonic: np.ndarray, change: Change) -> None:
    y, py, norm, scale = change
    for u in range(len(y)):
        resistances, biharmonics, ys, pys = resistance[u, u:], biharmonic[u, u:], y[u:], py[u:]
        y_u, py_u = y[u], py[u]
        for v in range(len(ys)):
            step = scale * (ys[v] - y_u)
            resistances[v] += step * (ys[v] - y_u)
            biharmonics[v] += step * (2 * (pys[v] - py_u) + step * norm)


@reordering_kernel
def _best(
    resistance: np.ndarray,
    biharmonic: np.ndarray,
    blocked: np.ndarray,
    is_open: np.ndarray,
    change: Change,
    weight: float,
    beat: float,
) -> tuple[int, int]:
    y, py, norm, scale = change
    best = (-1, -1)
    for u in range(len(y)):
        if not is_open[u]:
            continue
        resistances, biharmonics, ys, pys = resistance[u, u:], biharmonic[u, u:], y[u:], py[u:]
        y_u, py_u = y[u], py[u]
        # Few rows hold a new best. Counting vectorises, and the search after it does not.
        hits = 0
        for v in range(len(ys)):
            step = scale * (ys[v] - y_u)
            numerator = biharmonics[v] + step * (2 * (pys[v] - py_u) + step * norm)
            hits += numerator > beat * (1 + weight * (resistances[v] + step * (ys[v] - y_u)))
        for v in range(1, len(ys) if hits else 0):
            step = scale * (ys[v] - y_u)
            numerator = biharmonics[v] + step * (2 * (pys[v] - py_u) + step * norm)
            gain = numerator / (1 + weight * (resistances[v] + step * (ys[v] - y_u)))
            if gain > beat and is_open[u + v] and not blocked[u, u + v]:
                best, beat = (u, u + v), gain + TIE * abs(gain)
    return best
