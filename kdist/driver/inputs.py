"""A request's inputs, from files or objects: the graph, pairs of its nodes, and lists of its nodes."""

import os
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdist.errors import InputError
from kdist.graph import objects, readers
from kdist.graph.labels import Labels
from kdist.graph.network import Network, build_network, check_weights
from kdist.graph.readers.tables import Table
from kdist.progress import Progress
from kdist.report.spreadsheet import restore
from kdist.settings import ReadOptions

LEFT_OUT = -1  # the node of a label that is in the input, but not in its largest component


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def about(source: Any) -> AbstractContextManager[None]:
    return readers.about(source) if is_path(source) else nullcontext()


def read_network(source: Any, options: ReadOptions, progress: Progress) -> Network:
    if isinstance(source, Network):
        if options not in (ReadOptions(), source._options):
            raise InputError("a Network has been read already. Give the reading options to kdist.read_graph.")
        return source
    with about(source):
        edges = readers.read_edge_list(source, options) if is_path(source) else objects.object_edges(source, options)
        network = build_network(edges, options)
    progress.say(f"Read {network.summary}")
    for warning in network.warnings:
        progress.warn(warning)
    return network


@dataclass(frozen=True)
class NodePairs:
    pairs: np.ndarray  # may hold LEFT_OUT
    weights: np.ndarray | None  # in the user's terms
    costs: np.ndarray | None
    where: Callable[[int], str]


def read_pairs(source: Any, labels: Labels, network: Network, progress: Progress) -> NodePairs:
    """A table with `source` and `target`, and perhaps `weight` and `cost`; or any object that lists edges."""
    options = ReadOptions(encoding=network._options.encoding, decimal=network._options.decimal)
    weights = costs = None
    table: Table | None = None
    if is_path(source):
        table = readers.read_table(source, options)
    elif objects.kind_of(source) in ("pandas", "arrow"):
        table = objects.as_table(source, options)
    if table is None:
        listed = objects.object_edges(source, options)
        if listed.unused_weights:
            listed = objects.object_edges(source, ReadOptions(weight=True))
        names, sources, targets, where, weights = (
            listed.labels,
            listed.sources,
            listed.targets,
            listed.where,
            listed.weights,
        )
    else:
        (names, sources, targets), where = table.nodes(*table.ends), table.where
        weights, costs = table.named_numbers("weight"), table.named_numbers("cost")
        known = {"rank", "decrease", "weight", "cost", "id", ""}
        ignored = [
            repr(table.names[column]) if table.names else str(column + 1)
            for column in range(table.width)
            if column not in table.ends and not (table.names and table.names[column].lower() in known)
        ]
        if ignored:
            progress.warn(f"ignoring the column {', '.join(ignored)} of the pairs: only `weight` and `cost` are used")
        for warning in table.warnings:
            progress.warn(warning)
        if table.kind.startswith("CSV") and table.names and table.names[:4] == ["rank", "source", "target", "decrease"]:
            names = Labels.of_text([restore(label) for label in names.text().tolist()])

    places = np.column_stack([sources, targets])
    nodes = _find(names, labels, network, lambda label: where(int((places == label).any(axis=1).argmax())))
    if weights is not None:
        check_weights(weights, where)
    if costs is not None and len(bad := np.flatnonzero(~(np.isfinite(costs) & (costs >= 0)))):
        raise InputError(
            f"{where(bad[0])}: costs must be finite and not negative (found {costs[bad[0]]:g}). Correct it."
        )
    return NodePairs(nodes[places], weights, costs, where)


def read_nodes(source: Any, labels: Labels, network: Network) -> np.ndarray:
    """A file of one label a line, or an iterable of labels. The result may hold LEFT_OUT."""
    if not is_path(source):
        if not isinstance(source, Iterable):
            raise InputError("nodes= takes a path or a list of labels.")
        return _find(Labels.of_objects(list(source)), labels, network, lambda place: f"nodes[{place}]")
    lines = readers.read_lines(source, network._options.encoding)
    exact = labels.find(Labels.of_text(lines)) >= 0
    wanted = {
        number: line if found else _unquoted(line.strip())
        for number, (line, found) in enumerate(zip(lines, exact, strict=True), 1)
        if line.strip() and (found or not line.lstrip().startswith("# "))
    }
    return _find(Labels.of_text(list(wanted.values())), labels, network, lambda place: f"line {list(wanted)[place]}")


def _unquoted(text: str) -> str:
    return text[1:-1].replace('""', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text


def _find(wanted: Labels, labels: Labels, network: Network, where: Callable[[int], str]) -> np.ndarray:
    nodes = labels.find(wanted)
    missing = np.flatnonzero(nodes < 0)
    if len(missing) and len(unknown := missing[network._left_out.find(wanted.take(missing)) < 0]):
        label = wanted.take(unknown[:1]).tolist()[0]
        others = f" (nor {len(unknown) - 1:,} other labels)" if len(unknown) > 1 else ""
        raise InputError(f"{where(unknown[0])}: the graph has no node {label!r}{others}. Labels must match exactly.")
    return nodes
