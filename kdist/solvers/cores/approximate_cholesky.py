"""Approximate Cholesky (Kyng and Sachdeva 2016; Gao, Kyng and Spielman 2023).

Remove a node of least degree, and replace the clique that this makes by a random tree with the same
expectation. The graph never grows, so the tree reuses the slots of the edges that it replaces.
"""

from typing import NamedTuple

import numpy as np

from kdist.graph.graph import Graph, check_size
from kdist.jit import inlined_kernel, loop_kernel
from kdist.jit.prefetching import prefetch_item
from kdist.solvers.blocks import random_bits
from kdist.solvers.factor import Factor

_PAGE = 16  # int32s on a cache line: the number of the page before, and then its entries
_ENTRIES_PER_EDGE = 6  # is room for nearly any factor. Pages that are not touched cost nothing.


class _Lists(NamedTuple):
    """For each node, a list of the half-edges that end at it. Edge e has the halves 2e and 2e + 1.

    A list is a chain of pages, since a chain of single entries would wait for memory at every link.
    """

    pages: np.ndarray
    heads: np.ndarray  # for each node, the slot of its newest entry, or -1
    spare: np.ndarray  # a stack of unused pages; its first item is its height


class _Scratch(NamedTuple):
    """The kernel creates no arrays itself, which makes it faster to compile and to run."""

    queue: np.ndarray
    degrees: np.ndarray
    halves: np.ndarray  # of the node that is being removed
    half_to: np.ndarray  # for each of its neighbours; -1 for other nodes
    arms: np.ndarray  # those neighbours
    arm_weights: np.ndarray
    tails: np.ndarray  # the total weight of the arms from each on


def approximate_cholesky(graph: Graph, room: int | None = None) -> Factor:
    """Compute a factor that removes every node but one. The seed is fixed, so every call gives the same factor."""
    check_size(graph.n, graph.m)  # elimination may have added edges
    n = graph.n
    pairs, weights = graph.edge_list()
    count = 2 * graph.m // (_PAGE - 1) + n + 1
    spare = np.arange(count, -1, -1, dtype=np.int32)
    lists = _Lists(np.empty(count * _PAGE, np.int32), np.full(n, -1, np.int64), spare)
    scratch = _Scratch(
        np.full((2 * n + 1, 2), -1, np.int32),
        graph.degrees.astype(np.int32),
        np.empty(2 * graph.m, np.int32),
        np.full(n, -1, np.int32),
        np.empty(n, np.int32),
        np.empty(n),
        np.empty(n + 1),
    )
    room = room or _ENTRIES_PER_EDGE * graph.m
    factor = Factor(
        np.empty(n - 1, np.int32), np.zeros(n, np.int64), np.empty(room, np.int32), np.empty(room), np.empty(n - 1)
    )
    if not _factorise(pairs.ravel(), weights, lists, scratch, factor):
        return approximate_cholesky(graph, 2 * room)
    return factor._replace(neighbours=factor.neighbours[: factor.starts[-1]], shares=factor.shares[: factor.starts[-1]])


