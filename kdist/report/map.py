"""Draw the network at its positions, with close-ups of the edges that are too short to see."""

import math
import string
from dataclasses import dataclass, replace

import numpy as np

from kdist.graph.graph import pair_keys, pairs_of_keys
from kdist.problem.positions import EARTH_RADIUS_KM, Courses, Positions
from kdist.report.drawing import DrawnNetwork, Figure, Frame, Highlight, Mark, Picture, links_path

_WIDTH = 9_000  # in whole SVG units
_MARGIN = 420
_TALLEST = 1.15  # height over width
# With these, a page of any network stays under 3 MB.
_LINKS = 50_000
_CLOSE_UP_LINKS = 3_000
_WEIGHT_DISCS = 2_500
_CLOSE_UP_DOTS = 300
_CLOSE_UPS = 12

_BANDS = 10
_BAND_WIDTH = 7
_NUMBERED = 50
_BADGE = 95  # its radius
_VISIBLE = 0.02  # of a picture's width: a shorter edge gets a close-up
_CLOSE_UP_PEN = 3.0  # close-ups are shown at a third of the page's width


@dataclass(frozen=True)
class _View:
    """A window on the plane, whose y points up, and its picture, whose y points down."""

    centre: np.ndarray
    scale: float  # SVG units for one of length
    width: int
    height: int
    pen: float = 1.0

    def pixels(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) * (self.scale, -self.scale) + (self.width / 2, self.height / 2)

    def holds(self, points: np.ndarray, margin: float = 0) -> np.ndarray:
        pixels = self.pixels(points)
        return np.asarray(((pixels >= margin) & (pixels <= (self.width - margin, self.height - margin))).all(axis=-1))


def geographic_map(network: DrawnNetwork, positions: Positions, highlights: list[Highlight]) -> Figure:
    edges = network.graph.edge_list()[0]
    if network.courses is not None:
        edges = len(positions.x) + network.courses.segments()[0]
    positions = _with_courses(positions, network.courses)
    points = _flattened(positions)
    if positions.on_globe:  # an edge across the map's seam would be drawn across the whole map
        edges = edges[np.abs(np.diff(_eastward(positions)[edges], axis=1)[:, 0]) <= 180]
    view = _whole_view(points)
    whole = _picture(network, positions, points, edges, highlights, view, _LINKS, _WEIGHT_DISCS)

    close_ups = []
    for name, close in zip(string.ascii_uppercase, _close_views(points, highlights, view), strict=False):
        near = edges[close.holds(points, -close.width)[edges].any(axis=1)]
        close_ups.append(_picture(network, positions, points, near, highlights, close, _CLOSE_UP_LINKS, _CLOSE_UP_DOTS))
        close_ups[-1].name = name
        size = max(close.width / close.scale * view.scale, 2 * _BADGE)
        x, y = view.pixels(close.centre) - size / 2
        whole.frames.append(Frame(int(x), int(y), int(size), name))

    caption = "Edges are drawn straight." if network.courses is None else "Lines follow their own courses."
    if positions.on_globe:
        caption += " North is up, and the scale is true at the middle latitude."
    if len(edges) > _LINKS:
        caption += " Nodes too close to tell apart are drawn as one."
    return Figure(whole, close_ups, caption)


def _with_courses(nodes: Positions, courses: Courses | None) -> Positions:
    """Append the courses' points to those of the nodes."""
    if courses is None:
        return nodes
    return replace(
        nodes, x=np.append(nodes.x, courses.points.x), y=np.append(nodes.y, courses.points.y), projected=None
    )


