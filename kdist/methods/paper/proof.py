"""An admissible pair within μ of the farthest, with proof, as two passes over partitions.

The first pass groups each partition's points into balls (see `balls.py`), and finds a far pair. The driver
then rules out the pairs of balls that cannot be much farther. The second pass measures the rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kdist.graph.graph import Graph
from kdist.methods.paper.balls import Balls, Split, groups_of, leading_directions
from kdist.methods.paper.pairs import NO_PAIR, ROUNDING, TILE, Pair, best_of, best_pair, squared_distances
from kdist.methods.paper.points import Points, Selection
from kdist.methods.paper.scan import blocker
from kdist.objective.diversity import top
from kdist.runtime.run import Run

MOST_PRODUCTS = 4e12  # multiplications that a round may need: about a minute on two cores
_MOST_SLACK = 0.25  # a larger μ would prune no more that matters
_OFFERED = 8  # points of largest norm from a partition, and directions along which it offers its extremes
_MOST_OFFERED = 512  # by all partitions together
_NEAR = 0.3  # of the largest norm; float32 cannot tell distances shorter than this apart well enough


class Marked(NamedTuple):
    """Some rows, with their coordinates."""

    rows: np.ndarray
    points: np.ndarray


class Proven(NamedTuple):
    ends: Marked | None  # None if no pair is admissible
    mu_reached: float


class _Grouped(NamedTuple):
    partition: range
    norms: np.ndarray
    ball_of: np.ndarray  # each row
    balls: Balls
    offered: Marked


class _Side(NamedTuple):
    selection: Selection  # ball by ball
    sizes: np.ndarray  # of those balls


class _Tile(NamedTuple):
    first: _Side
    second: _Side
    is_open: np.ndarray  # for each pair of their balls


class _Found(NamedTuple):
    pair: Pair  # of rows, with their squared distance
    ends: Marked | None = None

    @property
    def distance(self) -> float:
        return float(max(self.pair.score, 0) ** 0.5)


def proven_pair(
    run: Run, graph: Graph, points: Points, nodes: np.ndarray, norms: np.ndarray, hull: Marked, mu: float
) -> Proven:
    """Refreshes `norms`, which are upper bounds. Looser ones cost time, but change no result."""
    run.stage("prove")
    directions = leading_directions(hull.points)
    best = _farthest_of(hull, graph, points.added, nodes)
    grouped = _group(run, points, norms, directions, best.distance)
    offered = _outermost([hull, *(part.offered for part in grouped)])
    best = _better([best, _farthest_of(offered, graph, points.added, nodes)])

    threshold = best.distance / (1 - 2 * min(mu, _MOST_SLACK)) / ROUNDING
    while _products(grouped, threshold, points.x.columns) > MOST_PRODUCTS and threshold:
        threshold *= 1.02
    tiles = _tiles(grouped, nodes, threshold)
    best = _better([best, *run.map(measure_tile, tiles, points, directions, threshold)])
    return Proven(best.ends, max(0.0, 1 - best.distance / threshold) / 2 if threshold else 0.0)


def _better(found: list[_Found]) -> _Found:
    pair = best_of([each.pair for each in found])
    return next(each for each in found if each.pair == pair)


def _farthest_of(marked: Marked, graph: Graph, added: np.ndarray, nodes: np.ndarray) -> _Found:
    centred = marked.points - marked.points.mean(axis=0, dtype=np.float64)
    pair = best_pair((centred, centred), blocker(graph, added, nodes[marked.rows], nodes[marked.rows]))
    if pair == NO_PAIR:
        return _Found(NO_PAIR)
    places = pair.ends()[0]
    return _found(marked.rows[places], marked.points[places])


def _found(rows: np.ndarray, ends: np.ndarray) -> _Found:
    order = np.argsort(rows)
    squared = float(np.square(ends[0] - ends[1], dtype=np.float64).sum())
    return _Found(Pair(squared, *rows[order].tolist()), Marked(rows[order], ends[order]))


def _group(run: Run, points: Points, norms: np.ndarray, directions: np.ndarray, distance: float) -> list[_Grouped]:
    """The partitions that hold a row which could end a pair of this distance: ‖x - y‖ ≤ ‖x‖ + ‖y‖."""

    def may_hold(partition: range, partner: float | None) -> bool:
        own = norms[partition.start : partition.stop].max()
        return bool((own + (own if partner is None else partner)) * ROUNDING >= distance)

    grouped: list[_Grouped] = []
    unread = points.x.partitions
    for is_first in (True, False):  # first those that may hold the largest norm
        reading = [partition for partition in unread if may_hold(partition, None if is_first else norms.max())]
        unread = [partition for partition in unread if partition not in reading]
        for part in run.map(group_partition, reading, points, directions):
            norms[part.partition.start : part.partition.stop] = part.norms
            grouped.append(part)
    largest = norms.max()
    return sorted(
        (part for part in grouped if may_hold(part.partition, largest)), key=lambda part: part.partition.start
    )


def group_partition(partition: range, points: Points, directions: np.ndarray) -> _Grouped:
    own = points.read(partition)
    split = Split.of(own, directions)
    groups = groups_of(split)
    ball_of = np.empty(len(own), np.int16)
    for number, group in enumerate(groups):
        ball_of[group] = number
    leading = split.heads[:, :_OFFERED]
    extremes = np.unique([*top(split.norms, _OFFERED), *leading.argmax(axis=0), *leading.argmin(axis=0)])
    offered = Marked(partition.start + extremes, own[extremes])
    return _Grouped(partition, split.norms, ball_of, Balls.around(split, groups), offered)


def _outermost(parts: list[Marked]) -> Marked:
    rows, places = np.unique(np.concatenate([part.rows for part in parts]), return_index=True)
    points = np.concatenate([part.points for part in parts])[places]
    best = top(np.linalg.norm(points, axis=1), _MOST_OFFERED)
    return Marked(rows[best], points[best])


def _open_pairs(grouped: list[_Grouped], threshold: float) -> Iterator[tuple[_Grouped, _Grouped, np.ndarray]]:
    """Pairs of partitions, and which pairs of their balls may be farther apart than the threshold."""
    largest = [part.norms.max() for part in grouped]
    for i, first in enumerate(grouped):
        for j, second in enumerate(grouped[i:], i):
            if (largest[i] + largest[j]) * ROUNDING >= threshold:
                is_open = first.balls.bounds(second.balls) >= threshold
                if is_open.any():
                    yield first, second, np.triu(is_open) if i == j else is_open


def _products(grouped: list[_Grouped], threshold: float, dimensions: int) -> float:
    pairs = _open_pairs(grouped, threshold)
    return dimensions * sum(float(first.balls.sizes @ is_open @ second.balls.sizes) for first, second, is_open in pairs)


def _tiles(grouped: list[_Grouped], nodes: np.ndarray, threshold: float) -> list[_Tile]:
    largest = max((part.norms.max() for part in grouped), default=0)

    def side(part: _Grouped, is_open: np.ndarray) -> _Side:
        places = np.flatnonzero(is_open[part.ball_of] & ((part.norms + largest) * ROUNDING >= threshold))
        rows = part.partition.start + places[np.argsort(part.ball_of[places], kind="stable")]
        sizes = np.bincount(part.ball_of[places], minlength=len(is_open))[is_open]
        return _Side(Selection(part.partition, rows, nodes[rows]), sizes)

    tiles = []
    for first, second, is_open in _open_pairs(grouped, threshold):
        firsts = is_open.sum(axis=1) > 0
        seconds = is_open.sum(axis=0) > 0
        tiles.append(_Tile(side(first, firsts), side(second, seconds), is_open[np.ix_(firsts, seconds)]))
    return sorted(tiles, key=lambda tile: -int(tile.is_open.sum()))  # so that no long task starts last


def measure_tile(tile: _Tile, points: Points, directions: np.ndarray, threshold: float) -> _Found:
    """The farthest admissible pair among those whose bounds reach the threshold."""
    first, second = tile.first.selection, tile.second.selection
    best = _Found(NO_PAIR)
    if not (len(first.rows) and len(second.rows)):
        return best
    x = points.read(first.partition, first.rows)
    y = points.read(second.partition, second.rows)
    x_split = Split.of(x, directions)
    y_split = Split.of(y, directions)
    dtype = np.float64 if threshold < _NEAR * max(x_split.norms.max(), y_split.norms.max()) else np.float32
    for rows, columns in _open_blocks(tile):
        is_open = x_split.take(rows).squared_bounds(y_split.take(columns)) >= max(threshold**2, best.pair.score)
        rows = rows[is_open.any(axis=1)]
        columns = columns[is_open.any(axis=0)]
        if not len(rows):
            continue
        squared = squared_distances(x[rows].astype(dtype, copy=False), y[columns].astype(dtype, copy=False))
        if squared.max() <= best.pair.score:
            continue
        blocked = blocker(points.system.graph(), points.added, first.nodes[rows], second.nodes[columns])
        squared[blocked(slice(None), slice(None))] = -np.inf
        row, column = divmod(int(squared.argmax()), len(columns))
        if squared[row, column] > best.pair.score:
            ends = np.array([x[rows[row]], y[columns[column]]])
            best = _better([best, _found(np.array([first.rows[rows[row]], second.rows[columns[column]]]), ends)])
    return best


def _open_blocks(tile: _Tile) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each first ball's places, with those of the second balls that are open to it."""
    balls = np.split(np.arange(tile.first.sizes.sum()), np.cumsum(tile.first.sizes)[:-1])
    for rows, is_open in zip(balls, tile.is_open, strict=True):
        columns = np.flatnonzero(np.repeat(is_open, tile.second.sizes))
        for start in range(0, len(columns) if len(rows) else 0, 2 * TILE):
            yield rows, columns[start : start + 2 * TILE]
