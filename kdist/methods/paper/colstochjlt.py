"""`colstochjlt`, the paper's baseline (Predari, Berner, Kooij and Meyerhenke 2023).

Each round samples nodes, and adds the sampled pair with the best gain in a fresh, thin projection.
"""

import math

import numpy as np

from kdist.geometry.diversity import top
from kdist.geometry.pairs import NO_PAIR
from kdist.graph.graph import Graph
from kdist.methods.paper.needs import scan_needs
from kdist.methods.paper.points import Points, measure_rows
from kdist.methods.paper.scan import scan
from kdist.methods.problem import Choice, Method, Needs, Problem
from kdist.methods.projection import biharmonic_coordinates, resistance_coordinates
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System
from kdist.settings import Settings

_DELTA, _ETA, _TOLERANCE = 0.9, 0.55, 1e-3


def choose(run: Run, problem: Problem, settings: Settings) -> Choice:
    nodes = np.arange(run.graph.n)
    sample_size, dimensions = _sizes(len(nodes), problem.k, settings)

    def best_edge(system: System) -> Record:
        run.stage("project")
        points = Points(system, biharmonic_coordinates(run, system, nodes, dimensions, _TOLERANCE, keep=True))
        z = resistance_coordinates(run, system, nodes, dimensions, _TOLERANCE)
        run.stage("scan")
        diagonal = np.concatenate(run.map(measure_rows, z.partitions, z))  # ‖Z_u‖² estimates L†[u, u]
        pair = scan(run, points, nodes, _sample(diagonal, sample_size, run.random("sample")), z, problem.weight)
        if pair == NO_PAIR:
            pair = scan(run, points, nodes, nodes, z, problem.weight)
        return {"pairs": pair[1:], "seconds": run.tally.seconds()}

    choice = Choice(details={"dimensions": dimensions, "sample_size": sample_size})
    for number in range(problem.k):
        chosen = run.step(f"round-{number}", best_edge, run.system.with_edges(choice.array(), problem.weight))
        choice.add(chosen["pairs"], chosen["seconds"])
    return choice


def _sizes(n: int, k: int, settings: Settings) -> tuple[int, int]:
    """The sample size and the dimensions, as in the authors' code."""
    if k > 20:
        sample_size = points = int(n - math.log(n))
    else:
        sample_size = math.ceil(n * math.sqrt(math.log(1 / _DELTA) / k))
        points = math.ceil(n * math.sqrt(math.log(1 / _DELTA)))
    return max(2, sample_size), settings.dimensions or max(1, int(math.log(points) / _ETA**2))


def _sample(diagonal: np.ndarray, size: int, random: np.random.Generator) -> np.ndarray:
    """Half uniformly and half with weight (d - min d)², without replacement."""
    priority = np.square(diagonal - diagonal.min()) / random.exponential(size=len(diagonal))
    priority[random.choice(len(diagonal), size // 2, replace=False)] = np.inf
    return np.sort(top(priority, size))


def needs(graph: Graph, problem: Problem, settings: Settings) -> Needs:
    return scan_needs(graph.n, problem.k, _sizes(graph.n, problem.k, settings)[1])


METHOD = Method(choose, needs)
