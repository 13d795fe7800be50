"""From edges as listed to a simple graph with labels, with an account of what was dropped."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kdist.errors import InputError
from kdist.graph.edge_list import EdgeList
from kdist.graph.graph import Graph, pair_keys
from kdist.graph.labels import Labels
from kdist.settings import ReadOptions

WEIGHT_RANGE = (1e-100, 1e100)


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A graph as kdist read it. Pass it wherever a graph is taken, to read a file only once.

    Attributes:
        summary: What was read and what was dropped, in a line or two.
        warnings: What about the input changes the meaning of results.
    """

    _graph: Graph
    _labels: Labels
    _options: ReadOptions
    summary: str
    warnings: tuple[str, ...] = ()
    _components: int = 1
    _left_out: Labels = field(default_factory=lambda: Labels(np.empty(0, np.int64)))

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return self._graph.n

    @property
    def edges(self) -> int:
        """The number of edges."""
        return self._graph.m

    @property
    def labels(self) -> list[Hashable]:
        """Each node's label. Those from a file are text."""
        return self._labels.tolist()

    def adjacency(self) -> Any:
        """The conductances, as a SciPy CSR array in the order of `labels`."""
        import scipy.sparse

        graph = self._graph
        return scipy.sparse.csr_array((graph.weights, graph.indices, graph.indptr), (graph.n, graph.n), copy=True)

    def __repr__(self) -> str:
        return f"Network(nodes={self.nodes}, edges={self.edges})"


def conductances(weights: np.ndarray, weight_is: str) -> np.ndarray:
    """Converts either way between the user's weights and conductances."""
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


def build_network(edges: EdgeList, options: ReadOptions) -> Network:
    labels, sources, targets, weights = edges.labels, edges.sources, edges.targets, edges.weights
    warnings = [*edges.warnings, *_lookalikes(labels)]
    proper = sources != targets
    if weights is not None:
        check_weights(np.where(proper, weights, 1), edges.where)
        weights = conductances(weights[proper], options.weight_is)
    loops = len(sources) - np.count_nonzero(proper)
    if loops:
        sources, targets = sources[proper], targets[proper]
    if not len(sources):
        raise InputError(f"the graph has no edges{' other than self-loops' if loops else ''}. List at least one.")

    keys, parallel = pair_keys(sources, targets), 0
    if weights is None:
        keys.sort()
        keys = keys[_starts_group(keys)]
    else:
        keys, weights, parallel = _merge_lines(keys, weights, sources < targets)
    if parallel:
        warnings.append(f"{_count(parallel, 'repeated edge')} taken as parallel lines: their conductances add")
    graph = Graph.from_keys(len(labels), keys, weights)
    dropped = [_count(loops, "self-loop"), _count(len(sources) - graph.m - parallel, "repeat")]

    roots, left_out = graph.component_roots(), labels.take(np.empty(0, np.int64))
    sizes = np.bincount(roots)
    components = int(np.count_nonzero(sizes))
    if components > 1 and options.components == "error":
        raise InputError(
            f"the graph has {components:,} components, so its Kirchhoff index is infinite. "
            "Use --components largest to keep one, or --components connect to join them."
        )
    if components > 1 and options.components == "largest":
        inside, whole = roots == sizes.argmax(), graph
        left_out, labels = labels.take(np.flatnonzero(~inside)), labels.take(np.flatnonzero(inside))
        graph = graph.subgraph(np.flatnonzero(inside))
        warnings.append(
            f"the graph has {components:,} components; using the largest, which leaves out "
            f"{_count(len(left_out), 'node')} ({len(left_out) / whole.n:.1%}) and {_count(whole.m - graph.m, 'edge')}. "
            "--components connect would join them instead."
        )
        components = 1

    weighting = "unweighted" if weights is None else f"weights as {options.weight_is}s"
    summary = (
        f"{edges.description}: {_count(graph.n, 'node')}, {_count(graph.m, 'undirected edge')}, {weighting}. "
        f"Dropped {', '.join(dropped)} and {_count(len(left_out), 'stray node')}."
    )
    if weights is None and edges.unused_weights:
        summary += f" To use the values that were ignored, pass --weight {edges.unused_weights}."
    return Network(graph, labels, options, summary, tuple(warnings), components, left_out)


def _merge_lines(keys: np.ndarray, weights: np.ndarray, forward: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """An arc and its reverse of equal weight are one line. Other repeats are parallel lines."""
    order = np.lexsort((weights, keys))
    keys, weights, forward = keys[order], weights[order], forward[order]
    starts = np.flatnonzero(_starts_group(keys) | _starts_group(weights))
    forwards = np.add.reduceat(forward.astype(np.int64), starts)
    lines = np.maximum(forwards, np.diff(starts, append=len(keys)) - forwards)
    keys, weights = keys[starts], weights[starts] * lines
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
