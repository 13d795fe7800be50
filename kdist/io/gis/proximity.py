"""Find the points that lie close to segments in a plane."""

import math
from typing import NamedTuple

import numpy as np

from kdist.graph.ranges import concatenated_ranges


class Close(NamedTuple):
    segments: np.ndarray
    along: np.ndarray  # the share of the segment before its nearest place to the point
    points: np.ndarray


def close_to_segments(starts: np.ndarray, stops: np.ndarray, points: np.ndarray, margin: float) -> Close:
    """Return every pair of a segment and a point within `margin` of it, in the order of the segments.

    It sweeps over upright strips of √n points each. A segment then costs about √n at most, however long it is,
    whereas a box or a ball around a long segment would hold most of the points. For that reason Shapely's tree
    is far slower on lines that cross the whole map.
    """
    strips = np.array_split(np.argsort(points[:, 0]), math.isqrt(len(points)))
    west_edges = points[[strip[0] for strip in strips], 0] - margin
    east_edges = points[[strip[-1] for strip in strips], 0] + margin
    west_ends = np.minimum(starts[:, 0], stops[:, 0])
    east_ends = np.maximum(starts[:, 0], stops[:, 0])
    from_the_west = np.argsort(west_ends)
    entering = np.split(from_the_west, np.searchsorted(west_ends[from_the_west], east_edges, "right"))

    found = []
    crossing = np.empty(0, np.int64)
    for strip, west, east, new in zip(strips, west_edges, east_edges, entering[:-1], strict=True):
        crossing = np.append(crossing, new)
        crossing = crossing[east_ends[crossing] >= west]
        lowest, highest = _heights_between(starts[crossing], stops[crossing], west, east)
        upward = strip[np.argsort(points[strip, 1])]
        firsts = np.searchsorted(points[upward, 1], lowest - margin, "left")
        counts = np.searchsorted(points[upward, 1], highest + margin, "right") - firsts
        segments = np.repeat(crossing, counts)
        tried = upward[concatenated_ranges(firsts, counts)]
        along, distances = _nearest_places(starts[segments], stops[segments], points[tried])
        is_close = distances <= margin
        found.append([values[is_close] for values in (segments, along, tried)])

    close = Close(*map(np.concatenate, zip(*found, strict=True)))
    order = np.argsort(close.segments, kind="stable")
    return Close(*(values[order] for values in close))


def _heights_between(starts: np.ndarray, stops: np.ndarray, west: float, east: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest y of each segment's part between two values of x."""
    run, rise = (stops - starts).T
    is_upright = run == 0
    run = np.where(is_upright, 1, run)
    at_west = np.where(is_upright, 0, np.clip((west - starts[:, 0]) / run, 0, 1)) * rise
    at_east = np.where(is_upright, 1, np.clip((east - starts[:, 0]) / run, 0, 1)) * rise
    return starts[:, 1] + np.minimum(at_west, at_east), starts[:, 1] + np.maximum(at_west, at_east)


def _nearest_places(starts: np.ndarray, stops: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how far along each segment it is nearest to its point, and their distance."""
    run, rise = (stops - starts).T
    x, y = (points - starts).T
    along = np.clip((x * run + y * rise) / np.maximum(run**2 + rise**2, np.finfo(float).tiny), 0, 1)
    return along, np.hypot(x - along * run, y - along * rise)
