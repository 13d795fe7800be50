"""Python objects as graphs: NetworkX, igraph, SciPy, arrays, lists and tables.

No library is imported here: an object of its type means that the user has imported it already.
"""

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kdist.errors import InputError
from kdist.graph.attributes import Attributes, column_of, of_records
from kdist.graph.labels import Labels, number_integers
from kdist.io.edge_list import EdgeList
from kdist.io.readers.matrices import sparse_edges
from kdist.io.readers.tables import ArrowTable
from kdist.options import ReadOptions

_KINDS = {
    "networkx": ("networkx", "Graph"),
    "igraph": ("igraph", "Graph"),
    "pandas": ("pandas", "DataFrame"),
    "arrow": ("pyarrow", "Table"),
    "sparse": ("scipy.sparse", "sparray"),
    "sparse matrix": ("scipy.sparse", "spmatrix"),
}


def kind_of(graph: Any) -> str:
    for kind, (module, name) in _KINDS.items():
        if isinstance(graph, getattr(sys.modules.get(module), name, ())):
            return kind.partition(" ")[0]
    if isinstance(graph, list | tuple):
        return "pairs"
    if hasattr(graph, "shape") and hasattr(graph, "__array__"):
        return "array"
    raise InputError(
        f"cannot read a graph from a {type(graph).__name__}. Pass a path, a NetworkX or igraph graph, a SciPy sparse "
        "matrix, an edge array, a list of pairs, or a pandas or Arrow table."
    )


def object_edges(graph: Any, options: ReadOptions) -> EdgeList:
    kind = kind_of(graph)
    name = weight_name(options)
    if kind == "sparse":
        return sparse_edges(graph, options, as_text=False)
    if kind in ("pandas", "arrow"):
        return as_table(graph, options).edge_list()
    if kind == "networkx":
        edges = _labelled(list(graph), list(graph.edges(data=name or "weight")), name, "NetworkX graph")
        edges.attributes = _with_positions(of_records([data for _, data in graph.nodes(data=True)]))
        edges.crs = str(graph.graph["crs"]) if graph.graph.get("crs") else None  # as OSMnx has it
        return edges
    if kind == "igraph":
        nodes = igraph_labels(graph)
        attribute = name or "weight"
        values = graph.es[attribute] if attribute in graph.es.attributes() else [None] * graph.ecount()
        triples = [(nodes[u], nodes[v], value) for (u, v), value in zip(graph.get_edgelist(), values, strict=True)]
        edges = _labelled(nodes, triples, name, "igraph graph")
        edges.attributes = _with_positions({each: column_of(graph.vs[each]) for each in graph.vs.attributes()})
        return edges
    if kind == "array":
        rows = edge_rows(graph, options)
        if rows.dtype.kind in "iu" or (rows.dtype.kind == "f" and (rows[:, :2] % 1 == 0).all()):
            ids, places = number_integers(
                rows[:, :2].astype(np.uint64 if rows.dtype == np.uint64 else np.int64).ravel()
            )
            weights = rows[:, 2].astype(float) if name else None
            return EdgeList(
                Labels(ids), places[0::2], places[1::2], weights, "edge array", lambda row: f"edge {row + 1}"
            )
        if rows.dtype.kind == "f":
            raise InputError("an edge array holds whole numbers or text, and this has fractions or NaN.")
        graph = rows.tolist()
    if not all(isinstance(edge, list | tuple) and len(edge) in (2, 3) for edge in graph):
        raise InputError(
            "a list of edges holds pairs (u, v) or triples (u, v, weight). For an edge_index, pass an array."
        )
    triples = [(u, v, rest[0] if rest else None) for u, v, *rest in graph]
    return _labelled(list(dict.fromkeys(end for edge in graph for end in edge[:2])), triples, name, "list of edges")


def weight_name(options: ReadOptions) -> str | None:
    return None if options.weight is None else "weight" if options.weight is True else str(options.weight)


def igraph_labels(graph: Any) -> list[Hashable]:
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    return names if len(set(names)) == graph.vcount() else list(range(graph.vcount()))


def is_edge_index(array: Any) -> bool:
    """2 × m, as PyTorch Geometric has it. A 2 × 2 array is that only if it is a tensor."""
    return len(array.shape) == 2 and array.shape[0] == 2 and (array.shape[1] != 2 or not isinstance(array, np.ndarray))


def edge_rows(array: Any, options: ReadOptions) -> np.ndarray:
    rows = np.asarray(array.cpu() if hasattr(array, "cpu") else array)
    weighted = options.weight is not None
    rows = rows.T if is_edge_index(array) and not weighted else rows
    if rows.ndim != 2 or rows.shape[1] != 2 + weighted:
        raise InputError(
            f"an edge array is m × 2 or 2 × m, or m × 3 with weight=3; this is {tuple(array.shape)}. "
            "For an adjacency matrix, pass scipy.sparse.csr_array(matrix)."
        )
    return rows


def is_table(source: Any) -> bool:
    return any(
        isinstance(source, getattr(sys.modules.get(_KINDS[kind][0]), _KINDS[kind][1], ()))
        for kind in ("pandas", "arrow")
    )


def as_table(table: Any, options: ReadOptions) -> ArrowTable:
    return ArrowTable(
        as_arrow(table), "Arrow table" if isinstance(table, pa.Table) else "pandas table", options, as_text=False
    )


def as_arrow(table: Any) -> pa.Table:
    if isinstance(table, pa.Table):
        return table
    return pa.table([column_of(column) for _, column in table.items()], [str(name) for name in table.columns])


def _with_positions(attributes: Attributes) -> Attributes:
    """NetworkX's generators and layouts keep x and y together, as `pos`."""
    positions = attributes.get("pos")
    if positions is None or {"x", "y"} & attributes.keys() or not pa.types.is_list(positions.type):
        return attributes
    if set(pc.list_value_length(positions).drop_null().tolist()) != {2}:
        return attributes
    return {**attributes, "x": pc.list_element(positions, 0), "y": pc.list_element(positions, 1)}


def _labelled(nodes: list[Hashable], triples: list[tuple[Any, ...]], weight: str | None, kind: str) -> EdgeList:
    def where(edge: int) -> str:
        return f"edge {triples[edge][:2]!r}"

    place = {node: number for number, node in enumerate(nodes)}
    ends = np.array([(place[u], place[v]) for u, v, _ in triples], np.int64).reshape(-1, 2)
    has_values = any(value is not None for _, _, value in triples)
    weights = None
    if weight is not None:
        if triples and not has_values:
            raise InputError(f"no edge has the attribute {weight!r}. Name the right one, or drop weight=.")
        weights = np.empty(len(triples))
        for edge, (_, _, value) in enumerate(triples):
            try:
                weights[edge] = 1.0 if value is None else float(value)  # NetworkX's default
            except (TypeError, ValueError):
                raise InputError(f"{where(edge)}: the weight is not a finite number (found {value!r}).") from None
    return EdgeList(
        Labels.of_objects(nodes), ends[:, 0], ends[:, 1], weights, kind, where, "weight" if has_values else None
    )