def current_bands(
    positions: Positions, courses: Courses | None, ends: np.ndarray, currents: np.ndarray
) -> list[tuple[str, int]]:
    """Draw the lines with the most current, with widths in proportion to its square root."""
    if courses is not None:
        segments, lines = courses.segments()
        ends, currents = len(positions.x) + segments, currents[lines]
    positions = _with_courses(positions, courses)
    points = _flattened(positions)
    largest = np.argsort(-currents, kind="stable")[:_LINKS]
    ends = ends[largest]
    widths = np.rint(_BANDS * np.sqrt(currents[largest] / (currents.max() or 1)))
    if positions.on_globe:
        widths[np.abs(np.diff(_eastward(positions)[ends], axis=1)[:, 0]) > 180] = 0
    segments = _whole_view(points).pixels(points)[ends].reshape(-1, 4).round().astype(int)
    return [(links_path(segments[widths == width]), _BAND_WIDTH * width) for width in range(1, _BANDS + 1)]


def _eastward(positions: Positions) -> np.ndarray:
    """Degrees east of the map's seam, which lies in the widest gap between longitudes."""
    longitudes = np.unique(positions.x)
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    return (positions.x - longitudes[(gaps.argmax() + 1) % len(longitudes)]) % 360


def _flattened(positions: Positions) -> np.ndarray:
    """Project onto a plane. On the globe the projection is equirectangular, in kilometres."""
    if not positions.on_globe:
        return np.column_stack([positions.x, positions.y])
    shrink = max(math.cos(math.radians((positions.y.min() + positions.y.max()) / 2)), 0.01)
    return EARTH_RADIUS_KM * np.radians(np.column_stack([_eastward(positions) * shrink, positions.y]))


