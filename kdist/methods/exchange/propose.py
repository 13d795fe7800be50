"""Which probes to pool next: a map-reduce over the sketch, corrected for the tentative edges."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kdist.geometry.diversity import diverse, top
from kdist.geometry.pool_search import PoolSearch
from kdist.geometry.sketch_scores import Rows, Tentative, scores
from kdist.geometry.woodbury import across
from kdist.methods.exchange.pool import Pool, read_rows
from kdist.methods.exchange.spaces import Space
from kdist.runtime.arrays import Chunked
from kdist.runtime.run import Run


class Sketch(NamedTuple):
    x: Chunked
    z: Chunked


@dataclass(frozen=True)
class _Request:
    sketch: Sketch
    columns: Chunked
    edge_slots: np.ndarray
    tentative: Tentative
    kept: np.ndarray  # the tentative edges that outliers are judged with
    anchors: Rows | None  # for each move, the end that stays
    moved: np.ndarray  # for each move, its edge
    count: int


class _Share(NamedTuple):
    """A partition, and what the driver knows of its probes."""

    partition: range
    resistances: np.ndarray
    prices: np.ndarray  # infinite for a probe that must not be proposed


class _Offer(NamedTuple):
    outliers: np.ndarray
    scores: np.ndarray
    directions: np.ndarray
    targets: np.ndarray  # (near, anywhere) × moves × the few best rows
    ratios: np.ndarray


def propose(
    run: Run,
    space: Space,
    sketch: Sketch,
    pool: Pool,
    search: PoolSearch,
    edges: np.ndarray,
    count: int,
    turn: int,
    refine: bool,
) -> np.ndarray:
    """`count` rows of the space: outliers, and when refining also the best new places for edges' ends."""
    random = run.random("propose")
    kept = np.sort(random.permutation(len(edges))[-(-len(edges) // 4) if refine else 0 :])
    tentative, anchors, moved = _describe(run, sketch, pool, search, edges, random)
    prices = space.prices(turn)
    paid = prices[pool.rows[edges.reshape(len(edges), -1)[:, 0]]][moved] if len(edges) else np.empty(0)
    prices[space.blocked_by(space.pairs(pool.rows[edges[kept]]))] = prices[pool.rows] = np.inf
    resistances = space.resistances().astype(np.float32)
    shares = [
        _Share(rows, resistances[rows.start : rows.stop], prices[rows.start : rows.stop].astype(np.float32))
        for rows in sketch.x.partitions
    ]
    request = _Request(
        sketch, pool.columns, pool.slots[edges], tentative, kept, anchors if refine else None, moved, count
    )
    offers = run.map(propose_in_partition, shares, request)

    outliers, outlier_scores, directions = (np.concatenate([offer[field] for offer in offers]) for field in range(3))
    wanted = [outliers[diverse(directions, outlier_scores, count, signed=edges.ndim == 2)]]
    if refine and len(edges):
        targets, ratios = (np.concatenate([offer[field] for offer in offers], axis=2) for field in (3, 4))
        ratios *= paid[:, None]
        near, anywhere = (_best_targets(targets[kind], ratios[kind]) for kind in range(2))
        wanted = [near[: count * 3 // 8], anywhere[: count * 3 // 8], *wanted]
    return _distinct(np.concatenate(wanted))[:count]


def propose_in_partition(share: _Share, request: _Request) -> _Offer:
    rows = read_rows(share.partition, *request.sketch, request.columns, request.edge_slots)
    of_nodes = request.edge_slots.ndim == 2
    x, z = request.tentative.corrected(rows, request.kept)
    # A node is half an edge.
    row_scores = scores(x, z, share.resistances / 2 if of_nodes else share.resistances) / share.prices
    outliers = diverse(x, row_scores, request.count, signed=of_nodes)

    depth = min(len(x), 1 + request.count // max(len(request.moved), 1))
    targets = np.zeros((2, len(request.moved), depth), np.int64)
    best = np.zeros(targets.shape)
    if request.anchors is not None and len(request.moved):
        ratios, near = request.tentative.move_ratios(rows, request.anchors, request.moved, share.resistances)
        ratios /= share.prices
        moves = np.arange(len(ratios))
        for kind, table in enumerate((ratios * near, ratios)):
            for rank in range(depth):
                targets[kind, :, rank] = places = table.argmax(axis=1)
                best[kind, :, rank], table[moves, places] = table[moves, places], 0
    start = share.partition.start
    return _Offer(start + outliers, row_scores[outliers], x[outliers], start + targets, best)


def _describe(
    run: Run, sketch: Sketch, pool: Pool, search: PoolSearch, edges: np.ndarray, random: np.random.Generator
) -> tuple[Tentative, Rows, np.ndarray]:
    """The tentative edges for the tasks, and each possible move's anchor and edge."""
    ends = edges.ravel()
    x, z = run.gather(sketch, pool.rows[ends])
    at_ends = Rows(x, z, across(pool.inverse[ends], edges), across(pool.squared[ends], edges))
    if edges.ndim == 2:  # either end of an edge can move
        x, z, anchors, moved = x[0::2] - x[1::2], z[0::2] - z[1::2], at_ends, np.arange(len(ends)) // 2
    else:  # a candidate is replaced whole
        anchors, moved = Rows(*map(np.zeros_like, at_ends)), np.arange(len(ends))
    weights = search.weights(edges)
    noise = random.choice([-1.0, 1.0], z.shape) / np.sqrt(z.shape[1] * weights)[:, None]
    return Tentative(weights, *search.small_matrices(edges), x, z, noise), anchors, moved


def _best_targets(targets: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    order = top(ratios.ravel(), ratios.size)
    return _distinct(targets.ravel()[order[ratios.ravel()[order] > 0]])


def _distinct(rows: np.ndarray) -> np.ndarray:
    return rows[np.sort(np.unique(rows, return_index=True)[1])]
