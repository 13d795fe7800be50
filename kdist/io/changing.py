"""Apply a table of changes to a graph that has been read."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from kdist.errors import InputError
from kdist.graph import attributes as node_attributes
from kdist.graph.branches import Branches
from kdist.graph.graph import Graph, pair_keys
from kdist.graph.labels import Labels
from kdist.io import node_values
from kdist.io.loaded import LoadedGraph
from kdist.io.positions import position_names
from kdist.io.tables.changes import Changes

_SMOOTHING_ROUNDS = 50


def with_changes(loaded: LoadedGraph, lines: Branches, changes: Changes, rows: np.ndarray) -> LoadedGraph:
    """Apply these rows. A change that splits the graph is an error."""
    altered = rows[changes.lines[rows] >= 0]
    for row in altered[np.bincount(changes.lines[altered])[changes.lines[altered]] > 1][-1:]:
        raise InputError(f"{changes.where(row)}: another row changes the same line. Keep one.")
    conductances = np.ones(len(lines)) if lines.conductances is None else lines.conductances.copy()
    conductances[changes.lines[altered]] = changes.conductances[altered]

    n = loaded.graph.n
    added = rows[changes.lines[rows] < 0]
    ends = changes.ends[added]
    new_nodes = np.unique(ends[ends >= n])
    ends = np.where(ends >= n, n + np.searchsorted(new_nodes, ends), ends)
    details = dict(lines.details)
    if "negative_reactance" in details:  # A new weight takes its place.
        is_altered = np.isin(np.arange(len(lines)), changes.lines[altered])
        details["negative_reactance"] = np.where(is_altered, np.nan, details["negative_reactance"])
    kept = replace(lines, conductances=conductances, details=details).take(np.flatnonzero(conductances))
    after = kept.with_new(ends, changes.conductances[added], "change")
    assert after.conductances is not None
    keys, edge_of = np.unique(pair_keys(*after.ends.T), return_inverse=True)
    graph = Graph.from_keys(n + len(new_nodes), keys, np.bincount(edge_of, after.conductances))
    _check_connected(loaded, graph, changes, altered)

    grown = replace(loaded, graph=graph, branches=after, is_weighted=loaded.is_weighted or bool(np.ptp(graph.weights)))
    grown = replace(grown, components=len(np.unique(graph.component_roots())))
    return _with_nodes(grown, loaded, [changes.new_nodes[node - n] for node in new_nodes]) if len(new_nodes) else grown


def _check_connected(loaded: LoadedGraph, graph: Graph, changes: Changes, altered: np.ndarray) -> None:
    roots = graph.component_roots()
    for row in altered[roots[changes.ends[altered, 0]] != roots[changes.ends[altered, 1]]][:1]:
        raise InputError(f"{changes.where(row)}: this removal splits the graph. Drop it, or add another way round.")
    if not np.isin(roots, roots[: loaded.graph.n]).all():
        raise InputError("some new nodes are joined only to each other. Join them to the graph, or remove them.")


def _with_nodes(grown: LoadedGraph, old: LoadedGraph, names: list[str]) -> LoadedGraph:
    """A new node has no amounts. It lies amid its neighbours, and has the other attributes of the nearest old node."""
    graph, n = grown.graph, old.graph.n
    like = np.arange(graph.n)
    order, depths = graph.breadth_first(np.arange(n))
    for node in order[order >= n]:
        neighbours = graph.neighbours(node)
        like[node] = like[neighbours[depths[neighbours].argmin()]]
    attributes = node_attributes.take(old.attributes, like)
    for name in position_names(old) or ():
        with suppress(InputError):  # Bad positions are reported where they are used.
            values = node_values.numbers(old, name, "the position")[like]
            for node in [*range(n, graph.n)] * _SMOOTHING_ROUNDS:
                values[node] = values[graph.neighbours(node)].mean()
            attributes[node_values.find_attribute(old, name) or name] = pa.array(values)
    is_new = np.append(np.zeros(n, bool) if old.is_new is None else old.is_new, np.ones(len(names), bool))
    labels = Labels.of_objects([*old.labels.tolist(), *names])
    return replace(
        grown, labels=labels, attributes=attributes, totals=node_attributes.take(old.totals, like), is_new=is_new
    )
