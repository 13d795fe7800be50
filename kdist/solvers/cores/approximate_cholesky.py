"""Approximate Cholesky (Kyng and Sachdeva 2016; Gao, Kyng and Spielman 2023).

Remove a node of least degree, and replace the clique that this makes by a random tree with the same
expectation. The graph never grows, so the tree reuses the slots of the edges that it replaces.
"""

from typing import NamedTuple

import numpy as np

from kdist.graph.graph import Graph, check_size
from kdist.jit import inlined_kernel, kernel
from kdist.jit.prefetching import prefetch_item
from kdist.solvers.factor import Factor

_PAGE = 16  # int32s on a cache line: the number of the page before, and then its entries


class _Lists(NamedTuple):
    """For each node, a list of the half-edges that end at it. Edge e has the halves 2e and 2e + 1.

    A list is a chain of pages, since a chain of single entries would wait for memory at every link.
    """

    pages: np.ndarray
    heads: np.ndarray  # for each node, the slot of its newest entry, or -1
    spare: np.ndarray  # a stack of unused pages; its first item is its height


def approximate_cholesky(graph: Graph) -> Factor:
    """Compute a factor that removes every node but one. The seed is fixed, so every call gives the same factor."""
    check_size(graph.n, graph.m)  # elimination may have added edges
    pairs, weights = graph.edge_list()
    count = 2 * graph.m // (_PAGE - 1) + graph.n + 1
    spare = np.arange(count, -1, -1, dtype=np.int32)
    lists = _Lists(np.empty(count * _PAGE, np.int32), np.full(graph.n, -1, np.int64), spare)
    queue = np.full((2 * graph.n + 1, 2), -1, np.int32)
    room = 3 * graph.m  # untouched pages cost nothing
    entries = np.empty(room, np.int32), np.empty(room)
    return Factor(*_factorise(pairs.ravel(), weights, lists, queue, *entries, np.random.default_rng(0)))


@kernel
def _factorise(
    ends: np.ndarray,
    weights: np.ndarray,
    lists: _Lists,
    queue: np.ndarray,
    neighbours: np.ndarray,
    shares: np.ndarray,
    random: np.random.Generator,
) -> tuple:
    # Half h is in the list of node ends[h]. Dead edges weigh 0.
    n = len(lists.heads)
    degrees = np.zeros(n, np.int32)
    for half in range(len(ends)):
        _push(lists, ends[half], half)
        degrees[ends[half]] += 1
    for node in range(n):
        _enqueue(queue, n, node, degrees[node])

    halves = np.empty(len(ends), np.int32)
    half_to = np.full(n, -1, np.int32)
    nodes = np.empty(n - 1, np.int32)
    starts = np.zeros(n, np.int64)
    resistances = np.empty(n - 1)
    arms = np.empty(n, np.int32)
    arm_weights = np.empty(n)
    tails = np.empty(n + 1)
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
        order = np.argsort(arm_weights[:count])
        tails[count] = 0
        for rank in range(count - 1, -1, -1):
            tails[rank] = tails[rank + 1] + arm_weights[order[rank]]

        start = starts[step]
        if start + count > len(shares):
            neighbours = np.concatenate((neighbours, neighbours))
            shares = np.concatenate((shares, shares))
        nodes[step] = node
        starts[step + 1] = start + count
        resistances[step] = 1 / tails[0]
        for rank in range(count):
            other = arms[order[rank]]
            share = arm_weights[order[rank]] / tails[0]
            neighbours[start + rank] = other
            shares[start + rank] = share
            half = half_to[other]
            half_to[other] = -1
            weights[half >> 1] = share * tails[rank + 1]
            if rank == count - 1:
                degrees[other] -= 1
            else:  # join this arm to a heavier one, drawn in proportion to weight
                partner = arms[order[_draw(tails, rank + 1, count, random.random())]]
                ends[half] = partner
                _push(lists, partner, half)
                degrees[partner] += 1
        for other in arms[:count]:
            _dequeue(queue, other)
            _enqueue(queue, n, other, degrees[other])
            least = min(least, degrees[other])
    return nodes, starts, neighbours[: starts[-1]], shares[: starts[-1]], resistances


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
