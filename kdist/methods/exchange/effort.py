"""How hard `exchange` searches. This depends on sizes and on `--effort`, never on a timing."""

import math
from dataclasses import dataclass

from kdist.graph.graph import Graph
from kdist.methods.problem import Problem
from kdist.settings import Settings
from kdist.solvers.lanes import WIDTH


@dataclass(frozen=True)
class Effort:
    edges: int  # in this wave
    dense: bool  # whether to invert the graph, and so pool everything
    shortlist: int  # how many probes the sketch covers
    dimensions: int  # of each half of the sketch
    batch: int  # probes proposed in a round of growth; a refinement proposes twice as many
    growth_rounds: int
    refinements: int
    revisits: int  # further searches, around the chosen ends, on graphs larger than the shortlist
    kicks: int

    @property
    def pool(self) -> int:
        """The most probes that a search pools."""
        return self.batch * (self.growth_rounds + 2 * self.refinements)


@dataclass(frozen=True)
class _Level:
    dense_nodes: int
    shortlist: int
    dimensions: int
    growth_per_edge: float
    refinement_probes: int
    revisits: int
    kicks: int


_LEVELS = {
    "fast": _Level(500, 16_384, 32, 3.0, 64, 0, 0),
    "default": _Level(1_500, 32_768, 64, 4.0, 192, 1, 8),
    "best": _Level(2_000, 65_536, 128, 6.0, 320, 2, 12),
}
_LARGE = 1_000_000  # nodes plus edges; below this, solves are cheap enough to search more widely
_TINY = 200  # nodes; here a caller with thousands of graphs wants milliseconds


def choose_effort(graph: Graph, problem: Problem, settings: Settings) -> Effort:
    assert settings.effort is not None and settings.batch is not None
    level = _LEVELS[settings.effort]
    dense = graph.n <= level.dense_nodes and (problem.candidates is None or len(problem.candidates) <= 4_000)
    wave = 128 if dense or problem.candidates is not None or settings.effort == "best" else 64
    edges = math.ceil(problem.k / math.ceil(problem.k / wave))
    breadth = 1.0 if settings.effort == "fast" else min(max((_LARGE / (graph.n + graph.m)) ** 0.3, 1), 2.5)
    # The last 0.5% costs a third of the time on a large graph, and most of it on a tiny one.
    thorough = settings.effort == "best" or (graph.n > _TINY and graph.n + graph.m <= _LARGE)
    batch = WIDTH * math.ceil(settings.batch / WIDTH)
    return Effort(
        edges=edges,
        dense=dense,
        shortlist=level.shortlist * (1 if problem.candidates is None else 4),
        dimensions=2 * WIDTH * round(level.dimensions * breadth / (2 * WIDTH)),
        batch=batch,
        growth_rounds=math.ceil(max(level.growth_per_edge * edges * breadth**0.5, 64 * breadth) / batch),
        refinements=max(1, round(level.refinement_probes * breadth / (2 * batch))),
        revisits=level.revisits * thorough,
        kicks=level.kicks * thorough,
    )
