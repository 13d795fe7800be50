"""`fastgrad`, the paper's Algorithm 4: a fresh projection and hull in every round."""

import numpy as np

from kdist.graph.graph import Graph
from kdist.methods.paper.farthest import HULL_CAP, farthest_pair, note_hull, warn_if_capped
from kdist.methods.paper.needs import hull_needs
from kdist.methods.paper.points import project
from kdist.methods.problem import Choice, Method, Needs, Problem
from kdist.methods.projection import block_count, paper_dimensions
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System
from kdist.settings import Settings


def choose(run: Run, problem: Problem, settings: Settings) -> Choice:
    n, mu = run.graph.n, settings.mu
    assert mu is not None

    def best_edge(system: System) -> Record:
        nodes, points = project(run, system, np.arange(n), settings)
        graph = run.graph_of(system)
        return farthest_pair(run, graph, points, nodes, np.full(n, np.inf), mu)

    choice = Choice(details={"dimensions": paper_dimensions(n, settings), "nodes_kept": n})
    for number in range(problem.k):
        chosen = run.step(f"round-{number}", best_edge, run.system.with_edges(choice.array(), problem.weight))
        choice.add(chosen["pairs"], chosen["seconds"])
        note_hull(choice, chosen)
    return warn_if_capped(choice, mu)


def needs(graph: Graph, problem: Problem, settings: Settings) -> Needs:
    dimensions = paper_dimensions(graph.n, settings)
    return hull_needs(graph.n, dimensions, HULL_CAP, updates=0, steps=problem.k * (block_count(dimensions) + 1))


METHOD = Method(choose, needs)
