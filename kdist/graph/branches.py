"""The user's own lines. The solver's graph merges parallel ones into one edge."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from kdist.graph.labels import Labels


@dataclass(frozen=True, eq=False)
class Branches:
    """They are in the input's order, and each keeps the direction in which it was written.

    As they are read, they still include repeats and reversed copies. `io.parallel_lines.distinct_lines` drops those.
    """

    ids: Labels
    ends: np.ndarray  # a source and a target for each
    conductances: np.ndarray | None  # None if the graph is unweighted
    undirected: np.ndarray  # whether each is a line of its own, and never a direction of another
    #: Where the input has them: `name`, `length`, `rating`, `course` (a line's points), and what grids need for flows.
    details: dict[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ends)

    def take(self, rows: np.ndarray) -> "Branches":
        conductances = None if self.conductances is None else self.conductances[rows]
        details = {name: values[rows] for name, values in self.details.items()}
        return Branches(self.ids.take(rows), self.ends[rows], conductances, self.undirected[rows], details)

    def among(self, nodes: np.ndarray, n: int) -> "Branches":
        """Keep the branches among some of the n nodes. Node i of the result is the old `nodes[i]`."""
        renumbered = np.full(n, -1, np.int32)
        renumbered[nodes] = np.arange(len(nodes))
        ends = renumbered[self.ends]
        return replace(self, ends=ends).take(np.flatnonzero((ends >= 0).all(axis=1)))

    def with_new(self, ends: np.ndarray, conductances: np.ndarray, word: str = "kdist") -> "Branches":
        """Add new edges to distinct lines. Each is named by its rank, as in `kdist 1`."""
        new_ids = Labels.of_text([f"{word} {rank}" for rank in range(1, len(ends) + 1)])
        ids = Labels(pa.concat_arrays([self.ids.text(), new_ids.text()]))
        own = np.ones(len(self)) if self.conductances is None else self.conductances
        details = {name: np.append(values, [None] * len(ends)) for name, values in self.details.items()}
        all_ends = np.concatenate([self.ends, ends])
        return Branches(ids, all_ends, np.append(own, conductances), np.ones(len(ids), bool), details)
