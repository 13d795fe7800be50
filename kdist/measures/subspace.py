"""Approximate top eigenvectors of A, by Chebyshev-filtered subspace iteration, one task a block.

Nothing here is proven: an eigenvalue that the start hardly touches can be missed, however small the
residuals are. `spectrum.py` checks for that.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from kdist.measures.operator import TOLERANCE, gram_matrix, times_operator
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.system import System
from kdist.runtime.store.arrays import Chunked
from kdist.solvers.blocks import node_signs
from kdist.solvers.lanes import WIDTH

_ACCURACY = 4e-4  # the wanted residuals' sum, as a share of the wanted values'
_FILTER_TOLERANCE = 1e-7
_ITERATIONS = 30
_MOST_DEGREE = 8
_MOST_AMPLIFICATION = 1e6  # of the top eigenvector in one filter; more would drown the others
_LEAST_VALUE = 1e-12  # of the largest


class Vectors(NamedTuple):
    """Tall vectors, as a mixture of a stored array's columns."""

    array: Chunked
    mixture: np.ndarray

    def rows(self, partition: range) -> np.ndarray:
        return self.array.read(partition) @ self.mixture

    def whole(self) -> np.ndarray:
        return np.concatenate([self.rows(partition) for partition in self.array.partitions])

    def in_blocks(self) -> list["Vectors"]:
        return [
            Vectors(self.array, part) for part in np.hsplit(self.mixture, range(WIDTH, self.mixture.shape[1], WIDTH))
        ]


@dataclass(frozen=True)
class Ritz:
    """Orthonormal vectors V with VᵀAV = diag(values), descending, and their residual R = AV - V·diag(values)."""

    values: np.ndarray
    vectors: Vectors
    images: Vectors  # AV
    residual_gram: np.ndarray  # RᵀR
    amplification: float  # of the solves' errors, in making V orthonormal

    @cached_property
    def residual(self) -> np.ndarray:
        """R, in a basis of its own range."""
        squares, axes = np.linalg.eigh(self.residual_gram)
        return np.sqrt(np.abs(squares))[:, None] * axes.T

    def leading(self, count: int) -> "Ritz":
        vectors, images = (Vectors(each.array, each.mixture[:, :count]) for each in (self.vectors, self.images))
        return Ritz(self.values[:count], vectors, images, self.residual_gram[:count, :count], self.amplification)


def subspace_width(count: int) -> int:
    """Wider than the eigenvalues wanted, since the gap to the next sets the rate of convergence."""
    return WIDTH * math.ceil((1.25 * count + 8) / WIDTH)


def top_subspace(run: GraphRun, name: str, count: int, starts: list[Vectors | int]) -> Ritz:
    """`starts` has, for each block, its first vectors or a key for random ones."""
    cut = 1.0
    degree = 0
    for iteration in range(_ITERATIONS):
        array = _filtered(run, f"{name}-{iteration}", starts, cut, degree, _FILTER_TOLERANCE)
        ritz = _rayleigh_ritz(run, array, drop_dependent=False)
        residuals = np.sqrt(np.abs(ritz.residual_gram.diagonal()))
        if residuals[:count].sum() <= _ACCURACY * ritz.values[:count].sum():
            break
        values = np.maximum(ritz.values, _LEAST_VALUE * ritz.values[0])
        cut = values[-1]
        degree = int(np.clip(math.log(_MOST_AMPLIFICATION) / math.log(4 * values[0] / cut) - 1, 0, _MOST_DEGREE))
        starts = list(Vectors(array, ritz.images.mixture / values).in_blocks())
    # The iteration's basis may be ill-conditioned. Tight solves for its Ritz vectors make all errors small.
    array = _filtered(run, f"{name}-last", list(ritz.vectors.in_blocks()), cut, 0, TOLERANCE)
    return _rayleigh_ritz(run, array, drop_dependent=True)


def _filtered(
    run: GraphRun, name: str, starts: list[Vectors | int], cut: float, degree: int, tolerance: float
) -> Chunked:
    """Each block holds 16 vectors, and then A times them."""
    array = run.array(name, run.objective.rank, 2 * WIDTH * len(starts), "float64", 2 * WIDTH)
    task = partial(filter_block, run.system, array, cut, degree, tolerance)
    tasks = {block: partial(task, block, start) for block, start in enumerate(starts)}
    run.blocks(array, tasks, run.solves(run.system, WIDTH * (degree + 1)))
    return array


def filter_block(
    system: System, array: Chunked, cut: float, degree: int, tolerance: float, block: int, start: Vectors | int
) -> None:
    """Multiply by the Chebyshev polynomial T_degree(2A/cut - I), which damps the eigenvalues below `cut`."""
    vectors = node_signs(range(array.rows), start, np.float64) if isinstance(start, int) else start.whole()
    vectors = np.pad(vectors, ((0, 0), (0, WIDTH - vectors.shape[1])))
    before = vectors
    for step in range(degree):
        shifted = times_operator(system, vectors, tolerance) * (2 / cut) - vectors
        before, vectors = vectors, 2 * shifted - before if step else shifted
    array.write(block, np.hstack([vectors, times_operator(system, vectors, tolerance)]))


def _rayleigh_ritz(run: GraphRun, array: Chunked, drop_dependent: bool) -> Ritz:
    """Dependent directions are dropped, or else blown up, which restarts them from their rounding errors."""
    gram = gram_matrix(run, array)
    is_basis = np.arange(array.columns) // WIDTH % 2 == 0
    basis = np.flatnonzero(is_basis)
    image = np.flatnonzero(~is_basis)

    squared_lengths = gram.diagonal()[basis]
    scale = np.where(squared_lengths > 0, squared_lengths, 1) ** -0.5
    spreads, axes = np.linalg.eigh(gram[np.ix_(basis, basis)] * np.outer(scale, scale))
    kept = spreads > (1e-2 if drop_dependent else -np.inf)
    spreads = np.maximum(spreads[kept], 1e-13 * spreads[-1])
    whitening = scale[:, None] * axes[:, kept] / np.sqrt(spreads)  # basis·whitening is orthonormal

    projected = whitening.T @ gram[np.ix_(basis, image)] @ whitening
    values, rotation = np.linalg.eigh((projected + projected.T) / 2)
    values = values[::-1]
    mixture = whitening @ rotation[:, ::-1]
    residual_gram = mixture.T @ gram[np.ix_(image, image)] @ mixture - np.diag(values**2)

    def of(columns: np.ndarray) -> Vectors:
        placed = np.zeros((array.columns, len(values)))
        placed[columns] = mixture
        return Vectors(array, placed)

    return Ritz(values, of(basis), of(image), residual_gram, float(spreads[0]) ** -0.5)