@loop_kernel
def _factorise(ends: np.ndarray, weights: np.ndarray, lists: _Lists, scratch: _Scratch, factor: Factor) -> bool:
    """Fill in the factor. Returns False if its arrays are too short."""
    queue, degrees, halves, half_to, arms, arm_weights, tails = scratch
    nodes, starts, neighbours, shares, resistances = factor
    # Half h is in the list of node ends[h]. Dead edges weigh 0.
    n = len(lists.heads)
    for half in range(len(ends)):
        _push(lists, ends[half], half)
    for node in range(n):
        _enqueue(queue, n, node, degrees[node])

    least = 0
    for step in range(n - 1):
        while queue[n + least, 0] < 0:
            least += 1
        node = queue[n + least, 0]
        _dequeue(queue, node)

        held = halves[: _take_all(lists, node, halves)]
        for half in held:
            prefetch_item(weights, half >> 1)
            prefetch_item(ends, half)
        for half in held:
            other = ends[half ^ 1]
            prefetch_item(half_to, other)
            prefetch_item(degrees, other)
            prefetch_item(lists.heads, other)
            prefetch_item(queue, 2 * other)
        count = 0
        for half in held:
            if weights[half >> 1] > 0:
                other = ends[half ^ 1]
                if half_to[other] < 0:
                    half_to[other] = half
                    arms[count] = other
                    count += 1
                else:  # parallel edges merge
                    weights[half_to[other] >> 1] += weights[half >> 1]
                    weights[half >> 1] = 0
                    degrees[other] -= 1
        for arm in range(count):
            other = arms[arm]
            arm_weights[arm] = weights[half_to[other] >> 1]
            prefetch_item(lists.pages, lists.heads[other])
            prefetch_item(queue, 2 * queue[other, 0])
            prefetch_item(queue, 2 * queue[other, 1])
        _sort(arm_weights, arms, count)
        tails[count] = 0
        for rank in range(count - 1, -1, -1):
            tails[rank] = tails[rank + 1] + arm_weights[rank]

        start = starts[step]
        if start + count > len(shares):
            return False
        nodes[step] = node
        starts[step + 1] = start + count
        resistances[step] = 1 / tails[0]
        for rank in range(count):
            other = arms[rank]
            share = arm_weights[rank] / tails[0]
            neighbours[start + rank] = other
            shares[start + rank] = share
            half = half_to[other]
            half_to[other] = -1
            weights[half >> 1] = share * tails[rank + 1]
            if rank == count - 1:
                degrees[other] -= 1
            else:  # join this arm to a heavier one, drawn in proportion to weight
                uniform = random_bits(step, step, rank) * 2.0**-64
                partner = arms[_draw(tails, rank + 1, count, uniform)]
                ends[half] = partner
                _push(lists, partner, half)
                degrees[partner] += 1
        for other in arms[:count]:
            _dequeue(queue, other)
            _enqueue(queue, n, other, degrees[other])
            least = min(least, degrees[other])
    return True


@inlined_kernel
def _sort(keys: np.ndarray, items: np.ndarray, count: int) -> None:
    """Sort the first `count` keys, and their items with them, by Shell's method. Most stars have only a few arms."""
    gap = count
    while gap > 1:
        gap = (gap // 3) | 1 if gap > 12 else 1
        for first in range(gap, count):
            key, item, place = keys[first], items[first], first
            while place >= gap and keys[place - gap] > key:
                keys[place], items[place] = keys[place - gap], items[place - gap]
                place -= gap
            keys[place], items[place] = key, item


@inlined_kernel
def _push(lists: _Lists, node: int, half: int) -> None:
    pages, heads, spare = lists
    slot = heads[node] + 1
    if slot % _PAGE == 0:  # the list is empty, or its page is full
        slot = _PAGE * spare[spare[0]]
        spare[0] -= 1
        pages[slot] = heads[node] // _PAGE
        slot += 1
    pages[slot] = half
    heads[node] = slot


@inlined_kernel
def _take_all(lists: _Lists, node: int, halves: np.ndarray) -> int:
    """Move a node's list into `halves`, newest first, and return its length."""
    pages, heads, spare = lists
    count = 0
    slot = heads[node]
    while slot >= 0:
        if slot % _PAGE:
            halves[count] = pages[slot]
            count += 1
            slot -= 1
        else:
            spare[0] += 1
            spare[spare[0]] = slot // _PAGE
            slot = _PAGE * pages[slot] + _PAGE - 1  # the page before is full, or is -1
    return count


@inlined_kernel
def _draw(tails: np.ndarray, low: int, stop: int, uniform: float) -> int:
    target = uniform * tails[low]
    high = stop - 1
    while low < high:
        middle = (low + high + 1) // 2
        if tails[middle] > target:
            low = middle
        else:
            high = middle - 1
    return low


@inlined_kernel
def _enqueue(queue: np.ndarray, n: int, node: int, degree: int) -> None:
    """Rows hold (next, previous) of a linked list. Row n + d heads the list of nodes of degree d."""
    head = n + min(degree, n)
    following = queue[head, 0]
    queue[node, 0] = following
    queue[node, 1] = head
    queue[head, 0] = node
    if following >= 0:
        queue[following, 1] = node


@inlined_kernel
def _dequeue(queue: np.ndarray, node: int) -> None:
    following = queue[node, 0]
    previous = queue[node, 1]
    queue[previous, 0] = following
    if following >= 0:
        queue[following, 1] = previous
