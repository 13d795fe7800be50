"""Sample pairs that count supply_i·load_j, so that every node is an end of some.

Much of an edge's current comes from the pairs that have an end beside it, and independent draws would miss those.
So each node draws partners of its own: as a supplier in proportion to load, and as a load in proportion to supply.
"""

import numpy as np

from kdist.objective.gravity import Gravity
from kdist.solvers.blocks import new_block
from kdist.solvers.lanes import WIDTH

_ROUNDS = 2  # In each, a node draws one partner of each kind.


def random_pair_currents(objective: Gravity, random: np.random.Generator) -> np.ndarray:
    """Build a block in which each sampled pair sends its weight, times a Cauchy variable for each column."""
    component = objective.component
    supply, load = objective.supply, objective.load
    total_supply = np.bincount(component, supply)[component]
    total_load = np.bincount(component, load)[component]
    suppliers = np.flatnonzero(supply * total_load > 0)
    loads = np.flatnonzero(load * total_supply > 0)
    block = new_block(objective.n, np.float64)
    for _ in range(_ROUNDS):
        sources = np.concatenate([suppliers, _partners(loads, suppliers, supply, component, random)])
        targets = np.concatenate([_partners(suppliers, loads, load, component, random), loads])
        # A pair's weight is what it counts, divided by the number of times that it is expected to be drawn.
        expected = _ROUNDS * (load[targets] / total_load[targets] + supply[sources] / total_supply[sources])
        weights = supply[sources] * load[targets] / expected * (sources != targets)
        for lane in range(WIDTH):
            amounts = weights * np.tan(np.pi * (random.random(len(weights)) - 0.5))
            block[:, lane] += np.bincount(sources, amounts, objective.n) - np.bincount(targets, amounts, objective.n)
    return block


def _partners(
    nodes: np.ndarray, others: np.ndarray, masses: np.ndarray, component: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Draw one of `others` in the same component for each node, in proportion to their masses.

    The draws are evenly spaced and then shuffled, so each of `others` is drawn nearly as often as expected.
    """
    others = random.permutation(others)
    others = others[np.argsort(component[others], kind="stable")]
    shares = masses[others] / np.bincount(component[others], masses[others])[component[others]]
    order = random.permutation(len(nodes))
    order = order[np.argsort(component[nodes[order]], kind="stable")]
    _, firsts, group, sizes = np.unique(component[nodes[order]], True, True, True)
    # The shares of the g-th component fill the interval from g to g + 1.
    points = group + (np.arange(len(nodes)) - firsts[group] + random.uniform(1e-6, 1 - 1e-6)) / sizes[group]
    lowest = np.searchsorted(component[others], component[nodes[order]])
    highest = np.searchsorted(component[others], component[nodes[order]], side="right") - 1
    partners = np.empty(len(nodes), np.int64)
    partners[order] = others[np.clip(np.searchsorted(np.cumsum(shares), points), lowest, highest)]
    return partners
