"""`approx`, the paper's Algorithm 2: greedy on gains that are estimated afresh in every round."""

import numpy as np

from kdist.graph.graph import Graph
from kdist.methods.paper.needs import scan_needs
from kdist.methods.paper.points import Points
from kdist.methods.paper.scan import scan
from kdist.methods.problem import Choice, Method, Needs, Problem
from kdist.methods.projection import biharmonic_coordinates, paper_dimensions, paper_tolerance, resistance_coordinates
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System
from kdist.settings import Settings


def choose(run: Run, problem: Problem, settings: Settings) -> Choice:
    nodes = np.arange(run.graph.n)
    dimensions, tolerance = paper_dimensions(len(nodes), settings), paper_tolerance(settings)

    def best_edge(system: System) -> Record:
        run.stage("project")
        x = biharmonic_coordinates(run, system, nodes, dimensions, tolerance, keep=True)
        z = resistance_coordinates(run, system, nodes, dimensions, tolerance)
        run.stage("scan")
        pair = scan(run, Points(system, x), nodes, nodes, z, problem.weight)
        return {"pairs": pair[1:], "seconds": run.tally.seconds()}

    choice = Choice(details={"dimensions": dimensions})
    for number in range(problem.k):
        chosen = run.step(f"round-{number}", best_edge, run.system.with_edges(choice.array(), problem.weight))
        choice.add(chosen["pairs"], chosen["seconds"])
    return choice


def needs(graph: Graph, problem: Problem, settings: Settings) -> Needs:
    return scan_needs(graph.n, problem.k, paper_dimensions(graph.n, settings))


METHOD = Method(choose, needs)
