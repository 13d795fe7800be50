"""The work of `sparsify`: choose the lines whose removal raises the objective least, and measure that rise."""

import math
from typing import NamedTuple

import numpy as np

from kdist.edges.batches.exact import ExactList, exact_needs, is_affordable
from kdist.edges.batches.removing import CYCLE_SHARE, Removing
from kdist.edges.batches.schedule import REVISIONS, choose_in_batches
from kdist.edges.batches.sketched import sketch_needs
from kdist.edges.search.rows import Room, Rows
from kdist.graph.removable import Removable
from kdist.measures.gains import gain_needs, true_gains
from kdist.measures.index import Index, best_index, best_index_needs
from kdist.objective.objective import Objective
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.memory.needs import Needs, in_turn

# Up to this many lines, the increase is measured by a solve for each. That is exact even where the index is estimated,
# and keeps its digits where it is a tiny part of the index.
MOST_VERIFIED = 2_048


class Thinned(NamedTuple):
    """The outcome, in the solver's units."""

    lines: np.ndarray
    increase: float
    increase_stderr: float
    before: float
    stderr: float  # of the objective before and after


class _Removed(NamedTuple):
    lines: np.ndarray


def thin(run: GraphRun, lines: Removable, k: int, effort: str) -> Thinned:
    removed = run.step("removed", _Removed, _choose, run, lines, k, REVISIONS[effort]).lines
    thinned = run.system_on("thinned", lines.graph_without(removed))
    before = best_index(run, run.system)
    if k <= MOST_VERIFIED:  # Putting the lines back gains what their removal lost.
        edges, line_of = np.unique(lines.edges[removed], return_inverse=True)
        pairs = lines.graph.edge_list()[0][edges].astype(np.int64)
        increase = true_gains(run, pairs, np.bincount(line_of, lines.conductances[removed]), thinned).sum()
        return Thinned(removed, float(increase), 0.0, *before)
    after = run.step("after", Index, best_index, run, thinned)
    error = math.hypot(before.stderr, after.stderr)
    return Thinned(removed, max(after.kirchhoff - before.kirchhoff, 0.0), error, before.kirchhoff, error)


def _choose(run: GraphRun, lines: Removable, k: int, revisions: int) -> _Removed:
    removed = np.empty(0, np.int64)
    if _is_short(lines, k):
        numbers = np.flatnonzero(lines.may_go)
        rows = Rows.free(lines.ends[numbers], -lines.conductances[numbers])
        exact = ExactList(
            run, run.system, rows, Room.unlimited(run.graph.n), lambda items: lines.graph_without(numbers[items])
        )
        removed = numbers[
            run.step("exact", _Removed, lambda: _Removed(choose_in_batches(run, exact, k, revisions))).lines
        ]
    if len(removed) < k:  # The exact search also leaves the lines that it cannot tell from bridges.
        removed = choose_in_batches(run, Removing(run, lines, k, removed), k, revisions)
    assert len(removed) == k  # `Removable.most` has promised it.
    return _Removed(removed)


def _is_short(lines: Removable, k: int) -> bool:
    return is_affordable(lines.graph, lines.conductances[lines.may_go], k)


def thinning_needs(lines: Removable, objective: Objective, k: int, effort: str) -> Needs:
    graph = lines.graph
    rows = int(lines.may_go.sum())
    revisions = REVISIONS[effort]
    cycles = len(lines.edges) - graph.n + 1
    largest = min(k, math.ceil(CYCLE_SHARE * max(cycles, k)))
    if _is_short(lines, k):
        choosing = exact_needs(graph, rows, k, revisions)
    else:
        choosing = sketch_needs(graph, rows, largest, 2 * math.ceil(k / largest) + 2 * revisions)
    index = best_index_needs(graph, objective)
    return in_turn(choosing, index, gain_needs(graph, objective, k) if k <= MOST_VERIFIED else index)
