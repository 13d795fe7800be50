"""The farthest admissible pair of the projected points, by way of their approximate hull."""

from typing import NamedTuple

import numpy as np

from kdist.geometry.diversity import diverse
from kdist.geometry.pairs import NO_PAIR, Pair, best_of, best_pair, squared_norms
from kdist.graph.graph import Graph
from kdist.methods.paper.approx_conv import Vertices, approx_conv, read_points
from kdist.methods.paper.points import Points
from kdist.methods.paper.scan import Share, blocker, scan, shares
from kdist.methods.problem import Choice
from kdist.runtime.files import Record
from kdist.runtime.run import Run

HULL_CAP = 2_048
CANCELLATION = 1e-8  # float32 coordinates cannot follow a squared distance that falls further than this
_ANCHORS = 32
_ROUNDING = 1 + 1e-4


class _Anchors(NamedTuple):
    rows: np.ndarray
    nodes: np.ndarray
    points: np.ndarray


def survey(run: Run, points: Points, nodes: np.ndarray, norms: np.ndarray) -> Pair:
    """A far admissible pair, from one pass. Refreshes `norms`, which are upper bounds on the rows' norms.

    A partition is read, and its norms made exact, unless the bounds show that none of its rows can be in
    a farther pair. So looser bounds cost time, but change no result.
    """
    unread = shares(points.x, np.arange(len(nodes)), nodes)
    first = unread.pop(0)
    norms[first.rows], best, anchors = run.map(survey_partition, [first], points, None)[0]
    for against_largest in (False, True):  # first the partitions that may hold the largest norm
        distance, largest = max(best.score, 0) ** 0.5, norms.max()
        reach = [norms[share.partition.start : share.partition.stop].max() for share in unread]
        needed = [(own + (largest if against_largest else own)) * _ROUNDING >= distance for own in reach]
        reading = [share for share, need in zip(unread, needed, strict=True) if need]
        unread = [share for share, need in zip(unread, needed, strict=True) if not need]
        for share, (exact, pair, _) in zip(reading, run.map(survey_partition, reading, points, anchors), strict=True):
            norms[share.rows], best = exact, best_of([best, pair])
    return best


def survey_partition(
    share: Share, points: Points, anchors: _Anchors | None
) -> tuple[np.ndarray, Pair, _Anchors | None]:
    own, offered = points.read(share.partition), None
    norms = np.sqrt(squared_norms(own))
    if anchors is None:
        picks = diverse(own, norms + 1e-30, _ANCHORS)
        anchors = offered = _Anchors(share.rows[picks], share.nodes[picks], own[picks])
    pair = best_pair((anchors.points, own), blocker(points.system.graph(), points.added, anchors.nodes, share.nodes))
    if pair != NO_PAIR:
        pair = Pair(pair.score, int(anchors.rows[pair.first]), int(share.rows[pair.second]))
    return norms, pair, offered


def hull_of(
    run: Run, points: Points, nodes: np.ndarray, norms: np.ndarray, mu: float, cap: int, for_one_pair: bool
) -> tuple[Vertices, float]:
    """ApproxConv's vertices, and the μ that they reach.

    `for_one_pair` first drops each point that is too near the centre to end the farthest pair.
    """
    run.stage("hull")
    far = survey(run, points, nodes, norms)
    if far == NO_PAIR:  # the outermost nodes are adjacent to all others
        rows, start, diameter = np.arange(len(nodes)), np.array([norms.argmax()]), float(norms.max())
    else:
        start, diameter = np.array(far[1:]), max(far.score, 0) ** 0.5
        rows = np.flatnonzero((norms + norms.max()) * _ROUNDING >= (diameter if for_one_pair else 0))
    # Any pair's distance is at most the diameter, so this tolerance errs on the safe side.
    hull = approx_conv(run, points, nodes, rows, norms[rows], start, mu * diameter, cap)
    return hull, hull.gap / diameter if diameter else 0.0


def farthest_vertices(graph: Graph, added: np.ndarray, nodes: np.ndarray, vertices: np.ndarray) -> Pair:
    return best_pair((vertices, vertices), blocker(graph, added, nodes, nodes))


def farthest_pair(run: Run, graph: Graph, points: Points, nodes: np.ndarray, norms: np.ndarray, mu: float) -> Record:
    """One round of Algorithms 4 and 5. `pairs` is empty if these nodes have no admissible pair."""
    hull, reached = hull_of(run, points, nodes, norms, mu, HULL_CAP, for_one_pair=True)
    pair = farthest_vertices(graph, points.added, nodes[hull.rows], hull.points)
    if pair != NO_PAIR:
        rows, ends = hull.rows[list(pair[1:])], hull.points[list(pair[1:])]
    elif (pair := scan(run, points, nodes, np.arange(len(nodes)))) != NO_PAIR:
        rows = np.sort(pair[1:])
        ends = read_points(run, points, nodes, rows)
    else:
        return {"pairs": np.empty((0, 2), np.int64)}
    return {
        "pairs": nodes[rows][None],
        "difference": ends[0] - ends[1],
        "hull_size": len(hull.rows),
        "mu_reached": reached,
        "seconds": run.tally.seconds(),
    }


def note_hull(choice: Choice, record: Record) -> None:
    """Keep the largest hull and the weakest μ of all rounds."""
    for name in ("hull_size", "mu_reached"):
        choice.details[name] = max(choice.details.get(name, 0), record[name].item())


def warn_if_capped(choice: Choice, mu: float) -> Choice:
    if choice.details["mu_reached"] > mu * _ROUNDING:
        choice.warnings.append(
            f"the hull was capped at {choice.details['hull_size']:,} vertices, so its guarantee holds with "
            f"μ = {choice.details['mu_reached']:.3g}, not {mu:.3g}. The reported gains are still exact."
        )
    return choice
