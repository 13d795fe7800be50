"""What every solver for the core provides: its set-up, its storage, its solves and its memory."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from kdist.graph.graph import Graph


class Attempt(Protocol):
    """One way to solve the core. If it does not converge, `Solver` tries the next one."""

    def solve(self, currents: np.ndarray, tolerance: float, outer_energy: np.ndarray) -> np.ndarray:
        """Return the potentials for an n × 16 block of currents, or raise `ConvergenceError`.

        Each column's error has an energy of at most `tolerance`² × (the solution's energy + `outer_energy`).
        `outer_energy` is the part of the whole solution's energy that lies in the eliminated nodes.
        """


class CoreBytes(NamedTuple):
    """The memory that a core solver takes. The figures are measured peaks, rounded up."""

    setting_up: float
    stored: float  # The workers of one host share this.
    in_each_process: float
    in_each_solve: float


class CoreSolver(ABC):
    """A solver that has been set up for one core. It holds only plain arrays, so that it can be stored."""

    name: ClassVar[str]
    #: Whether its solves are exact but for rounding, whatever tolerance is asked for.
    is_exact: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def set_up(cls, core: Graph, allow_float32: bool) -> tuple[Self, Graph, np.ndarray]:
        """Return the solver, the core in the numbering that it wants, and each new node's old number."""

    @abstractmethod
    def attempts(self, core: Graph) -> list[Callable[[], Attempt]]:
        """List the ways to solve, fastest first. Each is built only when a solve needs it."""

    @abstractmethod
    def to_arrays(self) -> dict[str, Any]: ...

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self: ...

    @staticmethod
    @abstractmethod
    def memory(nodes: float, edges: float, allow_float32: bool) -> CoreBytes:
        """Estimate the memory for a core of this size."""

    @property
    def working_dtype(self) -> type:
        """The precision that suits solves whose results only guide a choice."""
        return np.float64
