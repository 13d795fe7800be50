"""When `exchange` leaves its waves for batches, and what those need."""

import math

import numpy as np

from kdist.edges.batches import adding
from kdist.edges.batches.ends import end_needs
from kdist.edges.batches.exact import ExactList, exact_needs, is_affordable
from kdist.edges.batches.schedule import REVISIONS, choose_in_batches
from kdist.edges.batches.sizes import cheapness
from kdist.edges.batches.sketched import sketch_needs
from kdist.edges.problem.problem import ListedProblem, NodeProblem, Problem
from kdist.edges.search.rows import Room, Rows, prices_of
from kdist.graph.candidates import Candidates
from kdist.options import Settings
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.system import System
from kdist.runtime.memory.needs import Needs, in_turn

MANY_EDGES = 200  # Up to this k, waves choose all edges.
FIRST_EDGES = 100  # The first edges interact too strongly for a sketch, so waves choose at least these.
# Under a budget, k only bounds the number of edges, and most plans have far fewer. So waves go on for longer.
FIRST_EDGES_UNDER_BUDGET = 500


def edges_before_batches(problem: Problem, settings: Settings) -> float:
    """Count the edges that must be added before batches take over. It is infinite if they never do."""
    if settings.effort == "best" or problem.k + len(problem.added) <= MANY_EDGES:
        return math.inf
    if np.isfinite(problem.budget):
        return FIRST_EDGES_UNDER_BUDGET
    return 0 if _is_short_list(problem) else FIRST_EDGES


def _is_short_list(problem: Problem) -> bool:
    return isinstance(problem, ListedProblem) and is_affordable(problem.graph, problem.candidates.weights, problem.k)


def add_in_batches(run: GraphRun, system: System, problem: Problem, settings: Settings) -> Candidates:
    revisions = REVISIONS[settings.effort or "default"]
    if not _is_short_list(problem):
        items = choose_in_batches(run, adding.Adding(run, system, problem), problem.k, revisions * cheapness(run.graph))
        return problem.edges(items[:, :2], items[:, 2])
    edges = problem.listed().candidates
    prices = prices_of(edges.costs, problem.k, problem.budget)
    rows = Rows(edges.pairs.astype(np.int64), edges.weights, edges.costs, prices, edges.groups())
    graph = run.graph_of(system)
    room = Room(problem.capacity, problem.budget)
    chooser = ExactList(
        run, system, rows, room, lambda items: graph.with_edges(edges.pairs[items], edges.weights[items])
    )
    return edges[choose_in_batches(run, chooser, problem.k, revisions)]


def batch_needs(problem: Problem, settings: Settings) -> Needs:
    revisions = REVISIONS[settings.effort or "default"]
    if _is_short_list(problem):
        return exact_needs(problem.graph, problem.pair_count, problem.k, revisions)
    largest = 2 * math.ceil(adding.GROWTH * problem.k)
    revisions *= cheapness(problem.graph)
    batches = math.ceil(math.log(max(problem.k / FIRST_EDGES, 1), 1 + adding.GROWTH)) + revisions
    if isinstance(problem, NodeProblem):
        giving_up = sketch_needs(problem.graph, problem.k, largest, revisions)
        return in_turn(end_needs(problem.graph, largest, batches), giving_up)
    rows = problem.pair_count if isinstance(problem, ListedProblem) else max(adding.TOP_PAIRS, 8 * largest)
    return sketch_needs(problem.graph, rows, largest, batches + revisions)
