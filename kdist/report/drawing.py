"""The network that a page draws, and the pictures that its template gets."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kdist.graph.graph import Graph
from kdist.problem.positions import Courses, Positions


@dataclass(frozen=True)
class DrawnNetwork:
    graph: Graph  # as it was read
    positions: Positions | None
    node_weights: dict[str, np.ndarray]  # by name, how much of the demand each node carries
    solved: Graph  # connected, and renumbered
    renumbered: np.ndarray  # of each node in `solved`, or -1
    helper_edges: np.ndarray  # edges of `solved` that are not real
    courses: Courses | None = None  # of the user's lines, if they are not straight


class Highlight(NamedTuple):
    """An edge that the page is about."""

    ends: np.ndarray  # its two nodes
    number: str
    title: str
    style: str = "new"  # a class of the style sheet
    line: int = -1  # which of the network's courses it follows


@dataclass
class Mark:
    """A highlight as it is drawn, in the picture's units."""

    highlight: Highlight
    path: str
    ends: np.ndarray
    middle: np.ndarray
    badge: np.ndarray | None = None  # where its number stands


class Frame(NamedTuple):
    """The part of a map that a close-up shows."""

    x: int
    y: int
    size: int
    name: str


@dataclass
class Picture:
    width: int
    height: int
    links: str  # an SVG path
    link_opacity: float
    marks: list[Mark]
    name: str = ""
    pen: float = 1.0  # how much thicker lines and text are, for a picture that is shown smaller
    dots: list[list[int]] = field(default_factory=list)  # x, y and radius
    node_weights: list[list[list[int]]] = field(default_factory=list)  # dots, for each of the scene's carriers
    bands: list[tuple[str, int]] = field(default_factory=list)  # SVG paths of the edges with current, and widths
    scale_bar: tuple[int, str] | None = None
    frames: list[Frame] = field(default_factory=list)


@dataclass
class Figure:
    whole: Picture
    close_ups: list[Picture]
    caption: str


def links_path(segments: np.ndarray) -> str:
    """Write an SVG path from rows (x1, y1, x2, y2) of whole numbers."""
    return "".join(f"M{x1} {y1}l{x2 - x1} {y2 - y1}" for x1, y1, x2, y2 in segments.tolist())
