"""Columns of BᵀPB and of BᵀPΛPB for a list of rows B, which stay exact while some of the rows are switched.

Switching row b by the conductance δ has the divisor d = 1/δ + bᵀPb. Let o = BᵀPb / d, and h = BᵀPΛPb - ½·bᵀPΛPb·o.
By Sherman–Morrison, BᵀPB then loses d·ooᵀ, and BᵀPΛPB loses ohᵀ + hoᵀ. So one solver serves many switches.
"""

from typing import NamedTuple

import numpy as np

from kdist.jit import kernel
from kdist.objective.objective import Objective
from kdist.solvers.blocks import currents
from kdist.solvers.lanes import WIDTH
from kdist.solvers.solver import Solver

TOLERANCE = 1e-10
# A column costs a pass over all rows for each switch that is held. After this many, a new solver is cheaper.
MOST_HELD = 64
MOST_SOLVED = 16 * WIDTH
_CACHED_ROWS = 1_024  # are corrected at once, so that they stay in the processor's cache


class Switch(NamedTuple):
    divisor: float  # d
    overlap: np.ndarray  # o
    half: np.ndarray  # h


class ListColumns:
    def __init__(self, objective: Objective, ends: np.ndarray) -> None:
        self.places = np.full(len(ends), -1)  # of each row's columns, or -1 if they have not been solved for
        self._objective = objective
        self._ends = ends
        self._couplings, self._grams = np.empty((2, MOST_SOLVED, len(ends)))
        self._overlaps, self._halves = np.empty((2, MOST_HELD, len(ends)))
        self._divisors = np.empty(MOST_HELD)
        self._solved = self._held = 0

    def start_from(self, solver: Solver) -> None:
        """Forget all columns and switches. The solver's graph has those switches in it."""
        self._solver = solver
        self.places[:] = -1
        self._solved = self._held = 0

    @property
    def solves(self) -> int:
        """Count those with the current solver."""
        return 2 * self._solved

    def has_room_for(self, row: int) -> bool:
        return self._held < MOST_HELD and (self.places[row] >= 0 or self._solved < MOST_SOLVED)

    def solve_for(self, rows: np.ndarray) -> None:
        """Solve twice for up to 16 rows."""
        places = slice(self._solved, self._solved + WIDTH)
        potentials = self._solver.solve(currents(self._objective.n, self._ends[rows], np.float64), TOLERANCE)
        _write_voltages(potentials, self._ends, self._couplings[places])
        potentials = self._solver.solve(self._objective.weigh(potentials), TOLERANCE)
        _write_voltages(potentials, self._ends, self._grams[places])
        self.places[rows] = self._solved + np.arange(len(rows))
        self._solved += WIDTH

    def of(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Return BᵀPb and BᵀPΛPb after the switches so far."""
        coupling = self._couplings[self.places[row]].copy()
        gram = self._grams[self.places[row]].copy()
        _subtract_switches(self._divisors[: self._held], self._overlaps, self._halves, row, coupling, gram)
        return coupling, gram

    def switch(self, row: int, conductance: float, coupling: np.ndarray, gram: np.ndarray) -> Switch:
        """Hold the switch of a row, whose columns are `coupling` and `gram`."""
        held = self._held
        self._divisors[held] = 1 / conductance + coupling[row]
        self._overlaps[held] = coupling / self._divisors[held]
        self._halves[held] = gram - gram[row] / 2 * self._overlaps[held]
        self._held += 1
        return Switch(self._divisors[held], self._overlaps[held], self._halves[held])


@kernel
def _write_voltages(potentials: np.ndarray, ends: np.ndarray, columns: np.ndarray) -> None:
    """As `voltages`, but each column is stored in one piece."""
    for row in range(len(ends)):
        first = potentials[ends[row, 0]]
        second = potentials[ends[row, 1]]
        for lane in range(WIDTH):
            columns[lane, row] = first[lane] - second[lane]


@kernel
def _subtract_switches(
    divisors: np.ndarray, overlaps: np.ndarray, halves: np.ndarray, row: int, coupling: np.ndarray, gram: np.ndarray
) -> None:
    for start in range(0, len(coupling), _CACHED_ROWS):
        some = slice(start, start + _CACHED_ROWS)
        couplings = coupling[some]
        grams = gram[some]
        for held, divisor in enumerate(divisors):
            overlap = overlaps[held, some]
            half = halves[held, some]
            own_overlap = overlaps[held, row]
            own_half = halves[held, row]
            for other in range(len(couplings)):
                couplings[other] -= divisor * own_overlap * overlap[other]
                grams[other] -= own_half * overlap[other] + own_overlap * half[other]
