"""What `resistance`, `currents`, `flows` and `restore` return."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np


class _Table:
    """Each column is a NumPy array. One that does not apply to the question is None."""

    _COLUMNS: ClassVar[tuple[str, ...]]

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The columns that apply, by name. `pandas.DataFrame` takes this."""
        return {name: values for name in self._COLUMNS if (values := getattr(self, name)) is not None}

    def __len__(self) -> int:
        return max(map(len, self.columns.values()), default=0)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self):,} rows of {', '.join(self.columns) or 'nothing'})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Resistances(_Table):
    """Effective resistances between pairs, on edges, or at nodes.

    Attributes:
        exact: False if the values are estimates. `stderr` then has their standard errors.
        edge: The id of each edge, for `of="edges"`.
        source: One end of each pair or edge.
        target: The other end.
        resistance: The effective resistance. It is infinite between components.
        node: Each node's label, for `of="nodes"`.
        diagonal: The node's entry on the diagonal of its component's L†.
        closeness: (n - 1) ÷ the node's total resistance to the others, within its component.
        stderr: The standard error of `resistance`, or of `diagonal`.
    """

    exact: bool
    edge: Any = None
    source: Any = None
    target: Any = None
    resistance: Any = None
    node: Any = None
    diagonal: Any = None
    closeness: Any = None
    stderr: Any = None

    _COLUMNS = ("edge", "source", "target", "resistance", "node", "diagonal", "closeness", "stderr")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Currents(_Table):
    """Where current flows. A graph gets a row for each edge, and a raster a map.

    Attributes:
        exact: False if the values are estimates. `stderr` then has their standard errors.
        edge: The id of each edge.
        source: One end of the edge.
        target: The other end.
        current: The absolute current on the edge, summed over the pairs that count.
        stderr: The standard error of `current`.
        resistances: Those between the terminals, if there are any.
        map: For a raster, the path or URL of `currents.tif`.
    """

    exact: bool
    edge: Any = None
    source: Any = None
    target: Any = None
    current: Any = None
    stderr: Any = None
    resistances: Resistances | None = None
    map: str | None = None

    _COLUMNS = ("edge", "source", "target", "current", "stderr")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Flows(_Table):
    """DC flows, with a row for each line in each scenario.

    Attributes:
        edge: The id of the line.
        source: The end from which a positive flow leaves.
        target: The other end.
        scenario: The attribute that holds the injections.
        flow: The flow, in the unit of the injections. For a grid's own dispatch that is MW.
        rating: The line's rating, or NaN.
        worst_flow: With `outages`, the largest absolute flow over all losses of one line that split nothing.
        worst_outage: The id of the line whose loss causes that. It is "" if no loss leaves any flow.
    """

    edge: Any
    source: Any
    target: Any
    scenario: Any
    flow: Any
    rating: Any
    worst_flow: Any = None
    worst_outage: Any = None

    _COLUMNS = ("edge", "source", "target", "scenario", "flow", "rating", "worst_flow", "worst_outage")


@dataclass(frozen=True)
class Restoration:
    """What to restore in a landscape.

    Attributes:
        decrease: The exact fall in the resistance summed over all connected pairs of terminals.
        max_allowed_decrease: No choice within the limits gains more.
        k: The number of cells, blocks or parcels that are restored.
        cost: What they cost together.
        map: The path or URL of `restored.tif`.
        summary: Everything that `result.json` holds.
    """

    decrease: float
    max_allowed_decrease: float
    k: int
    cost: float
    map: str
    summary: dict[str, Any] = field(repr=False, compare=False)
