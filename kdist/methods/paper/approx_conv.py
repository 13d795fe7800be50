"""ApproxConv, which is AVTA (Awasthi, Kalantari and Zhang 2018), as map-reduce over partitions.

Partitions test their points against the vertices so far, and offer the directions that separate
the points outside. The farthest point along each direction is a new vertex. This repeats until every
point is within the tolerance of the hull, or the hull has reached its cap.
"""

from typing import NamedTuple

import numpy as np

from kdist.geometry.diversity import diverse, top
from kdist.geometry.triangle import Hull
from kdist.methods.paper.points import Points
from kdist.methods.paper.scan import Share, shares
from kdist.runtime.arrays import Shared
from kdist.runtime.run import Run

_TESTED_ROWS = 131_072  # at most this many points are tested in a pass, those farthest out first
_TESTED_PRODUCTS = 1e11
_WITNESSES = 2_048


class Vertices(NamedTuple):
    rows: np.ndarray
    points: np.ndarray
    gap: float  # no point lies farther than this from their hull


def approx_conv(
    run: Run,
    points: Points,
    nodes: np.ndarray,
    rows: np.ndarray,
    norms: np.ndarray,
    start: np.ndarray,
    tolerance: float,
    cap: float = np.inf,
) -> Vertices:
    """Vertices whose hull comes within `tolerance` of each of the sorted `rows`, whose norms are `norms`."""
    chosen = np.unique(start)
    vertices = read_points(run, points, nodes, chosen)
    gaps = np.full(len(rows), np.inf)  # upper bounds, which stay true as the hull grows
    while True:
        gaps[np.isin(rows, chosen)] = 0
        np.minimum(gaps, norms + np.linalg.norm(vertices.mean(axis=0)), out=gaps)
        outside = int((gaps > tolerance).sum())
        if not outside:
            break
        tested = np.sort(top(gaps, min(outside, _TESTED_ROWS, int(_TESTED_PRODUCTS / vertices.size) + 1)))
        tiles = shares(points.x, rows[tested], nodes)
        wanted = int(min(max(32, len(chosen)), cap - len(chosen)))
        offers = run.map(check_points, tiles, points, run.share("vertices", points=vertices), tolerance, wanted)
        measured, directions, depths = (np.concatenate(field) for field in zip(*offers, strict=True))
        gaps[tested] = np.minimum(gaps[tested], measured)
        if wanted <= 0:
            break
        if len(directions):
            tiles = shares(points.x, rows[tested[measured > tolerance]], nodes)
            extremes = _extremes(run, points, tiles, _at_most(wanted, directions, depths)[0])
            chosen = np.append(chosen, extremes)
            vertices = np.vstack([vertices, read_points(run, points, nodes, extremes)])
    return Vertices(chosen, vertices, float(gaps.max()))


def check_points(
    share: Share, points: Points, vertices: Shared, tolerance: float, wanted: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's gap; and up to `wanted` separating directions, with the gaps that they would close."""
    hull, own = Hull(vertices.load()["points"]), points.read(share.partition, share.rows)
    gaps, mixtures = hull.approach(own, tolerance)
    outside = np.flatnonzero((gaps > tolerance) & (wanted > 0))
    if len(outside) > _WITNESSES:  # the deepest may all lie in one corner, so take some from everywhere
        outside = np.union1d(top(gaps, _WITNESSES // 2), outside[:: 2 * len(outside) // _WITNESSES])
    return gaps, *_at_most(wanted, own[outside] - mixtures[outside] @ hull.vertices, gaps[outside])


def _at_most(count: int, directions: np.ndarray, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    picks = diverse(directions, depths, count) if len(depths) > max(count, 0) else slice(None)
    return directions[picks], depths[picks]


def _extremes(run: Run, points: Points, tiles: list[Share], directions: np.ndarray) -> np.ndarray:
    found = run.map(find_extremes, tiles, points, run.share("directions", directions=directions))
    rows, reaches = (np.array(field) for field in zip(*found, strict=True))
    return np.unique(rows[reaches.argmax(axis=0), np.arange(len(directions))])


def find_extremes(share: Share, points: Points, directions: Shared) -> tuple[np.ndarray, np.ndarray]:
    reaches = directions.load()["directions"] @ points.read(share.partition, share.rows).T
    return share.rows[reaches.argmax(axis=1)], reaches.max(axis=1)


def read_points(run: Run, points: Points, nodes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The coordinates of a few sorted rows."""
    return np.concatenate(run.map(read_share, shares(points.x, rows, nodes), points))


def read_share(share: Share, points: Points) -> np.ndarray:
    return points.read(share.partition, share.rows)
