"""A copy of the user's graph, of the same type, with new edges."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from kdist.errors import InputError
from kdist.graph.labels import Labels
from kdist.io import objects
from kdist.io.loaded import LoadedGraph, conductances
from kdist.options import ReadOptions

Edges = list[tuple[Hashable, Hashable]]


def with_new_edges(graph: Any, edges: Edges, weights: np.ndarray, options: ReadOptions) -> Any:
    """`weights` are in the user's terms. A graph that lists both directions of its edges gets both."""
    weight_is = options.weight_is or "conductance"
    if isinstance(graph, LoadedGraph):
        grown = graph.graph.with_edges(_places(graph.labels, edges), conductances(weights, weight_is))
        return replace(graph, graph=grown, components=len(np.unique(grown.component_roots())))
    kind = objects.kind_of(graph)
    name = objects.weight_name(options) or ("weight" if (weights != 1).any() else None)
    triples = [(u, v, weight) for (u, v), weight in zip(edges, weights.tolist(), strict=True)]
    both = triples + [(v, u, weight) for u, v, weight in triples]
    if kind == "networkx":
        _places(Labels.of_objects(list(graph)), edges)
        grown = graph.copy()
        for u, v, weight in both if graph.is_directed() else triples:
            if graph.has_edge(u, v) and not graph.is_multigraph():  # a parallel line
                name = name or "weight"
                old = graph[u][v].get(name, 1) if options.weight else 1
                weight = float(conductances(conductances(np.array([old, weight]), weight_is).sum(), weight_is))
            grown.add_edges_from([(u, v, {name: weight} if name else {})])
        return grown
    if kind == "igraph":
        triples = both if graph.is_directed() else triples
        grown = graph.copy()
        pairs = _places(Labels.of_objects(objects.igraph_labels(graph)), [triple[:2] for triple in triples])
        grown.add_edges(pairs.tolist(), {name: [triple[2] for triple in triples]} if name else None)
        return grown
    if kind == "sparse":
        return _grown_matrix(graph, both)

    listed = objects.object_edges(graph, options)
    _places(listed.labels, edges)
    arcs = np.column_stack([listed.sources, listed.targets])
    if np.array_equal(np.unique(arcs, axis=0), np.unique(arcs[:, ::-1], axis=0)):
        triples = both
    if kind == "pairs":
        width = 3 if (weights != 1).any() else len(graph[0])
        return type(graph)([*graph, *(triple[:width] for triple in triples)])
    return _grown_array(graph, triples, options) if kind == "array" else _grown_table(graph, triples, options)


def _places(labels: Labels, edges: Edges) -> np.ndarray:
    ends = [end for edge in edges for end in edge]
    places = labels.find(Labels.of_objects(ends))
    if (places < 0).any():
        raise InputError(f"this graph has no node {ends[places.argmin()]!r}. Pass the graph that was optimised.")
    return places.reshape(-1, 2)


def _grown_matrix(matrix: Any, triples: list[Any]) -> Any:
    import scipy.sparse

    rows, columns = _places(Labels(np.arange(matrix.shape[0])), [triple[:2] for triple in triples]).T
    values = _fitted(np.array([triple[2] for triple in triples]), matrix.dtype)
    return type(matrix)(matrix + scipy.sparse.coo_array((values, (rows, columns)), matrix.shape))


def _grown_array(array: Any, triples: list[Any], options: ReadOptions) -> Any:
    rows = objects.edge_rows(array, options)
    new = np.array([triple[: rows.shape[1]] for triple in triples], object).reshape(-1, rows.shape[1])
    grown = np.concatenate([rows, _fitted(new, rows.dtype)])
    if objects.is_edge_index(array) and options.weight is None:
        grown = np.ascontiguousarray(grown.T)
    return array.new_tensor(grown) if hasattr(array, "new_tensor") else grown


def _fitted(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """In the given type, unless that would round a weight to a whole number."""
    fitted = values.astype(dtype)
    return values.astype(float) if dtype.kind in "biu" and (fitted != values).any() else fitted


def _grown_table(table: Any, triples: list[Any], options: ReadOptions) -> Any:
    read = objects.as_table(table, options)
    places = [*read.ends, *([] if options.weight is None else [read.weight_column()])]
    values = {place: [triple[field] for triple in triples] for field, place in enumerate(places)}
    if isinstance(table, pa.Table):
        columns = [
            pa.array(values[place]) if place in values else pa.nulls(len(triples), column.type)
            for place, column in enumerate(table.columns)
        ]
        for place in values:
            if not pa.types.is_integer(table.field(place).type) or np.all(np.array(values[place], float) % 1 == 0):
                columns[place] = columns[place].cast(table.field(place).type)
        return pa.concat_tables([table, pa.table(columns, table.column_names)], promote_options="permissive")
    import pandas

    new = pandas.DataFrame({table.columns[place]: column for place, column in values.items()})
    return pandas.concat([table, new], ignore_index=True)