def _whole_view(points: np.ndarray) -> _View:
    extent = np.ptp(points, axis=0)
    scale = (_WIDTH - 2 * _MARGIN) / (max(extent[0], extent[1] / _TALLEST) or 1)
    height = max(int(extent[1] * scale) + 2 * _MARGIN, _WIDTH // 4)
    return _View(points.min(axis=0) + extent / 2, scale, _WIDTH, height)


def _close_views(points: np.ndarray, highlights: list[Highlight], whole: _View) -> list[_View]:
    views: list[_View] = []
    for highlight in highlights[:_NUMBERED]:
        ends = points[highlight.ends]
        length = float(np.linalg.norm(ends[0] - ends[1]))
        is_seen = any(
            view.holds(ends, _MARGIN / 2).all() and length * view.scale >= _VISIBLE * view.pen * _WIDTH
            for view in (whole, *views)
        )
        if length and not is_seen and len(views) < _CLOSE_UPS:
            # Wide enough to show some of the network around it, and narrow enough to show the edge.
            centre = ends.mean(axis=0)
            distances = np.abs(points - centre).max(axis=1)
            around = 2 * float(np.partition(distances, min(40, len(points) - 1))[min(40, len(points) - 1)])
            size = float(np.clip(around, 4 * length, 12 * length))
            views.append(_View(centre, _WIDTH / size, _WIDTH, _WIDTH, _CLOSE_UP_PEN))
    return views


def _picture(
    network: DrawnNetwork,
    positions: Positions,
    points: np.ndarray,
    edges: np.ndarray,
    highlights: list[Highlight],
    view: _View,
    most_links: int,
    most_dots: int,
) -> Picture:
    pixels = np.clip(view.pixels(points), -1e8, 1e8)
    segments = _merged(pixels, edges, most_links)
    marks = [_mark(each, pixels, network) for each in highlights if view.holds(points[each.ends]).any()]
    _position_badges([mark for mark in marks if view.holds(points[mark.highlight.ends].mean(axis=0))][:_NUMBERED], view)
    picture = Picture(view.width, view.height, links_path(segments), 0.55 if len(segments) > 20_000 else 0.8, marks)
    picture.pen = view.pen
    picture.scale_bar = _scale_bar(view, positions)
    pixels = pixels[: network.graph.n]
    inside = view.holds(points[: network.graph.n])
    picture.node_weights = _weight_discs(
        pixels[inside], [values[inside] for values in network.node_weights.values()], most_dots, view
    )
    return picture


def _merged(pixels: np.ndarray, edges: np.ndarray, most: int) -> np.ndarray:
    """The edges as segments. If they are too many, nodes are merged in ever larger cells until they are not."""
    cell = 2 * math.sqrt(len(edges) / most) + 6
    while len(edges) > most:
        cells, pixels = _in_cells(pixels, cell)
        edges = cells[edges]
        edges = pairs_of_keys(np.unique(pair_keys(*edges[edges[:, 0] != edges[:, 1]].T)))
        cell *= 1.4
    return pixels[edges].reshape(-1, 4).round().astype(int)


def _in_cells(pixels: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Each point's cell, and each cell's mean point."""
    corners = np.floor(pixels / size).astype(np.int64)
    cells = np.unique(corners[:, 0] * 2**31 + corners[:, 1], return_inverse=True)[1]
    sums = np.column_stack([np.bincount(cells, axis) for axis in pixels.T])
    return cells, sums / np.bincount(cells)[:, None]


def _weight_discs(pixels: np.ndarray, node_weights: list[np.ndarray], most: int, view: _View) -> list[list[list[int]]]:
    """Make discs whose areas show the nodes' amounts. Each kind is scaled so that its total covers the same area."""
    dots = []
    for amounts in node_weights:
        points = pixels[amounts > 0]
        amounts = amounts[amounts > 0]
        cell = 20.0
        while len(points) > most:
            cells, points = _in_cells(points, cell)
            amounts = np.bincount(cells, amounts)
            cell *= 1.4
        radii = np.sqrt(amounts / amounts.sum()) if len(amounts) else amounts
        radii *= min(0.1 * _WIDTH, 170 * view.pen / radii.max(initial=1e-300))
        dots.append(np.column_stack([points, np.maximum(radii, 6 * view.pen)]).round().astype(int).tolist())
    return dots


def _mark(highlight: Highlight, pixels: np.ndarray, network: DrawnNetwork) -> Mark:
    along = highlight.ends
    if network.courses is not None and highlight.line >= 0:
        along = network.graph.n + network.courses.of_line(highlight.line)
    course = pixels[along].round().astype(int)
    middle = (course[(len(course) - 1) // 2] + course[len(course) // 2]) // 2
    return Mark(highlight, links_path(np.hstack([course[:-1], course[1:]])), course[[0, -1]], middle)


def _position_badges(marks: list[Mark], view: _View) -> None:
    """Each number goes to the nearest spot beside its edge that covers no other number and no marked edge."""
    radius = _BADGE * view.pen
    along = np.linspace(0, 1, 9)[:, None]
    taken = np.concatenate(
        [np.empty((0, 2)), *(mark.ends[0] + along * (mark.ends[1] - mark.ends[0]) for mark in marks)]
    )
    room = np.full(len(taken), 1.35 * radius)
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    ring = np.column_stack([np.cos(angles), -np.sin(angles)])
    offsets = np.concatenate([ring * radius * distance for distance in (1.8, 2.8, 4, 5.5, 7.5)])
    for mark in marks:
        spots = mark.middle + offsets
        is_free = (np.linalg.norm(spots[:, None] - taken, axis=2) >= room).all(axis=1)
        is_free &= ((spots > radius) & (spots < (view.width - radius, view.height - radius))).all(axis=1)
        mark.badge = spots[is_free.argmax()].round().astype(int)
        taken = np.vstack([taken, mark.badge])
        room = np.append(room, 2.15 * radius)


def _scale_bar(view: _View, positions: Positions) -> tuple[int, str]:
    most = (0.2 if view.pen == 1 else 0.35) * view.width / view.scale
    power = 10.0 ** math.floor(math.log10(most))
    length = next(power * factor for factor in (5, 2, 1) if power * factor <= most * (1 + 1e-9))
    label = f"{1_000 * length:g} m" if positions.unit == "km" and length < 1 else positions.describe(length)
    return round(length * view.scale), label
