"""`oneconv`, the paper's Algorithm 6: one hull serves all rounds, and only its vertices are updated."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from kdist.geometry.pairs import NO_PAIR
from kdist.graph.graph import Graph
from kdist.methods.paper.epochs import Epoch, choose_in_epochs
from kdist.methods.paper.farthest import HULL_CAP, farthest_pair, farthest_vertices, hull_of
from kdist.methods.paper.needs import hull_needs
from kdist.methods.paper.points import Updates
from kdist.methods.problem import Method, Needs, Problem
from kdist.methods.projection import block_count, paper_dimensions
from kdist.runtime.files import Record
from kdist.settings import Settings


def rounds(epoch: Epoch) -> Iterator[Record]:
    run, norms = epoch.run, np.full(len(epoch.nodes), np.inf)

    def one_hull() -> Record:
        hull, reached = hull_of(run, epoch.points, epoch.nodes, norms, epoch.mu, HULL_CAP, for_one_pair=False)
        return {"nodes": epoch.nodes[hull.rows], "points": hull.points, "mu_reached": reached}

    hull = run.step("hull", one_hull)
    nodes, updates = hull["nodes"], Updates(run, epoch.points, hull["nodes"], epoch.rounds)
    columns = np.empty((len(nodes), 0), np.float32)

    def best_edge() -> Record:
        vertices = hull["points"] - columns @ updates.shifts.astype(np.float32)
        pair = farthest_vertices(epoch.graph, updates.points.added, nodes, vertices)
        if pair == NO_PAIR:
            return {"pairs": np.empty((0, 2), np.int64)}
        _, u, v = pair
        return {"pairs": [nodes[[u, v]]], "difference": vertices[u] - vertices[v], "seconds": run.tally.seconds()}

    run.stage("rounds")
    for number in range(epoch.rounds):
        chosen = run.step(f"round-{number}", best_edge)
        if not len(chosen["pairs"]):
            if number == 0:  # even a fresh hull's vertices are all adjacent
                yield farthest_pair(run, epoch.graph, epoch.points, epoch.nodes, norms, epoch.mu)
            return
        yield {**chosen, "hull_size": len(nodes), "mu_reached": hull["mu_reached"]}
        updates.add(chosen["pairs"], epoch.weight, chosen["difference"])
        columns = np.column_stack([columns, updates.newest_column()])


def needs(graph: Graph, problem: Problem, settings: Settings) -> Needs:
    dimensions = paper_dimensions(graph.n, settings)
    return hull_needs(graph.n, dimensions, HULL_CAP, updates=0, steps=17 + block_count(dimensions) + 2 * problem.k)


METHOD = Method(partial(choose_in_epochs, rounds=rounds), needs)
