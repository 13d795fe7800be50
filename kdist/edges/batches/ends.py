"""Choose one batch of edges among all pairs. Each end is chosen as half an edge, and the ends are paired afterwards.

Only a shortlist of nodes is sketched in full. Of the others, only the rows' lengths are needed, and nothing is stored.
"""

from typing import NamedTuple

import numpy as np

from kdist.dense.diversity import squared_norms, top
from kdist.edges.batches.sizes import cheapness, dimensions_for, shortlist_size
from kdist.edges.batches.sketched import take_in_parts
from kdist.edges.problem.problem import NodeProblem
from kdist.edges.projection import lengths_by_block, sketch, squared_lengths
from kdist.edges.search.rows import Room, Rows
from kdist.graph.graph import Graph, no_pairs, pair_keys
from kdist.graph.peaks import are_peaks
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.system import System
from kdist.runtime.memory.needs import DOUBLE, SINGLE, Needs, block_count, stored_bytes
from kdist.solvers.lanes import WIDTH

_TOLERANCE = 1e-2
_THIN_DIMENSIONS = 64
_AIMED_NOISE = 0.05  # the relative standard error of a good node's score
_PAIRED_TOGETHER = 512  # ends
_TINY = np.finfo(np.float32).tiny


class _Lengths(NamedTuple):
    """Estimates of ‖X_u‖² and ‖Z_u‖² for each node, from this many dimensions."""

    x: np.ndarray
    z: np.ndarray
    dimensions: int


class _Ends(NamedTuple):
    nodes: np.ndarray  # in the order in which they were taken
    x: np.ndarray  # their rows of the sketch
    z: np.ndarray


def pairs_of_best_ends(run: GraphRun, system: System, problem: NodeProblem, count: int) -> np.ndarray:
    """Return up to `count` admissible pairs."""
    return _paired(problem, _best_ends(run, system, problem, 2 * count))


def _best_ends(run: GraphRun, system: System, problem: NodeProblem, count: int) -> _Ends:
    graph = run.graph_of(system)
    nodes = np.flatnonzero(problem.capacity)
    series = 1 / (2 * problem.weight)  # Half an edge has twice the conductance.
    dimensions = dimensions_for(run.graph, len(nodes), are_nodes=True)
    lengths = _lengths(run, system, nodes, series, count, dimensions)

    scores = lengths.x / (series + lengths.z)
    # A few remote regions can fill the list, and their local maxima cannot.
    peaks = top(scores * are_peaks(graph, nodes, scores), count)
    shortlist = np.union1d(top(scores, shortlist_size(count)), peaks)
    nodes = nodes[shortlist]

    arrays = sketch(run, system, nodes, dimensions, _TOLERANCE)
    x, z = (run.read(array.read, range(len(nodes))) for array in arrays)
    share = lengths.dimensions / (lengths.dimensions + dimensions)
    _blend_lengths(x, lengths.x[shortlist], share)
    _blend_lengths(z, lengths.z[shortlist], share)

    rows = Rows.free(nodes[:, None], np.full(len(nodes), 1 / series), np.full(len(nodes), -1))
    taken = take_in_parts(rows, x, z, np.full(len(nodes), series), Room(problem.capacity), count, graph)
    return _Ends(nodes[taken], x[taken], z[taken])


