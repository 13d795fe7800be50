"""How wide a batch's sketch is, and how long its shortlist. These depend on sizes, never on a timing."""

import math

from kdist.graph.graph import Graph
from kdist.solvers.lanes import WIDTH

_USUAL_DIMENSIONS = 128  # for pairs; nodes get twice as many, since neighbours differ by less than the noise
_USUAL_SIZE = 300_000  # nodes plus edges; smaller graphs have cheap solves, and get wider sketches
_MOST_DIMENSIONS = 512
_MOST_VALUES = 60_000_000  # in each half of a sketch, unless that leaves under half the usual dimensions
_LEAST_SHORTLIST = 32_768
_SHORTLIST_PER_ROW = 3


def dimensions_for(graph: Graph, rows: int, are_nodes: bool) -> int:
    usual = _USUAL_DIMENSIONS * (2 if are_nodes else 1)
    affordable = max(_MOST_VALUES / max(rows, 1), usual / 2)
    return 2 * WIDTH * round(min(usual * _smallness(graph), affordable, _MOST_DIMENSIONS) / (2 * WIDTH))


def cheapness(graph: Graph) -> int:
    """How many times as many revisions and repeated sketches a graph can afford as a large one."""
    return min(int(_smallness(graph)), _MOST_DIMENSIONS // _USUAL_DIMENSIONS) or 1


def shortlist_size(count: int) -> int:
    """Count the rows among which a batch of `count` is chosen."""
    return max(_LEAST_SHORTLIST, _SHORTLIST_PER_ROW * count)


def _smallness(graph: Graph) -> float:
    return max(math.sqrt(_USUAL_SIZE / (graph.n + graph.m)), 1)
