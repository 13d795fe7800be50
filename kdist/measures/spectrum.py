"""The largest eigenvalues of L†, by Chebyshev-filtered subspace iteration, one task a block.

The subspace is wider than the eigenvalues wanted, so repeated ones are all found. A Krylov method with
a narrow block would miss copies, and with them the bound.
"""

import math
from functools import partial

import numpy as np

from kdist.errors import ConvergenceError
from kdist.measures.gains import gram_matrix
from kdist.runtime.arrays import Chunked
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System
from kdist.solvers.blocks import centre, new_block, node_signs
from kdist.solvers.dense import pseudoinverse
from kdist.solvers.lanes import WIDTH

_ACCURACY = 5e-4  # of the sum
_TOLERANCE = 1e-7
_ITERATIONS = 60


def subspace_width(count: int) -> int:
    return WIDTH * math.ceil((1.25 * count + 8) / WIDTH)


def is_dense(n: int, count: int) -> bool:
    return n <= max(1_000, 4 * subspace_width(count))


def top_eigenvalues(run: Run, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The `count` largest, descending, from below; and how much larger each may truly be."""
    run.stage("spectrum")
    record = run.step(f"spectrum-{count}", _dense if is_dense(run.graph.n, count) else _iterate, run, count)
    return record["values"], record["errors"]


def _dense(run: Run, count: int) -> Record:
    values = np.linalg.eigvalsh(pseudoinverse(run.graph))[:0:-1][:count]
    return {"values": values, "errors": np.full(len(values), 1e-12 * values[0])}


def _iterate(run: Run, count: int) -> Record:
    n, width = run.graph.n, subspace_width(count)
    is_basis = np.arange(2 * width) // WIDTH % 2 == 0  # each block holds 16 vectors, then L† times them
    previous, rotation, values = None, np.empty((0, width)), np.ones(1)
    for iteration in range(_ITERATIONS):
        array = run.array(f"subspace-{iteration}", n, 2 * width, "float64", 2 * WIDTH)
        cut = max(values[-1], 1e-12 * values[0])
        # A higher degree would amplify the top eigenvector until it drowned the others.
        degree = int(np.clip(math.log(1e6) / math.log(4 * values[0] / cut) - 1, 0, 8)) if iteration else 0
        task = partial(filter_block, run.system, previous, array, cut, degree)
        mixtures = np.hsplit(rotation, len(array.blocks))
        tasks = {block: partial(task, block, mixtures[block], run.key(f"start-{block}")) for block in array.blocks}
        run.blocks(array, tasks, solves=WIDTH * (degree + 1))
        values, errors, vectors = _rayleigh_ritz(gram_matrix(run, array), is_basis)
        if errors[:count].sum() <= _ACCURACY * values[:count].sum():
            return {"values": values[:count], "errors": errors[:count] + _TOLERANCE * values[0]}
        previous, rotation = array, np.zeros((2 * width, width))
        rotation[~is_basis] = vectors / np.maximum(values, 1e-12 * values[0])
    raise ConvergenceError("the eigenvalues did not converge, so there is no bound. Try a smaller k.")


def filter_block(
    system: System,
    previous: Chunked | None,
    array: Chunked,
    cut: float,
    degree: int,
    block: int,
    mixture: np.ndarray,
    key: int,
) -> None:
    """Damp the eigenvalues below `cut` in 16 Ritz vectors, and store them beside L† times them."""

    def times_inverse(vectors: np.ndarray) -> np.ndarray:
        copy = new_block(system.n, np.float64)
        copy[:] = vectors
        return system.solver().solve(copy, _TOLERANCE)

    if previous is None:
        vectors = node_signs(range(system.n), key, np.float64)
    else:
        vectors = np.concatenate([previous.read(partition) @ mixture for partition in previous.partitions])
    centre(vectors)
    before = vectors
    for step in range(degree):
        shifted = times_inverse(vectors) * (2 / cut) - vectors
        before, vectors = vectors, 2 * shifted - before if step else shifted
    array.write(block, np.hstack([vectors, times_inverse(vectors)]))


def _rayleigh_ritz(gram: np.ndarray, is_basis: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ritz values, descending; their residual norms; and their vectors in terms of the basis."""
    basis, image = np.flatnonzero(is_basis), np.flatnonzero(~is_basis)
    scale = gram.diagonal()[basis] ** -0.5
    lengths, axes = np.linalg.eigh(gram[np.ix_(basis, basis)] * np.outer(scale, scale))
    whitening = scale[:, None] * axes / np.sqrt(np.maximum(lengths, 1e-13 * lengths[-1]))
    projected = whitening.T @ gram[np.ix_(basis, image)] @ whitening
    values, axes = np.linalg.eigh((projected + projected.T) / 2)
    values, vectors = values[::-1], whitening @ axes[:, ::-1]
    images = np.einsum("ij,ij->j", vectors, gram[np.ix_(image, image)] @ vectors)
    return values, np.sqrt(np.abs(images - values**2)), vectors
