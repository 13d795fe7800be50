"""Allowed pairs as a table."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kdist.graph.graph import no_pairs, pair_keys


@dataclass(frozen=True, eq=False)
class Candidates:
    """New edges, lower node first. A problem's own are in the order of their `pair_keys`."""

    pairs: np.ndarray
    weights: np.ndarray  # conductances
    costs: np.ndarray

    @classmethod
    def sorted_union(cls, parts: Iterable["Candidates"]) -> "Candidates":
        """Of tables that share no pair."""
        tables = [cls(no_pairs(), np.empty(0), np.empty(0)), *parts]
        whole = cls(
            np.concatenate([table.pairs for table in tables]),
            np.concatenate([table.weights for table in tables]),
            np.concatenate([table.costs for table in tables]),
        )
        return whole[np.argsort(pair_keys(*whole.pairs.T))]

    def __len__(self) -> int:
        return len(self.pairs)

    def __getitem__(self, rows: np.ndarray) -> "Candidates":
        return Candidates(self.pairs[rows], self.weights[rows], self.costs[rows])

    def find(self, pairs: np.ndarray) -> np.ndarray:
        """The rows of pairs that are all in the table."""
        return np.searchsorted(pair_keys(*self.pairs.T), pair_keys(*pairs.T))
