"""The probes worth a wide sketch. With them, a round costs the same on a graph of any size."""

from typing import NamedTuple

import numpy as np

from kdist.graph.graph import Graph
from kdist.methods.exchange.effort import Effort
from kdist.methods.exchange.offers import Sketch
from kdist.methods.exchange.search import SKETCH_TOLERANCE
from kdist.methods.exchange.spaces import NodeSpace, Space
from kdist.methods.projection import gradient_coordinates, resistance_coordinates
from kdist.objective.diversity import top
from kdist.objective.sketch_scores import scores
from kdist.runtime.run import Run
from kdist.runtime.system import System

DIMENSIONS = 32
_JUNCTION_DEGREE = 8  # a node's chance in the sample grows with its degree, up to this


class Shortlist(NamedTuple):
    rows: np.ndarray


def thin_sketch(run: Run, system: System, probes: np.ndarray) -> Sketch:
    run.stage("shortlist")
    return Sketch(
        gradient_coordinates(run, system, probes, DIMENSIONS, SKETCH_TOLERANCE),
        resistance_coordinates(run, system, probes, DIMENSIONS, SKETCH_TOLERANCE),
    )


def shortlist(run: Run, system: System, space: Space, effort: Effort) -> Shortlist:
    """Rows with the top scores, and a weighted sample of the rest, for regions that matter only later."""
    sketch = thin_sketch(run, system, space.probes)
    series = (space.resistances() * space.kind.share_of_edge).astype(np.float32)
    spans = [range(group[0].start, group[-1].stop) for group in sketch.x.partition_groups]
    parts = [(rows, series[rows.start : rows.stop]) for rows in spans]
    score = np.concatenate(run.map(score_rows, parts, sketch)) / space.prices(0)

    quarter = effort.shortlist // 4
    priority = score / run.random("sample").exponential(size=len(score))  # the top ones are a sample by score
    certain = [top(score, quarter)]
    if isinstance(space, NodeSpace):
        graph = run.graph_of(system)
        # One large remote cluster could fill the list; its local maxima cannot. Junctions make good ends.
        certain.append(top(score * _are_peaks(graph, space.probes, score), quarter))
        priority *= np.minimum(graph.degrees[space.probes], _JUNCTION_DEGREE) ** 2
    if effort.seeds:
        demand = run.objective.diagonal()[space.probes]
        certain.append(top(demand, min(quarter, int(np.count_nonzero(demand)))))
    priority[np.concatenate(certain)] = np.inf
    return Shortlist(np.sort(top(priority, effort.shortlist)))


def score_rows(part: tuple[range, np.ndarray], sketch: Sketch) -> np.ndarray:
    rows, series = part
    return scores(sketch.x.read(rows), sketch.z.read(rows), series)


def _are_peaks(graph: Graph, nodes: np.ndarray, score: np.ndarray) -> np.ndarray:
    of_node = np.zeros(graph.n, np.float32)
    of_node[nodes] = score
    best_neighbour = np.maximum.reduceat(of_node[graph.indices], graph.indptr[:-1])
    return (of_node >= best_neighbour)[nodes]


def surroundings(graph: Graph, nodes: np.ndarray, pairs: np.ndarray, rows: np.ndarray, size: int) -> np.ndarray:
    """Rows of `nodes`: those nearest to the chosen ends, and a quarter of the old shortlist `rows`."""
    hops = graph.breadth_first(np.unique(pairs))[1][nodes]
    return np.union1d(top(-hops, size * 3 // 4), rows[::4])
