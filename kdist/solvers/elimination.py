"""Exact elimination of low-degree nodes, which leaves a smaller graph with the same resistances.

Each round removes an independent set and replaces every removed star by its clique. That takes only
sums and products of positive numbers, so it is accurate however widely the weights range. A round's
fill is capped before it starts, and the round with the cheapest solve is kept: nothing can blow up.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kdist.graph.graph import Graph
from kdist.jit import inlined_kernel, kernel
from kdist.jit.parallel import concatenate, gather, in_threads, ranges_of
from kdist.jit.prefetching import AHEAD, item_near, prefetch_item
from kdist.solvers.factor import Factor, carry, chain

DENSE_CORE = 2_000  # the largest core that is worth inverting
MOST_FILL = 30  # entries of an exact factor, for each edge of the graph
_DENSE_SPEED = 200  # A dense inverse does this many of its n³ operations in the time of one sparse operation.
_CG_PASSES = 50  # a typical CG solve reads the core's entries about this often
_LEAST_SAVING = 0.005  # a round that saves this share of a solve pays for itself within a job
_WORK_PER_EDGE = 6_000  # set-up may cost this many operations for each edge of the graph


@dataclass(frozen=True)
class Reduction:
    """The result of an elimination: the record of its steps, and the core that is left."""

    factor: Factor
    core: Graph  # rows are not sorted
    core_nodes: np.ndarray
    masses: np.ndarray  # the current through each node, if a unit enters at all; the core's sum to n

    @property
    def n(self) -> int:
        return len(self.masses)

    @property
    def core_is_dense(self) -> bool:
        """Whether a dense inverse solves the core faster than CG would."""
        return self.core.n <= DENSE_CORE and self.core.n**2 <= _iterative_cost(self.core)


def eliminate(graph: Graph, dense_limit: int | None = None) -> Reduction:
    """Reduce a connected graph for as long as that makes a solve cheaper.

    With `dense_limit`, go on until the core has at most that many nodes, unless it would fill in first.
    """
    rounds = _rounds(graph)
    kept = _until_cheapest(graph, rounds) if dense_limit is None else _until_small(graph, rounds, dense_limit)
    factor = chain(list(kept.factors))
    return Reduction(factor, kept.core, kept.nodes, carry(factor, np.ones(graph.n)))


def with_small_core(graph: Graph, reduction: Reduction, limit: int) -> Reduction | None:
    """Go on eliminating until the core has at most `limit` nodes. Returns None if that takes too much room or work."""
    if reduction.core.n > limit and not has_separators_within(graph, limit):
        return None
    best = None
    for state in _rounds(reduction.core):
        # Below the limit, a round must cost less than it saves of the dense inverse.
        if best is not None and best.core.n**3 - state.core.n**3 < _DENSE_SPEED * (state.work - best.work):
            break
        if state.core.n <= limit:
            best = state
        entries = len(reduction.factor.neighbours) + sum(len(factor.neighbours) for factor in state.factors)
        if entries + 2 * state.core.m > MOST_FILL * graph.m or state.work > _WORK_PER_EDGE * graph.m:
            break
    if best is None:
        return None
    nodes = reduction.core_nodes
    later = [each._replace(nodes=nodes[each.nodes], neighbours=nodes[each.neighbours]) for each in best.factors]
    factor = chain([reduction.factor, *later])
    return Reduction(factor, best.core, nodes[best.nodes], carry(factor, np.ones(graph.n)))


def has_separators_within(graph: Graph, limit: int) -> bool:
    """Roads, grids and meshes have small separators. Social graphs have none."""
    return _widest_level(graph) <= limit


class _Round(NamedTuple):
    """The state of an elimination after some rounds."""

    factors: tuple[Factor, ...]  # one for each round so far
    core: Graph
    nodes: np.ndarray  # each core node's number in the whole graph
    work: int  # operations spent so far

    @property
    def solve_cost(self) -> int:
        """The number of entries that one solve would read: two sweeps, and the core."""
        return 2 * sum(len(factor.neighbours) for factor in self.factors) + _core_cost(self.core)


def _rounds(graph: Graph) -> Iterator[_Round]:
    """Yield the graph as it is, and then its state after each round, until the core is tiny or dense."""
    nodes = np.arange(graph.n, dtype=np.int32)
    state = _Round((_record(graph, nodes, nodes[:0]),), graph, nodes, 0)
    yield state
    while state.core.n > 64 and state.core.n**2 > 8 * state.core.m:
        state = _remove(state, _independent_set(state.core))
        yield state


def _remove(state: _Round, removed: np.ndarray) -> _Round:
    core = state.core
    fill = int(np.square(core.degrees[removed]).sum())
    kept = np.ones(core.n, bool)
    kept[removed] = False
    factors = (*state.factors, _record(core, state.nodes, removed))
    return _Round(factors, _schur_complement(core, kept, fill), state.nodes[kept], state.work + fill + 2 * core.m)


def _until_cheapest(graph: Graph, rounds: Iterator[_Round]) -> _Round:
    best = next(rounds)
    has_small_separators = False
    for state in rounds:
        has_stalled = state.solve_cost > (1 - _LEAST_SAVING) * best.solve_cost
        if state.solve_cost < best.solve_cost:
            best = state
        if state.work > _WORK_PER_EDGE * graph.m or state.solve_cost > 5 * best.solve_cost:
            break
        if has_stalled and not has_small_separators:
            # On roads and meshes the cost falls again after it has stalled. On social graphs it does not.
            has_small_separators = _widest_level(state.core) ** 3 <= _WORK_PER_EDGE / 20 * graph.m
            if not has_small_separators:
                break
    return best


def _until_small(graph: Graph, rounds: Iterator[_Round], limit: int) -> _Round:
    state = next(rounds)
    for state in rounds:
        core = state.core
        removes_few = len(state.factors[-1].nodes) < core.n / 100
        if core.m > limit**2 / 8 or (removes_few and (core.n <= limit or core.m > 10 * graph.m)):
            break
    return state


def _widest_level(graph: Graph) -> int:
    """Estimate the size of a separator by the widest level of a search.

    Exact elimination takes about its cube in work.
    """
    outermost = graph.breadth_first([0])[0][-1]
    return int(np.bincount(graph.breadth_first([outermost])[1]).max())


def _iterative_cost(core: Graph) -> int:
    return _CG_PASSES * (2 * core.m + 3 * core.n)


def _core_cost(core: Graph) -> int:
    return min(_iterative_cost(core), core.n**2) if core.n <= DENSE_CORE else _iterative_cost(core)


def _independent_set(graph: Graph) -> np.ndarray:
    """Choose nodes of low degree, no two adjacent, so few that their cliques at most quadruple the graph."""
    degrees = graph.degrees
    limit = max(3, int(np.searchsorted(np.cumsum(np.bincount(degrees)), graph.n // 5 + 1)))
    eligible = np.flatnonzero(degrees <= limit)
    eligible = eligible[np.argsort(degrees[eligible].astype(np.min_scalar_type(limit)), kind="stable")]
    return np.flatnonzero(_take_greedily(graph.indptr, graph.indices, eligible, 6 * graph.m))


@kernel
def _take_greedily(indptr: np.ndarray, indices: np.ndarray, eligible: np.ndarray, budget: int) -> np.ndarray:
    taken = np.zeros(len(indptr) - 1, np.bool_)
    blocked = np.zeros(len(taken), np.bool_)
    for node in eligible:
        if blocked[node]:
            continue
        taken[node] = True
        for slot in range(indptr[node], indptr[node + 1]):
            blocked[indices[slot]] = True
        budget -= (indptr[node + 1] - indptr[node]) ** 2
        if budget < 0:
            break
    return taken


def _record(graph: Graph, nodes: np.ndarray, removed: np.ndarray) -> Factor:
    """Record the edges of the nodes that are about to be removed, as steps of a factor."""
    starts = np.concatenate([[0], np.cumsum(graph.degrees[removed])])
    factor = Factor(
        nodes[removed], starts, np.empty(starts[-1], np.int32), np.empty(starts[-1]), np.empty(len(removed))
    )

    def fill(steps: slice) -> None:
        part = factor._replace(starts=starts[steps], resistances=factor.resistances[steps])
        _record_stars(graph.indptr, graph.indices, graph.weights, nodes, removed[steps], part)

    in_threads(fill, ranges_of(len(removed)))
    return factor


@kernel
def _record_stars(
    indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray, nodes: np.ndarray, removed: np.ndarray, factor: Factor
) -> None:
    for step, node in enumerate(removed):
        total = 0.0
        for slot in range(indptr[node], indptr[node + 1]):
            total += weights[slot]
        factor.resistances[step] = 1 / total
        for arm, slot in enumerate(range(indptr[node], indptr[node + 1]), factor.starts[step]):
            factor.neighbours[arm] = nodes[indices[slot]]
            factor.shares[arm] = weights[slot] * factor.resistances[step]


def _schur_complement(graph: Graph, kept: np.ndarray, pairs: int) -> Graph:
    """Build the graph among the kept nodes. `pairs` bounds the number of entries that the cliques add."""
    count = np.count_nonzero(kept)
    renumbered = np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, ~np.arange(graph.n, dtype=np.int32))
    columns = gather(renumbered, graph.indices)

    def rows_of(part: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the degrees, neighbours and weights of the kept nodes in a range."""
        nodes = part.start + np.flatnonzero(kept[part])
        room = graph.indptr[part.stop] - graph.indptr[part.start] + pairs  # Pages that are not touched cost nothing.
        indptr, indices, weights = np.zeros(len(nodes) + 1, np.int64), np.empty(room, np.int32), np.empty(room)
        index_of = np.zeros(count, np.int32)
        _merge_stars(graph.indptr, columns, graph.weights, nodes, renumbered, index_of, indptr, indices, weights)
        return np.diff(indptr), indices[: indptr[-1]], weights[: indptr[-1]]

    parts = in_threads(rows_of, graph.row_ranges())
    degrees, indices, weights = (concatenate(arrays) for arrays in zip(*parts, strict=True))
    return Graph(np.append(0, np.cumsum(degrees)), indices, weights)


