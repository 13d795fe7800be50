"""A graph that has been read: simple, with its labels and attributes, and an account of what was dropped."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from kdist.errors import InputError
from kdist.graph import attributes as node_attributes
from kdist.graph.attributes import Attributes
from kdist.graph.branches import Branches
from kdist.graph.graph import Graph
from kdist.graph.labels import Labels
from kdist.options import ReadOptions

LEFT_OUT = -1  # the node of a label that is in the input, but not in the part of it that is used
WEIGHT_RANGE = (1e-100, 1e100)


@dataclass(frozen=True, eq=False)
class LoadedGraph:
    graph: Graph
    labels: Labels
    options: ReadOptions
    summary: str
    warnings: tuple[str, ...] = ()
    components: int = 1
    left_out: tuple[Labels, ...] = ()
    weight_is: str = "conductance"
    is_weighted: bool = False
    format_is_weighted: bool = False  # as a grid's or a road map's is, without being asked
    attributes: Attributes = field(default_factory=dict)
    decimal_comma_is_likely: bool = False  # in attributes that are text
    position: tuple[str, ...] | None = None
    crs: str | int | None = None
    node_table_digest: str | None = None
    branches: Branches | None = None  # They are kept only for commands that list them.
    corrections: tuple[str, ...] = ()  # why kdist 0.1 read another graph from this input

    def conductances(self, weights: np.ndarray) -> np.ndarray:
        """Converts either way between the user's weights and conductances."""
        return conductances(weights, self.weight_is)

    def take(self, nodes: np.ndarray, graph: Graph) -> "LoadedGraph":
        """Renumber, so that node i is the old `nodes[i]`.

        `graph` is the graph among those; other nodes are left out.
        """
        left_out = self.left_out
        if len(nodes) < self.graph.n:
            left_out += (self.labels.take(np.setdiff1d(np.arange(self.graph.n), nodes)),)
        attributes = node_attributes.take(self.attributes, nodes)
        branches = self.branches and self.branches.among(nodes, self.graph.n)
        labels = self.labels.take(nodes)
        return replace(self, graph=graph, labels=labels, attributes=attributes, left_out=left_out, branches=branches)

    def is_left_out(self, wanted: Labels) -> np.ndarray:
        found = np.zeros(len(wanted), bool)
        for labels in self.left_out:
            found |= labels.find(wanted) >= 0
        return found

    def find(self, wanted: Labels, where: Callable[[int], str]) -> np.ndarray:
        """The node of each label, or LEFT_OUT. A label that the input does not have is an error."""
        nodes = self.labels.find(wanted)
        missing = np.flatnonzero(nodes < 0)
        if len(missing) and len(unknown := missing[~self.is_left_out(wanted.take(missing))]):
            label = wanted.take(unknown[:1]).tolist()[0]
            others = f" (nor {len(unknown) - 1:,} other labels)" if len(unknown) > 1 else ""
            raise InputError(
                f"{where(unknown[0])}: the graph has no node {label!r}{others}. Labels must match exactly."
            )
        return nodes

    def name_of(self, node: int) -> str:
        return f"node {self.labels.take(np.array([node])).tolist()[0]!r}"


def conductances(weights: np.ndarray, weight_is: str) -> np.ndarray:
    return 1 / weights if weight_is == "resistance" else weights


def check_weights(weights: np.ndarray, where: Callable[[int], str]) -> None:
    low, high = WEIGHT_RANGE
    if len(bad := np.flatnonzero(~((weights >= low) & (weights <= high)))):
        value = weights[bad[0]]
        if not np.isfinite(value):
            cause = "the weight is not a finite number"
        else:
            cause = "weights must be positive" if value <= 0 else f"weights must lie between {low:g} and {high:g}"
        raise InputError(f"{where(bad[0])}: {cause} (found {value:g}). Correct it, or remove that edge.")
