"""Exact greedy on a list, at two solves an edge.

Switching a row by the conductance δ lowers the objective by δ·g / (1 + δ·r), where r = bᵀPb and g = bᵀPΛPb. That row's
columns of BᵀPB and BᵀPΛPB then update r and g of all rows. A solve has 16 columns, so the other 15 go to the rows that
are likely to come next.
"""

from typing import NamedTuple

import numpy as np

from kdist.choices.budget import affordable
from kdist.dense.diversity import top
from kdist.edges.search.list_columns import ListColumns
from kdist.edges.search.rows import Room, Rows
from kdist.graph.graph import Graph
from kdist.graph.peaks import are_peaks
from kdist.jit import kernel
from kdist.solvers.lanes import WIDTH

_CONTENDERS = 8 * WIDTH  # the leading rows, among which those of a solve are picked
# A removal that leaves less of 1 + δ·r may be a bridge, for all that rounding can tell.
_LEAST_PIVOT = 1e-6
# A removal that leaves less magnifies the errors of later columns, so it is the last one with its solver.
_SAFE_PIVOT = 1e-3


class Forms(NamedTuple):
    """r and g of each row."""

    resistances: np.ndarray
    gradients: np.ndarray


class Switched(NamedTuple):
    rows: np.ndarray
    gain: float
    forms: Forms
    is_exhausted: bool = False  # whether no further row can be switched


def switch_best(
    graph: Graph, columns: ListColumns, rows: Rows, is_open: np.ndarray, forms: Forms, room: Room, most: int
) -> Switched:
    """Switch the best open row, up to `most` times, or until `columns` needs a new solver."""
    resistances, gradients = forms.resistances.copy(), forms.gradients.copy()
    capacity = room.capacity.copy()
    is_open = is_open & (capacity[rows.ends] > 0).all(axis=1)
    switched: list[int] = []
    gain = spent = 0.0
    while len(switched) < most:
        is_open &= affordable(rows.costs, spent, room.budget)
        scores = _scores(rows.weights, rows.prices, resistances, gradients, is_open)
        best = int(scores.argmax())
        if scores[best] == -np.inf:
            return Switched(np.array(switched, np.int64), gain, Forms(resistances, gradients), is_exhausted=True)
        if not columns.has_room_for(best):
            break
        if columns.places[best] < 0:
            columns.solve_for(_likely_next(graph, rows.ends, scores, columns.places >= 0))
        coupling, gram = columns.of(best)
        resistances[best] = coupling[best]  # which has lost fewer digits than the running value
        gradients[best] = gram[best]
        pivot = 1 + rows.weights[best] * resistances[best]
        if not pivot > _LEAST_PIVOT:
            continue

        switched.append(best)
        gain += rows.weights[best] * gradients[best] / pivot
        spent += rows.costs[best]
        divisor, overlap, half = columns.switch(best, rows.weights[best], coupling, gram)
        resistances -= divisor * overlap**2
        gradients -= 2 * overlap * half
        is_open &= rows.groups != rows.groups[best]
        capacity[rows.ends[best]] -= 1
        if not capacity[rows.ends[best]].all():
            is_open &= (capacity[rows.ends] > 0).all(axis=1)
        if pivot < _SAFE_PIVOT:
            break
    return Switched(np.array(switched, np.int64), gain, Forms(resistances, gradients))


@kernel
def _scores(
    weights: np.ndarray, prices: np.ndarray, resistances: np.ndarray, gradients: np.ndarray, is_open: np.ndarray
) -> np.ndarray:
    scores = np.empty(len(weights))
    for row in range(len(weights)):
        pivot = 1 + weights[row] * resistances[row]
        score = weights[row] * gradients[row] / (max(pivot, _LEAST_PIVOT) * prices[row])
        scores[row] = score if is_open[row] & (pivot > _LEAST_PIVOT) else -np.inf
    return scores


def _likely_next(graph: Graph, ends: np.ndarray, scores: np.ndarray, is_solved: np.ndarray) -> np.ndarray:
    """Pick up to 16 leading rows that have not been solved for. The first is the best row of all."""
    contenders = top(scores, min(_CONTENDERS, int(np.count_nonzero(scores > -np.inf))))
    contenders = contenders[np.argsort(~_lead_their_area(graph, ends[contenders]), kind="stable")]
    return contenders[~is_solved[contenders]][:WIDTH]


def _lead_their_area(graph: Graph, ends: np.ndarray) -> np.ndarray:
    """Of some rows, best first, mark those that no better one comes within a hop of. The others do much the same."""
    nodes, first = np.unique(ends, return_index=True)
    ranks = first // 2
    leading_ends = np.bincount(ranks[are_peaks(graph, nodes, len(ends) - ranks)], minlength=len(ends))
    return leading_ends > 0