def _lengths(run: GraphRun, system: System, nodes: np.ndarray, series: float, count: int, dimensions: int) -> _Lengths:
    """Estimate the lengths from a thin sketch. If its scores are noisy, go on to some multiple of `dimensions`.

    A leaf's own edge decides its score, so on social graphs there is little noise. On roads there is much.
    """
    by_block = lengths_by_block(run, system, nodes, _THIN_DIMENSIONS, _TOLERANCE, "thin-")
    x, z = (np.sum(by_block[half], axis=0) for half in "xz")
    best = top(x / (series + z), count)
    x_parts, z_parts = (np.array([part[best] for part in by_block[half]]) for half in "xz")
    # Each block's share of log(score) = log ‖X_u‖² - log(series + ‖Z_u‖²). The blocks are independent.
    shares = x_parts / np.maximum(x[best], _TINY) - z_parts / (series + z[best])
    variance = len(shares) * float(np.var(shares, axis=0, ddof=1).mean()) * _THIN_DIMENSIONS / dimensions
    wanted = dimensions * min(int(variance / _AIMED_NOISE**2), cheapness(run.graph))
    if wanted <= _THIN_DIMENSIONS:
        return _Lengths(x, z, _THIN_DIMENSIONS)
    more = squared_lengths(run, system, nodes, wanted - _THIN_DIMENSIONS, _TOLERANCE, "more-")
    share = _THIN_DIMENSIONS / wanted
    return _Lengths(share * x + (1 - share) * more["x"], share * z + (1 - share) * more["z"], wanted)


def _blend_lengths(rows: np.ndarray, others: np.ndarray, share: float) -> None:
    """Scale each row, so that its squared length is a mean of its own and another estimate, which counts `share`."""
    own = squared_norms(rows)
    rows *= np.sqrt(1 - share + share * others / np.maximum(own, _TINY))[:, None]


def _paired(problem: NodeProblem, ends: _Ends) -> np.ndarray:
    """Join ends of similar rank whose rows of X point in opposite directions. Those left over try again."""
    pairs = [no_pairs()]
    used: set[int] = set()
    left = np.empty(0, np.int64)
    for start in range(0, len(ends.nodes), _PAIRED_TOGETHER):
        some = np.append(left[-_PAIRED_TOGETHER:], np.arange(start, min(start + _PAIRED_TOGETHER, len(ends.nodes))))
        nodes = ends.nodes[some]
        keys = pair_keys(*np.meshgrid(nodes, nodes))
        distinct = np.unique(nodes)
        allowed = problem.admissible_among(distinct[np.column_stack(np.triu_indices(len(distinct), 1))]).keys
        merits = np.where(np.isin(keys, allowed), _merits(ends.x[some], ends.z[some], 1 / problem.weight), -np.inf)
        is_free = np.ones(len(some), bool)
        for first in range(len(some)):
            while is_free[first] and (own := np.where(is_free, merits[first], -np.inf)).max() > -np.inf:
                second = int(own.argmax())
                merits[first, second] = -np.inf
                if (key := int(keys[first, second])) not in used:
                    used.add(key)
                    is_free[[first, second]] = False
                    pairs.append(np.sort(nodes[[first, second]])[None])
        left = some[is_free]
    return np.concatenate(pairs)


def _merits(x: np.ndarray, z: np.ndarray, series: float) -> np.ndarray:
    """What each pair gains as one edge, as a share of what its two halves would gain."""
    x = x.astype(np.float64)
    gradients = squared_norms(x)
    divisors = series / 2 + squared_norms(z).astype(np.float64)
    halves = gradients / divisors
    together = (gradients[:, None] + gradients - 2 * x @ x.T) / (divisors[:, None] + divisors)
    return together / np.maximum(halves[:, None] + halves, np.finfo(float).tiny)


def end_needs(graph: Graph, largest_batch: int, sketches: int) -> Needs:
    """`largest_batch` counts ends."""
    dimensions = dimensions_for(graph, graph.n, are_nodes=True)
    shortlist = min(graph.n, shortlist_size(largest_batch) + largest_batch)
    blocks = 2 * block_count(dimensions)
    lengths = SINGLE * blocks * cheapness(graph) * graph.n
    return Needs(
        steps=sketches * (blocks + 1),
        # The shortlist's rows and their scaled copies; the lengths and the scores; and the current graph.
        driver_bytes=5 * SINGLE * shortlist * dimensions + lengths + 8 * DOUBLE * graph.n + 8 * DOUBLE * graph.m,
        task_bytes=DOUBLE * WIDTH * graph.n,
        disk_bytes=stored_bytes(shortlist, 2 * dimensions) + 2 * DOUBLE * graph.n,
    )
