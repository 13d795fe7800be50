"""The user's own lines. The solver's graph merges parallel ones into one edge."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from kdist.graph.labels import Labels


@dataclass(frozen=True, eq=False)
class Branches:
    """They are in the input's order, and each keeps the direction in which it was written.

    As they are read, they still include repeats and reversed copies. `io.parallel_lines.distinct_lines` drops those.
    """

    rows: np.ndarray  # of each in the input's list of edges, from 0; or -1 for a line that was added later
    ends: np.ndarray  # a source and a target for each
    conductances: np.ndarray | None  # None if the graph is unweighted
    undirected: np.ndarray  # whether each is a line of its own, and never a direction of another
    #: Where the input has them: `name`, `length`, `rating`, `cost`, `course` (a line's points), and what flows need.
    details: dict[str, np.ndarray] = field(default_factory=dict)
    own_ids: Labels | None = None

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def ids(self) -> Labels:
        """Lines without ids of their own are named by their row numbers, from 1."""
        return Labels(self.rows + np.int64(1)) if self.own_ids is None else self.own_ids

    def numbers(self, name: str) -> np.ndarray:
        """Read a numeric detail of every line, with NaN where there is none."""
        return self.details.get(name, np.full(len(self), np.nan)).astype(float)

    def take(self, some: np.ndarray) -> "Branches":
        return Branches(
            self.rows[some],
            self.ends[some],
            None if self.conductances is None else self.conductances[some],
            self.undirected[some],
            {name: values[some] for name, values in self.details.items()},
            None if self.own_ids is None else self.own_ids.take(some),
        )

    def among(self, nodes: np.ndarray, n: int) -> "Branches":
        """Keep the branches among some of the n nodes. Node i of the result is the old `nodes[i]`."""
        renumbered = np.full(n, -1, np.int32)
        renumbered[nodes] = np.arange(len(nodes))
        ends = renumbered[self.ends]
        return replace(self, ends=ends).take(np.flatnonzero((ends >= 0).all(axis=1)))

    def with_new(
        self, ids: list[str], ends: np.ndarray, conductances: np.ndarray, details: dict[str, np.ndarray]
    ) -> "Branches":
        """Add new lines to distinct ones. A detail that only one side has is blank on the other."""

        def column(of: dict[str, np.ndarray], name: str, count: int) -> np.ndarray:
            holds_objects = {**self.details, **details}[name].dtype == object
            return of.get(name, np.full(count, None if holds_objects else np.nan))

        old = np.ones(len(self)) if self.conductances is None else self.conductances
        return Branches(
            np.append(self.rows, np.full(len(ends), -1, np.int32)),
            np.concatenate([self.ends, ends]),
            np.append(old, conductances),
            np.ones(len(self) + len(ends), bool),
            {
                name: np.append(column(self.details, name, len(self)), column(details, name, len(ends)))
                for name in {**self.details, **details}
            },
            Labels(pa.concat_arrays([self.ids.text(), Labels.of_text(ids).text()])),
        )
