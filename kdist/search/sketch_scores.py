"""Estimated gains of probes outside the pool, from a sketch and the pool's exact columns.

Rows of X preserve the gradients bᵀPΛPb, and rows of Z the resistances bᵀPb. B is the incidence matrix of
the tentative edges, Y = PB and M = (W⁻¹ + BᵀY)⁻¹. docs/methods.md derives the formulas.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_NEAR = 0.1  # a move is near if the pool's columns leave at most this share of its gradient unexplained


class Rows(NamedTuple):
    """The rows of the sketch and of the pool's columns, at some probes."""

    x: np.ndarray
    z: np.ndarray
    columns: np.ndarray  # PB
    squared_columns: np.ndarray  # PΛPB


class Moves(NamedTuple):
    """A move replaces an edge by one with another end. Both arrays have a row for each move, and a column for each new
    end.
    """

    ratios: np.ndarray  # the edge's gain after the move ÷ its gain before
    is_near: np.ndarray  # whether that estimate is nearly exact


@dataclass(frozen=True)
class Tentative:
    """The edges chosen so far, with what is needed to correct the sketch for them."""

    weights: np.ndarray
    coupling: np.ndarray  # M⁻¹
    gram: np.ndarray  # YᵀΛY
    x: np.ndarray  # BᵀX
    z: np.ndarray  # BᵀZ
    noise: np.ndarray  # g, the random voltages that Z would have drawn for these edges

    def corrected(self, rows: Rows, kept: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """X and Z of the graph with the `kept` edges added."""
        mixing = np.linalg.inv(self.coupling[kept][:, kept])
        columns = _single(rows.columns[:, kept])
        x = rows.x - columns @ _single(mixing @ self.x[kept])  # X - YM·BᵀX
        z = rows.z - columns @ _single(mixing @ (self.z - self.noise)[kept])  # Z - YM·(BᵀZ - g)
        return x, z

    def moves(self, rows: Rows, anchors: Rows, edges: np.ndarray, series: np.ndarray) -> Moves:
        """Move j replaces edge `edges[j]` by one from `anchors[j]` to a row, of resistance `series[row]`.

        The part of the new Pb that lies along the old one is exact. Only the rest is sketched, so near
        moves have little noise.
        """
        # Leaving edge e out adds s·yyᵀ to P, where y is column e of YM.
        mixing = np.linalg.inv(self.coupling)
        norms = mixing @ self.gram @ mixing
        scale = 1 / mixing.diagonal()[edges, None]  # s = 1/M_ee
        norm = np.maximum(norms.diagonal()[edges, None], 1e-20)  # ν = yᵀΛy
        resistance = np.maximum(scale - 1 / self.weights[edges, None], 1e-9 * scale)  # r, across e without it

        # The old edge's own direction in each sketch, which is taken out of the rest.
        x_axis = _single((mixing @ self.x)[edges] / norm)
        z_shift = scale * (mixing @ (self.z - self.noise))[edges]
        z_axis = _single(z_shift - scale / resistance * (z_shift + self.noise[edges]))

        def y_and_py(at: Rows) -> tuple[np.ndarray, np.ndarray]:
            y = mixing @ at.columns.T
            py = mixing @ at.squared_columns.T - norms @ at.columns.T  # P′Λy
            return _single(y)[edges], _single(py)[edges]

        y, py = y_and_py(rows)
        anchor_y, anchor_py = y_and_py(anchors)
        y -= anchor_y.diagonal()[:, None]  # now bᵀy, for the new edge's b
        py -= anchor_py.diagonal()[:, None]
        x, z = self.corrected(rows)
        anchor_x, anchor_z = self.corrected(anchors)

        old_gradient = _single(scale**2 * norm)
        along = y + py * _single(1 / (scale * norm))  # the new Pb, as a multiple of the old
        unexplained = _squared_lengths(x, anchor_x, -py, x_axis)
        gradient = np.square(along) * old_gradient + unexplained
        new_resistance = np.square(y) * _single(scale**2 / resistance) + _squared_lengths(z, anchor_z, y, z_axis)
        old_gain = _single(scale * norm)
        ratios = gradient / (new_resistance + _single(series)) / old_gain
        return Moves(ratios, unexplained < _NEAR * old_gradient)


def squared_norms(points: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", points, points)


def scores(x: np.ndarray, z: np.ndarray, series: np.ndarray | float) -> np.ndarray:
    """‖x‖² / (series + ‖z‖²) for each row."""
    return squared_norms(x) / (series + squared_norms(z))


def _squared_lengths(points: np.ndarray, anchors: np.ndarray, along: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """‖points[i] - anchors[j] + along[j, i]·axes[j]‖², at [j, i]. Expanded, so that it is two matrix products."""
    lengths = axes @ points.T
    lengths -= np.einsum("ij,ij->i", anchors, axes)[:, None]
    lengths += along * (squared_norms(axes) / 2)[:, None]
    lengths *= along
    lengths -= anchors @ points.T
    lengths += squared_norms(anchors)[:, None] / 2
    lengths += squared_norms(points) / 2
    lengths *= 2
    return np.maximum(lengths, 0, out=lengths)


def _single(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32, copy=False)
