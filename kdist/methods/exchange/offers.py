"""The task that proposes probes: each partition of the sketch offers its best ones, and `propose.py` combines them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kdist.methods.exchange.pool import read_columns
from kdist.methods.exchange.spaces import ProbeKind
from kdist.methods.projection import Sketch
from kdist.problem.problem import Problem
from kdist.runtime.execution.system import System
from kdist.runtime.store.arrays import Chunked
from kdist.runtime.store.shared import Shared
from kdist.search.diversity import diverse
from kdist.search.sketch_scores import Rows, Tentative, scores


class Movable(NamedTuple):
    """The moves to score. A move keeps one end of an edge, its anchor, and takes the other end to a new probe."""

    edges: np.ndarray
    anchors: Rows  # zero, where a pair is replaced whole
    anchor_nodes: np.ndarray | None = None  # given if rules limit where an end may go


@dataclass(frozen=True)
class Call:
    """The arguments that the tasks of all partitions share."""

    system: System
    kind: ProbeKind
    sketch: Sketch
    columns: Chunked
    edge_slots: np.ndarray
    tentative: Tentative
    kept: np.ndarray  # the tentative edges that outliers are judged with
    movable: Movable | None
    problem: Shared[Problem] | None
    count: int


class Partition(NamedTuple):
    """Some rows of the sketch, and what the driver knows of their probes."""

    rows: range
    resistances: np.ndarray
    prices: np.ndarray  # infinite for a probe that must not be proposed
    nodes: np.ndarray | None


class Targets(NamedTuple):
    """For each move, the few best rows to go to, and the gain there ÷ the gain now."""

    rows: np.ndarray
    ratios: np.ndarray


class Offer(NamedTuple):
    outliers: np.ndarray
    scores: np.ndarray
    directions: np.ndarray
    near: Targets | None
    anywhere: Targets | None


def make_offer(partition: Partition, call: Call) -> Offer:
    stored = read_columns(call.columns, partition.rows, call.edge_slots)
    rows = Rows(
        call.sketch.x.read(partition.rows),
        call.sketch.z.read(partition.rows),
        call.kind.of_edges(stored.values, stored.inverse),
        call.kind.of_edges(stored.values, stored.squared),
    )
    x, z = call.tentative.corrected(rows, call.kept)
    row_scores = scores(x, z, partition.resistances * call.kind.share_of_edge) / partition.prices
    outliers = diverse(x, row_scores, call.count, signed=call.kind.opposites_differ)
    near, anywhere = _targets(partition, rows, call, call.movable) if call.movable else (None, None)
    return Offer(partition.rows.start + outliers, row_scores[outliers], x[outliers], near, anywhere)


def _targets(partition: Partition, rows: Rows, call: Call, movable: Movable) -> tuple[Targets, Targets]:
    ratios, is_near = call.tentative.moves(rows, movable.anchors, movable.edges, partition.resistances)
    ratios /= partition.prices
    if call.problem is not None and movable.anchor_nodes is not None and partition.nodes is not None:
        problem = call.system.keep("problem", call.problem.token, call.problem.load)
        ratios *= problem.keeps_rules(movable.anchor_nodes[:, None], partition.nodes[None, :])
    depth = min(len(partition.rows), 1 + call.count // len(movable.edges))
    return _best_of_each_move(ratios * is_near, depth, partition), _best_of_each_move(ratios, depth, partition)


def _best_of_each_move(ratios: np.ndarray, depth: int, partition: Partition) -> Targets:
    """Overwrites `ratios`."""
    moves = np.arange(len(ratios))
    best = Targets(np.empty((len(ratios), depth), np.int64), np.empty((len(ratios), depth)))
    for rank in range(depth):
        indices = ratios.argmax(axis=1)
        best.rows[:, rank] = partition.rows.start + indices
        best.ratios[:, rank] = ratios[moves, indices]
        ratios[moves, indices] = 0
    return best
