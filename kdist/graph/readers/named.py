"""Collects a graph from a format whose nodes have an id and perhaps a label, and whose edges have attributes."""

import shlex
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from kdist.errors import InputError
from kdist.graph.edge_list import EdgeList, at_lines
from kdist.graph.labels import Labels
from kdist.graph.readers.columns import plain
from kdist.graph.readers.numbers import looks_numeric, parse_numbers
from kdist.settings import ReadOptions

DEEPEST = 200


def labels_or_ids(ids: list[str], labels: list[str | None]) -> tuple[Labels, str, list[str]]:
    """Labels name the nodes if they tell them apart. Returns those, a remark and any warning."""
    if not any(labels):
        return Labels.of_text(ids), "nodes by id", []
    merged = [label or node for node, label in zip(ids, labels, strict=True)]
    if len(set(merged)) == len(merged):
        return Labels.of_text(merged), "nodes by label", []
    return Labels.of_text(ids), "nodes by id", ["some nodes share a label, so results name nodes by their ids"]


@dataclass
class NamedGraph:
    options: ReadOptions
    places: dict[str, int] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    ends: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    weights: list[str | None] = field(default_factory=list)
    default_weight: str | None = None
    numeric_attributes: dict[str, None] = field(default_factory=dict)

    def node(self, node: str | None, line: int) -> int:
        if node is None:
            raise InputError(f"line {line}: a node has no id, or an edge lacks an end. Correct it.")
        return self.places.setdefault(node, len(self.places))

    def edge(self, source: str | None, target: str | None, line: int) -> None:
        self.ends += (self.node(source, line), self.node(target, line))
        self.lines.append(line)
        self.weights.append(None)

    def is_weight(self, name: str) -> bool:
        wanted = "weight" if self.options.weight in (True, 3, "3") else self.options.weight
        return wanted is not None and plain(name) == plain(str(wanted))

    def attribute(self, name: str, value: str) -> None:
        """An attribute of the latest edge."""
        if name not in self.numeric_attributes and looks_numeric(value):
            self.numeric_attributes[name] = None
        if self.is_weight(name):
            self.weights[-1] = value

    def edge_list(self, kind: str) -> EdgeList:
        ids, where, weights = list(self.places), at_lines(self.lines), None
        labels, remark, warnings = labels_or_ids(ids, [self.labels.get(node) for node in ids])
        if self.options.weight is not None and self.lines:
            all_missing = all(text is None for text in self.weights)
            if None in self.weights and (self.default_weight is None or all_missing):
                known = ", ".join(map(repr, self.numeric_attributes)) or "none"
                raise InputError(
                    f"{where(self.weights.index(None))}: the edge has no attribute {self.options.weight!r} "
                    f"(numeric attributes: {known}). Add it, or change --weight."
                )
            texts = pa.array([self.default_weight if text is None else text for text in self.weights], pa.string())
            weights = parse_numbers(texts, where, "weight", self.options.decimal)
        ends = np.array(self.ends, np.int64)
        hint = min(self.numeric_attributes, key=lambda name: plain(name) != "weight", default=None)
        return EdgeList(
            labels, ends[0::2], ends[1::2], weights, f"{kind}, {remark}", where, hint and shlex.quote(hint), warnings
        )
