"""Choose one batch of pairs from one sketch of the current graph."""

from functools import partial
from typing import NamedTuple

import numpy as np

from kdist.dense.diversity import squared_norms, top
from kdist.edges.batches.sizes import dimensions_for, shortlist_size
from kdist.edges.projection import Block
from kdist.edges.search.rows import Room, Rows
from kdist.edges.search.sketch_greedy import scores_of, take_in_turn
from kdist.graph.graph import Graph
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.system import System
from kdist.runtime.memory.needs import DOUBLE, SINGLE, Needs, block_count, stored_bytes
from kdist.runtime.store.arrays import Chunked
from kdist.runtime.store.shared import Shared
from kdist.solvers.blocks import pair_signs, voltages
from kdist.solvers.lanes import WIDTH
from kdist.solvers.setup import suits_float32

_TOLERANCE = 1e-3  # The voltage across a pair is a small part of the solution.
# Corrections cost the square of a batch. A batch beyond the first size is cut into parts of the second.
_MOST_TOGETHER = 8_192
_PART = 1_024


class _Probes(NamedTuple):
    ends: np.ndarray
    #: For rows that remove conductance, that of the whole edge. Otherwise it is empty.
    edge_weights: np.ndarray


class _Lengths(NamedTuple):
    squares: np.ndarray


def sketched_batch(run: GraphRun, system: System, graph: Graph, rows: Rows, room: Room, count: int) -> np.ndarray:
    """Take up to `count` rows in turn, which all add conductance or all remove it. `graph` is the system's."""
    series = 1 / np.abs(rows.weights)
    edge_weights = np.empty(0)
    if rows.weights[0] < 0:
        # The divisor of a line with the conductance c, in an edge with w, is (1/c - 1/w) + (1/w - bᵀPb).
        edge_weights = graph.edge_list()[1][graph.edge_numbers(rows.ends)]
        series = np.maximum(series - 1 / edge_weights, 0)
    dimensions = dimensions_for(run.graph, len(series), are_nodes=False)
    probes = _Probes(rows.ends, edge_weights)
    arrays, gradients, squares = _sketch(run, system, probes, dimensions, suits_float32(graph))
    scores = scores_of(rows, gradients, series + squares)
    shortlist = np.sort(top(scores, shortlist_size(count)))
    x, z = run.gather(arrays, shortlist)
    return shortlist[take_in_parts(rows.take(shortlist), x, z, series[shortlist], room, count, graph)]


def take_in_parts(
    rows: Rows, x: np.ndarray, z: np.ndarray, series: np.ndarray, room: Room, count: int, graph: Graph
) -> np.ndarray:
    """Rows interact most through their end of lower degree, so those that share it go into one part."""
    if count <= _MOST_TOGETHER:
        return take_in_turn(rows, x, z, series, room, count)
    scores = scores_of(rows, squared_norms(x), series + squared_norms(z))
    homes = np.take_along_axis(rows.ends, graph.degrees[rows.ends].argmin(axis=1)[:, None], axis=1)[:, 0]
    is_best = np.zeros(len(homes), bool)
    is_best[top(scores, count)] = True
    part_of_node = np.cumsum(np.bincount(homes, is_best, graph.n)).astype(np.int64) // _PART
    order = np.argsort(part_of_node[homes], kind="stable")
    capacity = room.capacity.copy()
    taken = []
    for part in np.split(order, np.flatnonzero(np.diff(part_of_node[homes[order]])) + 1):
        share = int(is_best[part].sum())
        own = Room(capacity, room.budget * share / count if share else 0.0)
        taken.append(part[take_in_turn(rows.take(part), x[part], z[part], series[part], own, share)])
        np.subtract.at(capacity, rows.ends[taken[-1]].ravel(), 1)
    joined = np.concatenate(taken)
    return joined[np.argsort(-scores[joined], kind="stable")]


def _sketch(
    run: GraphRun, system: System, probes: _Probes, dimensions: int, is_single: bool
) -> tuple[list[Chunked], np.ndarray, np.ndarray]:
    """Store X and Z in one wave of tasks. Returns both arrays, and for each the rows' squared lengths."""
    shared = run.share("probes", probes)
    arrays = {
        half: run.array(half, len(probes.ends), dimensions, "float32" if is_single else "float64") for half in "xz"
    }

    def task(half: str, number: int) -> partial[_Lengths]:
        block = Block(half, number, run.key(f"{half}-{number}"), dimensions, _TOLERANCE)
        return partial(sketch_rows, block, system, shared, arrays[half])

    writers = {array: {number: task(half, number) for number in array.blocks} for half, array in arrays.items()}
    squares = [record["squares"] for record in run.wave(writers, run.solves(system))]
    blocks = block_count(dimensions)
    return list(arrays.values()), np.sum(squares[:blocks], axis=0), np.sum(squares[blocks:], axis=0)


def sketch_rows(block: Block, system: System, shared: Shared[_Probes], array: Chunked) -> _Lengths:
    ends, edge_weights = shared.load()
    values = voltages(system.solver().solve(block.currents(system, np.float64), block.tolerance), ends)
    if block.half == "z" and len(edge_weights):
        # The part of an edge's own signs q that lies in the cycle space, q/√w - bᵀZ, has the square 1/w - bᵀPb.
        # So that divisor needs no subtraction of its own, and is 0 on a bridge.
        own = pair_signs(ends, block.key, (block.dimensions * edge_weights) ** -0.5)
        values = np.subtract(own, values, out=own)
    array.write(block.number, values)
    return _Lengths(squared_norms(values).astype(array.dtype, copy=False))


def sketch_needs(graph: Graph, rows: int, largest_batch: int, sketches: int) -> Needs:
    dimensions = dimensions_for(graph, rows, are_nodes=False)
    size = SINGLE if suits_float32(graph) else DOUBLE
    shortlist = min(rows, shortlist_size(largest_batch))
    blocks = 2 * block_count(dimensions)
    return Needs(
        steps=sketches * (blocks + 1),
        # The shortlist's rows and their scaled copies; the lengths and the table of rows; and the current graph.
        driver_bytes=5 * size * shortlist * dimensions
        + (3 * size * blocks + 20 * DOUBLE) * rows
        + 16 * DOUBLE * graph.m,
        task_bytes=DOUBLE * WIDTH * (graph.n + 3 * rows),  # after the solve, which works in place
        disk_bytes=size / SINGLE * stored_bytes(rows, 2 * dimensions)
        + (size * blocks + 3 * DOUBLE) * rows
        + 4 * DOUBLE * graph.m,
    )
