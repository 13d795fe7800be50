"""From edges as listed to a simple graph with labels, with an account of what was dropped."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kdist.errors import InputError
from kdist.graph.graph import Graph, pair_keys
from kdist.graph.labels import Labels
from kdist.io.edge_list import EdgeList
from kdist.io.loaded import LoadedGraph, check_weights, conductances
from kdist.options import ReadOptions


def build(edges: EdgeList, options: ReadOptions) -> LoadedGraph:
    weight_is = options.weight_is or ("resistance" if edges.format_is_weighted else "conductance")
    warnings = [*edges.warnings, *_lookalikes(edges.labels)]
    sources = edges.sources
    targets = edges.targets
    weights = edges.weights
    proper = sources != targets
    if weights is not None:
        check_weights(np.where(proper, weights, 1), edges.where)
        weights = conductances(weights[proper], weight_is)
    loops = len(sources) - np.count_nonzero(proper)
    if loops:
        sources = sources[proper]
        targets = targets[proper]
    if not len(sources):
        raise InputError(f"the graph has no edges{' other than self-loops' if loops else ''}. List at least one.")

    keys = pair_keys(sources, targets)
    parallel = 0
    if weights is None:
        keys.sort()
        keys = keys[_starts_group(keys)]
    else:
        keys, weights, parallel = _merge_lines(keys, weights, sources < targets)
    if parallel:
        warnings.append(f"{_count(parallel, 'repeated edge')} taken as parallel lines: their conductances add")
    whole = Graph.from_keys(len(edges.labels), keys, weights)
    loaded = _choose_components(
        LoadedGraph(
            whole,
            edges.labels,
            options,
            summary="",
            warnings=tuple(warnings),
            weight_is=weight_is,
            is_weighted=weights is not None,
            format_is_weighted=edges.format_is_weighted and weights is not None,
            attributes=edges.attributes,
            crs=edges.crs,
        )
    )

    graph = loaded.graph
    weighting = "unweighted" if weights is None else f"weights as {weight_is}s"
    summary = (
        f"{edges.description}: {_count(graph.n, 'node')}, {_count(graph.m, 'undirected edge')}, {weighting}. "
        f"Dropped {_count(loops, 'self-loop')}, {_count(len(sources) - whole.m - parallel, 'repeat')} and "
        f"{_count(whole.n - graph.n, 'stray node')}."
    )
    if weights is None and edges.unused_weights:
        summary += f" To use the values that were ignored, pass --weight {edges.unused_weights}."
    return replace(loaded, summary=summary)


def _choose_components(loaded: LoadedGraph) -> LoadedGraph:
    whole = loaded.graph
    roots = whole.component_roots()
    sizes = np.bincount(roots)
    components = int(np.count_nonzero(sizes))
    if components == 1 or loaded.options.components in ("connect", "each"):
        return replace(loaded, components=components)
    if loaded.options.components == "error":
        raise InputError(
            f"the graph has {components:,} components, so its Kirchhoff index is infinite. Use --components largest "
            "to keep one, --components connect to join them, or --components each to work inside each."
        )
    nodes = np.flatnonzero(roots == sizes.argmax())
    largest = loaded.take(nodes, whole.subgraph(nodes))
    lost = whole.n - len(nodes)
    warning = (
        f"the graph has {components:,} components; using the largest, which leaves out {_count(lost, 'node')} "
        f"({lost / whole.n:.1%}) and {_count(whole.m - largest.graph.m, 'edge')}. "
        "--components connect would join them instead."
    )
    return replace(largest, warnings=(*loaded.warnings, warning))


def _merge_lines(keys: np.ndarray, weights: np.ndarray, forward: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """An arc and its reverse of equal weight are one line. Other repeats are parallel lines."""
    order = np.lexsort((weights, keys))
    keys = keys[order]
    weights = weights[order]
    forward = forward[order]
    starts = np.flatnonzero(_starts_group(keys) | _starts_group(weights))
    forwards = np.add.reduceat(forward.astype(np.int64), starts)
    lines = np.maximum(forwards, np.diff(starts, append=len(keys)) - forwards)
    keys = keys[starts]
    weights = weights[starts] * lines
    starts = np.flatnonzero(_starts_group(keys))
    return keys[starts], np.add.reduceat(weights, starts), int(lines.sum()) - len(starts)


def _starts_group(values: np.ndarray) -> np.ndarray:
    return np.concatenate([[True], values[1:] != values[:-1]])


def _count(number: int | np.integer, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _lookalikes(labels: Labels) -> list[str]:
    texts = labels.values
    if not isinstance(texts, pa.Array):
        return []
    plain = texts if pc.all(pc.string_is_ascii(texts)).as_py() else pc.utf8_normalize(texts, "NFKD")
    plain = pc.utf8_lower(pc.utf8_trim(plain, " \t\u200b\ufeff"))
    if pc.any(pc.ends_with(plain, "0")).as_py():
        plain = pc.replace_substring_regex(plain, r"^(\d+)\.0+$", r"\1")
    kinds = plain.dictionary_encode().indices.to_numpy()
    repeated = np.flatnonzero(np.bincount(kinds) > 1)
    if not len(repeated):
        return []
    first, second = (texts[int(node)].as_py() for node in np.flatnonzero(kinds == repeated[0])[:2])
    how = "case" if first.lower() == second.lower() else "spacing, accent encoding or a trailing .0"
    more = f" (and {len(repeated) - 1:,} more such labels)" if len(repeated) > 1 else ""
    return [f"the labels {first!r} and {second!r} differ only by {how}{more}; they are kept as different nodes"]
