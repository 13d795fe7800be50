"""The probes worth a wide sketch. With them, a round costs the same on a graph of any size."""

import numpy as np

from kdist.geometry.diversity import top
from kdist.geometry.sketch_scores import scores
from kdist.graph.graph import Graph
from kdist.methods.exchange.effort import Effort
from kdist.methods.exchange.search import SKETCH_TOLERANCE
from kdist.methods.exchange.spaces import NodeSpace, Space
from kdist.methods.projection import biharmonic_coordinates, resistance_coordinates
from kdist.runtime.arrays import Chunked
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System

_DIMENSIONS = 32


def shortlist(run: Run, system: System, space: Space, effort: Effort) -> Record:
    """Rows with the top scores, and a weighted sample of the rest, for regions that matter only later."""
    run.stage("shortlist")
    x = biharmonic_coordinates(run, system, space.probes, _DIMENSIONS, SKETCH_TOLERANCE)
    z = resistance_coordinates(run, system, space.probes, _DIMENSIONS, SKETCH_TOLERANCE)
    series = (space.resistances() / (2 if isinstance(space, NodeSpace) else 1)).astype(np.float32)
    spans = [range(group[0].start, group[-1].stop) for group in x.partition_groups]
    shares = [(rows, series[rows.start : rows.stop]) for rows in spans]
    score = np.concatenate(run.map(score_rows, shares, x, z)) / space.prices(0)

    priority = score / run.random("sample").exponential(size=len(score))
    best = [top(score, effort.shortlist // 4)]
    if isinstance(space, NodeSpace):
        # One large remote cluster could fill the list; its local maxima cannot. Junctions make good ends.
        graph, of_node = space.graph, np.zeros(space.graph.n, np.float32)
        of_node[space.probes] = score
        peaks = (of_node >= np.maximum.reduceat(of_node[graph.indices], graph.indptr[:-1]))[space.probes]
        best.append(top(score * peaks, effort.shortlist // 4))
        priority *= np.minimum(graph.degrees[space.probes], 8) ** 2
    priority[np.concatenate(best)] = np.inf
    return {"rows": np.sort(top(priority, effort.shortlist))}


def score_rows(share: tuple[range, np.ndarray], x: Chunked, z: Chunked) -> np.ndarray:
    rows, series = share
    return scores(x.read(rows), z.read(rows), series)


def surroundings(graph: Graph, nodes: np.ndarray, pairs: np.ndarray, rows: np.ndarray, size: int) -> np.ndarray:
    """Rows of `nodes`: those nearest to the chosen ends, and a part of the old shortlist `rows`."""
    hops = graph.breadth_first(np.unique(pairs))[1][nodes]
    return np.union1d(top(-hops, size * 3 // 4), rows[::4])
