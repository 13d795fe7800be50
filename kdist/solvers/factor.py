"""The record of an elimination, exact or approximate, and its two triangular sweeps."""

from typing import Any, NamedTuple

import numpy as np

from kdist.graph.ranges import concatenated_ranges
from kdist.jit import inlined_kernel, kernel
from kdist.jit.prefetching import AHEAD, item_near
from kdist.solvers.lanes import WIDTH, like, load, prefetch, store, wide


class Factor(NamedTuple):
    """Step j removes `nodes[j]`, and hands `shares` of its current to the `neighbours` it had then."""

    nodes: np.ndarray  # int32
    starts: np.ndarray  # int64: step j owns neighbours[starts[j] : starts[j + 1]]
    neighbours: np.ndarray  # int32
    shares: np.ndarray  # weight ÷ the node's total weight
    resistances: np.ndarray  # 1 ÷ the node's total weight


def chain(factors: list[Factor]) -> Factor:
    """Concatenate factors into one that makes all their steps in order."""
    nodes, _, neighbours, shares, resistances = zip(*factors, strict=True)
    starts = np.cumsum(np.concatenate([[0], *(np.diff(factor.starts) for factor in factors)]))
    return Factor(np.concatenate(nodes), starts, *map(np.concatenate, (neighbours, shares, resistances)))


def steps_from(factor: Factor, sources: np.ndarray, n: int) -> Factor:
    """Keep only the steps that currents entering at `sources` pass through.

    The potentials at `sources` depend on exactly the same steps.
    """
    is_reached = np.zeros(n, bool)
    is_reached[sources] = True
    _spread(factor, is_reached)
    steps = np.flatnonzero(is_reached[factor.nodes])
    counts = factor.starts[steps + 1] - factor.starts[steps]
    if counts.sum() > len(factor.neighbours) / 3:  # not worth a copy
        return factor
    starts = np.append(0, np.cumsum(counts))
    slots = concatenated_ranges(factor.starts[steps], counts)
    return Factor(
        factor.nodes[steps], starts, factor.neighbours[slots], factor.shares[slots], factor.resistances[steps]
    )


@kernel
def _spread(factor: Factor, is_reached: np.ndarray) -> None:
    for step, node in enumerate(factor.nodes):
        if is_reached[node]:
            for slot in range(factor.starts[step], factor.starts[step + 1]):
                is_reached[factor.neighbours[slot]] = True


@kernel
def carry(factor: Factor, currents: np.ndarray) -> np.ndarray:
    """Do a forward sweep on one vector, in place. Each entry becomes the total current that passes through its node."""
    for step, node in enumerate(factor.nodes):
        for slot in range(factor.starts[step], factor.starts[step + 1]):
            currents[factor.neighbours[slot]] += currents[node] * factor.shares[slot]
    return currents


@kernel
def sweep_forward(factor: Factor, block: np.ndarray) -> np.ndarray:
    """Push currents towards the nodes that remain. Returns each column's energy in the removed nodes."""
    energy = wide(0)
    for step in range(len(factor.nodes)):
        current = _push(factor, block, step)
        energy += current * factor.resistances[step] * current
    energies = np.empty(WIDTH)
    store(energies, 0, energy)
    return energies


@kernel
def sweep_forward_and_sum(factor: Factor, block: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """As `sweep_forward`. A second row has each column's sum of potentials, if those that remain were zero."""
    energy = wide(0)
    total = wide(0)
    for step, node in enumerate(factor.nodes):
        current = _push(factor, block, step)
        potential = current * factor.resistances[step]
        energy += potential * current
        total += potential * masses[node]
    sums = np.empty((2, WIDTH))
    store(sums, 0, energy)
    store(sums, 1, total)
    return sums


@kernel
def sweep_backward(factor: Factor, block: np.ndarray) -> None:
    """Given the potentials of the nodes that remain, fill in those of the removed nodes."""
    for step in range(len(factor.nodes) - 1, -1, -1):
        node = factor.nodes[step]
        store(block, node, _pull(factor, block, step) + load(block, node))


@kernel
def sweep_backward_and_drain(factor: Factor, block: np.ndarray, masses: np.ndarray, drains: np.ndarray) -> None:
    """As `sweep_backward`, as if the current `drains` had left every node before the forward sweep."""
    drained = like(block, load(drains, 0))
    for step in range(len(factor.nodes) - 1, -1, -1):
        node = factor.nodes[step]
        own = load(block, node) - drained * (masses[node] * factor.resistances[step])
        store(block, node, _pull(factor, block, step) + own)


@inlined_kernel
def _push(factor: Factor, block: np.ndarray, step: int) -> Any:
    """Pass a node's current on to its neighbours, and return it. Its row is left holding the voltage that drives that
    current.
    """
    nodes, starts, neighbours, shares, resistances = factor
    prefetch(block, item_near(nodes, step + AHEAD))
    current = load(block, nodes[step])
    for slot in range(starts[step], starts[step + 1]):
        prefetch(block, item_near(neighbours, slot + AHEAD))
        node = neighbours[np.uint64(slot)]  # unsigned, which skips numba's test for negative indices
        store(block, node, load(block, node) + current * shares[np.uint64(slot)])
    store(block, nodes[step], current * resistances[step])
    return current


@inlined_kernel
def _pull(factor: Factor, block: np.ndarray, step: int) -> Any:
    """Return the mean potential of a node's neighbours, weighted by their shares."""
    nodes, starts, neighbours, shares, _ = factor
    potential = like(block, 0)
    prefetch(block, item_near(nodes, step - AHEAD))
    mirror = starts[step] + starts[step + 1] - 1  # steps run backwards, and their slots forwards
    for slot in range(starts[step], starts[step + 1]):
        prefetch(block, item_near(neighbours, mirror - slot - AHEAD))
        potential += load(block, neighbours[np.uint64(slot)]) * shares[np.uint64(slot)]
    return potential
