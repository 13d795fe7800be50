"""An upper bound, or ceiling, on an operator's largest eigenvalue, from Lanczos steps.

Let u be the top eigenvector, λ its eigenvalue, and g a Gaussian start. After q steps, the Lanczos
vectors satisfy (λI - T)w = β_q·w_{q+1}·e_q + φ, where w_i = uᵀv_i and φ holds the products' errors. Let
r = (λI - T)⁻¹e_1. Since |w_{q+1}| ≤ 1,

    |uᵀg| ≤ ‖g‖·(β_q·|r_q| + error·‖r‖₁),

and the right side falls as λ grows beyond T's eigenvalues. But uᵀg is a standard normal number, whatever
the spectrum is. So over 16 independent starts, the squares of the left side are almost never small
together, and any λ that would make them so is ruled out. This needs no gap and no orthogonality. The idea
is that of van Dorsselaer, Hochstenbach and van der Vorst (2000).
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

STARTS = 16
FAILURE = 1e-8  # the chance that a ceiling is too low
# P(χ² with 2h degrees of freedom ≤ x) ≤ (x/2)^h / h!
_LEAST_WEIGHT = 2 * (FAILURE * math.factorial(STARTS // 2)) ** (2 / STARTS)
_MOST_STEPS = 400  # enough for a ceiling within 0.01% on any spectrum (Kuczyński and Woźniakowski 1992)

Operator = Callable[[np.ndarray], np.ndarray]


class Bracket(NamedTuple):
    floor: float  # a Ritz value: some eigenvalue is at least this
    ceiling: float


class _Step(NamedTuple):
    vectors: np.ndarray
    alphas: np.ndarray
    betas: np.ndarray


class Lanczos:
    """16 independent recurrences, side by side, for Π·operator·Π. The projection Π is `deflate`."""

    def __init__(self, operator: Operator, deflate: Operator, rows: int, key: int, error: float, norm: float) -> None:
        """A product's error is at most `error` times the operator's norm, which is about `norm` if that is known."""
        self._operator = operator
        self._deflate = deflate
        self._rows = rows
        self._key = key
        self._error = error
        self._norm = norm
        self._start_lengths = np.empty(0)
        self._alphas: list[np.ndarray] = []
        self._betas: list[np.ndarray] = []

    def bracket(self, is_enough: Callable[[Bracket], bool]) -> Bracket:
        """Take steps until `is_enough` accepts the bracket. Looking often is safe, since every bracket holds."""
        next_look = 2
        for count, step in enumerate(self._steps(), 1):
            self._alphas.append(step.alphas)
            self._betas.append(step.betas)
            if count >= next_look:
                found = self._bracket()
                if is_enough(found) or count >= _MOST_STEPS:
                    break
                next_look = min(count + 1 + count // 8, _MOST_STEPS)
        return found

    def top_vectors(self) -> np.ndarray:
        """Each recurrence's top Ritz vector. The steps are made again, since they were too large to keep."""
        mixtures = np.linalg.eigh(self._tridiagonals())[1][:, :, -1]
        top = np.zeros((self._rows, STARTS))
        for weights, step in zip(mixtures.T, self._steps(), strict=False):
            top += step.vectors * weights
        return top

    def _steps(self) -> Iterator[_Step]:
        start = self._deflate(np.random.default_rng(self._key).standard_normal((self._rows, STARTS)))
        self._start_lengths = np.linalg.norm(start, axis=0)
        vectors = start / self._start_lengths
        before = np.zeros_like(vectors)
        betas = np.zeros(STARTS)
        while True:
            images = self._operator(vectors)
            alphas = np.einsum("ij,ij->j", vectors, images)
            following = self._deflate(images - vectors * alphas - before * betas)
            betas = np.linalg.norm(following, axis=0)
            betas[betas < self._error / 10 * np.maximum(self._norm, alphas)] = 0  # what is left counts as error
            yield _Step(vectors, alphas, betas)
            before = vectors
            vectors = following * np.divide(1, betas, out=np.zeros(STARTS), where=betas > 0)

    def _tridiagonals(self) -> np.ndarray:
        steps = np.arange(len(self._alphas))
        matrices = np.zeros((STARTS, len(steps), len(steps)))
        matrices[:, steps, steps] = np.transpose(self._alphas)
        matrices[:, steps[1:], steps[:-1]] = matrices[:, steps[:-1], steps[1:]] = np.transpose(self._betas[:-1])
        return matrices

    def _bracket(self) -> Bracket:
        values, vectors = np.linalg.eigh(self._tridiagonals())
        floor = max(float(values.max()), 0.0)
        norm = max(self._norm, floor)

        def is_ruled_out(value: float) -> bool:
            r = np.abs(np.einsum("sij,sj->si", vectors, vectors[:, 0] / (value - values)))
            most_overlap = self._start_lengths * (self._betas[-1] * r[:, -1] + self._error * norm * r.sum(axis=1))
            return bool(np.square(most_overlap).sum() < _LEAST_WEIGHT)

        excess = self._error * norm
        while not is_ruled_out(floor + excess):
            excess *= 1.2
        return Bracket(floor, floor + excess)
