"""`exchange`: a thin sketch finds promising nodes, and an exact search among them chooses the edges.

Edges are fixed into the graph in waves, which bounds the pool at any k.
"""

from dataclasses import replace

import numpy as np

from kdist.graph.graph import Graph
from kdist.methods.exchange.effort import choose_effort
from kdist.methods.exchange.search import SKETCH_TOLERANCE, search, search_densely
from kdist.methods.exchange.shortlist import shortlist, surroundings
from kdist.methods.exchange.spaces import CandidateSpace, NodeSpace
from kdist.methods.problem import Choice, Method, Needs, Problem
from kdist.methods.projection import biharmonic_coordinates, block_count, stored_bytes
from kdist.runtime.arrays import MOST_PARTITION_ROWS
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System
from kdist.settings import Settings

_KEPT_DIMENSIONS = 128


def choose(run: Run, problem: Problem, settings: Settings) -> Choice:
    choice, system = Choice(), run.system
    first = choose_effort(run.graph, problem, settings)
    choice.details = {"pool": first.pool, "dimensions": 0 if first.dense else first.dimensions, "waves": 0}
    if settings.keep_coordinates:
        run.step("coordinates", _keep_coordinates, run)
    while problem.is_open:
        wave = run.step(f"wave-{len(choice.pairs)}", _wave, run, system, problem, settings)
        if not len(wave["pairs"]):
            break
        choice.add(wave["pairs"], wave["seconds"])
        choice.details["waves"] += 1
        system = system.with_edges(wave["pairs"], problem.weights(wave["pairs"]))
        problem = problem.after(wave["pairs"])
    return choice


def _keep_coordinates(run: Run) -> Record:
    """The search's own sketches cover only some nodes, or none."""
    run.stage("project")
    biharmonic_coordinates(run, run.system, np.arange(run.graph.n), _KEPT_DIMENSIONS, SKETCH_TOLERANCE, keep=True)
    return {}


def _wave(run: Run, system: System, problem: Problem, settings: Settings) -> Record:
    graph, effort = run.graph_of(system), choose_effort(run.graph, problem, settings)
    space = (NodeSpace if problem.candidates is None else CandidateSpace).of(graph, problem)
    if effort.dense:
        pairs = search_densely(run, graph, space, effort)
    elif len(space) <= effort.shortlist:
        pairs = run.step("search", search, run, system, space, effort)["pairs"]
    else:
        rows = run.step("shortlist", shortlist, run, system, space, effort)["rows"]
        pairs = run.step("search", search, run, system, space[rows], effort)["pairs"]
        for number in range(effort.revisits if isinstance(space, NodeSpace) else 0):
            around = space[surroundings(graph, space.probes, pairs, rows, effort.shortlist)]
            ends = np.searchsorted(around.probes, pairs)
            pairs = run.step(f"revisit-{number}", search, run, system, around, effort, ends)["pairs"]
    return {"pairs": pairs, "seconds": run.tally.seconds()}


def needs(graph: Graph, problem: Problem, settings: Settings) -> Needs:
    searching = _search_needs(graph, problem, settings)
    kept = stored_bytes(graph.n, _KEPT_DIMENSIONS) if settings.keep_coordinates else 0
    return replace(searching, disk_bytes=searching.disk_bytes + kept)


def _search_needs(graph: Graph, problem: Problem, settings: Settings) -> Needs:
    effort = choose_effort(graph, problem, settings)
    waves = -(-problem.k // effort.edges)
    probes = graph.n if problem.candidates is None else len(problem.candidates)
    tables = 8.0 * 8 * min(effort.pool, probes) ** 2
    if effort.dense:
        return Needs(waves, driver_bytes=tables + 8.0 * 3 * graph.n**2, solves=False)
    rows = min(probes, effort.shortlist)
    searches = 1 + effort.revisits * (probes > rows)
    sketch_blocks, pool_blocks = 2 * block_count(effort.dimensions), block_count(effort.pool)
    return Needs(
        steps=waves * (6 + searches * (sketch_blocks + pool_blocks + effort.growth_rounds + effort.refinements)),
        driver_bytes=tables + 64.0 * probes,
        task_bytes=4.0 * min(rows, MOST_PARTITION_ROWS) * (4 * effort.pool + 6 * effort.dimensions + 40 * effort.edges),
        disk_bytes=max(
            stored_bytes(probes, 64) + 32.0 * probes,
            stored_bytes(rows, 2 * (effort.dimensions + effort.pool) + 32 * effort.growth_rounds) + tables,
        ),
    )


METHOD = Method(choose, needs, honours_constraints=True)