@kernel
def _merge_stars(
    indptr: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    nodes: np.ndarray,
    renumbered: np.ndarray,
    index_of: np.ndarray,
    new_indptr: np.ndarray,
    new_indices: np.ndarray,
    new_weights: np.ndarray,
) -> None:
    """Fill the new rows of some kept nodes.

    `columns` holds a kept neighbour's new number, and ~number for a removed one.
    """
    used = 0
    for row, node in enumerate(nodes):
        own_column = renumbered[node]
        first = used
        for slot in range(indptr[node], indptr[node + 1]):
            _prefetch_stars(indptr, columns, weights, index_of, slot)
            # An edge to a kept node is a star of one arm.
            start = slot
            stop = slot + 1
            share = 1.0
            if columns[slot] < 0:
                start = indptr[~columns[slot]]
                stop = indptr[~columns[slot] + 1]
                total = 0.0
                for arm in range(start, stop):
                    total += weights[np.uint64(arm)]
                share = weights[slot] / total
            for arm in range(start, stop):
                column = columns[np.uint64(arm)]
                if column == own_column:
                    continue
                index = first + index_of[np.uint64(column)]  # which may be left over from an earlier row
                if index >= used or new_indices[np.uint64(index)] != column:
                    index = used
                    index_of[np.uint64(column)] = used - first
                    new_indices[np.uint64(used)] = column
                    new_weights[np.uint64(used)] = 0.0
                    used += 1
                new_weights[np.uint64(index)] += share * weights[np.uint64(arm)]
        new_indptr[row + 1] = used


@inlined_kernel
def _prefetch_stars(
    indptr: np.ndarray, columns: np.ndarray, weights: np.ndarray, index_of: np.ndarray, slot: int
) -> None:
    """Finding a removed node's edges takes two dependent reads, so the first is requested twice as far ahead."""
    far = item_near(columns, slot + AHEAD // 2)
    near = item_near(columns, slot + AHEAD // 4)
    prefetch_item(index_of, max(far, 0))
    prefetch_item(indptr, max(~far, 0))
    start = indptr[np.uint64(max(~near, 0))]
    prefetch_item(columns, start)
    prefetch_item(weights, start)
