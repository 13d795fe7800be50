"""What Algorithms 5 and 6 share: prune once, project once, then update.

The paper assumes that one projection lasts for all k rounds. On real graphs it does. When the kept
nodes run out of admissible pairs, or float32 out of digits, a new epoch starts on the grown graph.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from kdist.graph.graph import Graph
from kdist.methods.paper.farthest import CANCELLATION, note_hull, warn_if_capped
from kdist.methods.paper.points import Points, project
from kdist.methods.paper.pruning import outer_nodes, warn_if_unresolved
from kdist.methods.problem import Choice, Problem
from kdist.methods.projection import paper_dimensions
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.settings import Settings

LONGEST = 256  # rounds; applying more corrections would cost more than projecting again


@dataclass(frozen=True)
class Epoch:
    run: Run
    graph: Graph
    nodes: np.ndarray  # of the rows of `points`
    points: Points
    rounds: int
    weight: float
    mu: float


#: Yields each round's `pairs`, `difference`, `hull_size`, `mu_reached` and `seconds`, while pairs are left.
Rounds = Callable[[Epoch], Iterator[Record]]


def choose_in_epochs(run: Run, problem: Problem, settings: Settings, rounds: Rounds) -> Choice:
    assert settings.mu is not None
    choice = Choice(details={"dimensions": paper_dimensions(run.graph.n, settings), "projections": 0})
    while len(choice.pairs) < problem.k:
        epoch = run.step(f"epoch-{len(choice.pairs)}", _epoch, run, problem, settings, choice.array(), rounds)
        for pair, seconds in zip(epoch["pairs"], epoch["seconds"], strict=True):
            choice.add(pair, seconds)
        note_hull(choice, epoch)
        choice.details["projections"] += 1
        for name in ("nodes_kept", "eccentricities_unresolved"):
            choice.details.setdefault(name, int(epoch[name]))
    return warn_if_capped(warn_if_unresolved(choice), settings.mu)


def _epoch(run: Run, problem: Problem, settings: Settings, added: np.ndarray, rounds: Rounds) -> Record:
    assert settings.mu is not None
    system = run.system.with_edges(added, problem.weight)
    graph = run.graph_of(system)
    kept, unresolved = outer_nodes(run, system, graph)
    nodes, points = project(run, system, kept, settings)
    count = min(problem.k - len(added), LONGEST)
    chosen: list[Record] = []
    for record in rounds(Epoch(run, graph, nodes, points, count, problem.weight, settings.mu)):
        if chosen and _distance(record) < CANCELLATION * _distance(chosen[0]):
            break
        chosen.append(record)
        if len(chosen) == count:
            break
    return {
        **{name: [record[name] for record in chosen] for name in ("pairs", "seconds")},
        **{name: max(record[name] for record in chosen) for name in ("hull_size", "mu_reached")},
        "nodes_kept": len(kept),
        "eccentricities_unresolved": unresolved,
    }


def _distance(record: Record) -> float:
    return float(np.square(record["difference"], dtype=np.float64).sum())
