"""`fastgrad+`, the paper's Algorithm 5: prune, project once, then a hull and a rank-1 update a round."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from kdist.graph.graph import Graph
from kdist.methods.paper.epochs import LONGEST, Epoch, choose_in_epochs
from kdist.methods.paper.farthest import HULL_CAP, farthest_pair
from kdist.methods.paper.needs import hull_needs
from kdist.methods.paper.points import Updates
from kdist.methods.problem import Method, Needs, Problem
from kdist.methods.projection import block_count, paper_dimensions
from kdist.runtime.files import Record
from kdist.settings import Settings


def rounds(epoch: Epoch) -> Iterator[Record]:
    run, nodes = epoch.run, epoch.nodes
    updates = Updates(run, epoch.points, nodes, epoch.rounds)
    # Bounds on the rows' norms spare reading most of them. A resumed run starts without, and reads all once.
    norms, exposure = np.full(len(nodes), np.inf), np.zeros(len(nodes), np.float32)
    for number in range(epoch.rounds):
        chosen = run.step(f"round-{number}", farthest_pair, run, epoch.graph, updates.points, nodes, norms, epoch.mu)
        if not len(chosen["pairs"]):
            return
        yield chosen
        run.stage("update")
        change, column = updates.add(chosen["pairs"], epoch.weight, chosen["difference"]), updates.newest_column()
        norms += np.abs(column) * np.linalg.norm(change[-1]) + exposure * np.linalg.norm(change[:-1])
        exposure = np.hypot(exposure, column)


def needs(graph: Graph, problem: Problem, settings: Settings) -> Needs:
    dimensions = paper_dimensions(graph.n, settings)
    steps = 16 + block_count(dimensions) + 2 * problem.k
    return hull_needs(graph.n, dimensions, HULL_CAP, min(problem.k, LONGEST), steps)


METHOD = Method(partial(choose_in_epochs, rounds=rounds), needs)
