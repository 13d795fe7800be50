"""Estimated gains of probes outside the pool, from a sketch and the pool's exact columns.

Rows of X preserve the distances ‖Pb‖², and rows of Z the resistances bᵀPb. docs/methods.md derives
the formulas. P′ is P with the tentative edges, B their incidence matrix and M = (W⁻¹ + BᵀPB)⁻¹.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kdist.geometry.pairs import squared_norms

_NEAR = 0.1  # a move is near if the pool's columns leave at most this share of its ‖Pb‖² unexplained


class Rows(NamedTuple):
    """What is known of some probes. `columns` is PB and `squared_columns` P²B, at those probes."""

    x: np.ndarray
    z: np.ndarray
    columns: np.ndarray
    squared_columns: np.ndarray


@dataclass(frozen=True)
class Tentative:
    """The edges chosen so far, as the sketch sees them."""

    weights: np.ndarray
    coupling: np.ndarray  # W⁻¹ + BᵀPB
    gram: np.ndarray  # BᵀP²B
    x: np.ndarray  # BᵀX
    z: np.ndarray  # BᵀZ
    noise: np.ndarray  # the random voltages that Z would have drawn for these edges

    def corrected(self, rows: Rows, kept: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The sketch of the graph with the `kept` edges added."""
        mixing, columns = np.linalg.inv(self.coupling[kept][:, kept]), _single(rows.columns[:, kept])
        return (
            rows.x - columns @ _single(mixing @ self.x[kept]),
            rows.z - columns @ _single(mixing @ (self.z - self.noise)[kept]),
        )

    def move_ratios(
        self, rows: Rows, anchors: Rows, edges: np.ndarray, series: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each move and row: the gain after the move ÷ the gain before, and whether the move is near.

        Move j replaces edge `edges[j]` by one from `anchors[j]` to the row, of resistance `series[row]`.
        The part of the new Pb that lies along the old one is exact. Only the rest is sketched, so near
        moves have little noise.
        """
        mixing = np.linalg.inv(self.coupling)
        norms = mixing @ self.gram @ mixing
        scale, norm = 1 / mixing.diagonal()[edges, None], norms.diagonal()[edges, None]
        resistance = np.maximum(scale - 1 / self.weights[edges, None], 1e-9 * scale)
        x_axis = _single((mixing @ self.x)[edges] / norm)
        z_shift = scale * (mixing @ (self.z - self.noise))[edges]
        z_axis = _single(z_shift - scale / resistance * (z_shift + self.noise[edges]))

        def features(of: Rows) -> tuple[np.ndarray, ...]:
            y = mixing @ of.columns.T
            py = mixing @ of.squared_columns.T - norms @ of.columns.T
            return *self.corrected(of), _single(y)[edges], _single(py)[edges]

        x, z, y, py = features(rows)
        anchor_x, anchor_z, anchor_y, anchor_py = features(anchors)
        y -= anchor_y.diagonal()[:, None]
        py -= anchor_py.diagonal()[:, None]
        old_numerator = _single(scale**2 * norm)
        unexplained = _squared_lengths(x, anchor_x, -py, x_axis)
        numerator = np.square(y + py * _single(1 / (scale * norm))) * old_numerator + unexplained
        denominator = np.square(y) * _single(scale**2 / resistance) + _squared_lengths(z, anchor_z, y, z_axis)
        ratios = numerator / (denominator + _single(series)) / _single(scale * norm)
        return ratios, unexplained < _NEAR * old_numerator


def scores(x: np.ndarray, z: np.ndarray, series: np.ndarray | float) -> np.ndarray:
    """‖x‖² / (series + ‖z‖²) for each row."""
    return squared_norms(x) / (series + squared_norms(z))


def _squared_lengths(points: np.ndarray, anchors: np.ndarray, along: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """‖points[i] - anchors[j] + along[j, i]·axes[j]‖², at [j, i]."""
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
