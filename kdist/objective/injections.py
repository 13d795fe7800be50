"""Scenarios of net injections, such as a grid's dispatch at some hours."""

import numpy as np

from kdist.objective.objective import Objective


class Injections(Objective):
    """The mean of pᵀPp over the scenarios p, each of which sums to 0. F's rows are the scenarios."""

    def __init__(self, scenarios: np.ndarray) -> None:
        """`scenarios` has a row a node, and a column a scenario."""
        self.n = len(scenarios)
        self.scenarios = scenarios
        energy = float(np.square(scenarios).sum())
        self._scale = energy / self.rank / self.n
        self._factor = scenarios * np.sqrt(self.n / (energy or 1))

    @property
    def rank(self) -> int:
        return int(self.scenarios.shape[1])

    @property
    def scale(self) -> float:
        return self._scale

    def measure(self, potentials: np.ndarray) -> np.ndarray:
        return self._factor.T @ potentials

    def spread(self, amounts: np.ndarray) -> np.ndarray:
        return self._factor @ amounts

    def moved(self, new_node: np.ndarray, n: int) -> "Injections":
        return Injections(np.column_stack([np.bincount(new_node, scenario, n) for scenario in self.scenarios.T]))
