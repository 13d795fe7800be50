"""Approximate Cholesky (Kyng and Sachdeva 2016; Gao, Kyng and Spielman 2023).

Remove a node of least degree, and replace the clique that this makes by a random tree with the same
expectation. The graph never grows, so the tree reuses the slots of the edges that it replaces.
"""

import numpy as np

from kdist.graph.graph import Graph, check_size
from kdist.jit import kernel
from kdist.solvers.factor import Factor


def approximate_cholesky(graph: Graph) -> Factor:
    """A factor that removes every node but one. It is the same on every call."""
    check_size(graph.n, graph.m)  # elimination may have added edges
    pairs, weights = graph.edge_list()
    return Factor(*_factorise(graph.n, pairs.ravel(), weights, np.random.default_rng(0)))


@kernel
def _factorise(n: int, ends: np.ndarray, weights: np.ndarray, random: np.random.Generator) -> tuple:
    # Edge e has the halves 2e and 2e + 1. Half h is in the list of node ends[h]. Dead edges weigh 0.
    first = np.full(n, -1, np.int32)
    following = np.empty(len(ends), np.int32)
    degrees = np.zeros(n, np.int64)
    for half in range(len(ends)):
        following[half] = first[ends[half]]
        first[ends[half]] = half
        degrees[ends[half]] += 1
    queue = np.full((2 * n + 1, 2), -1, np.int32)
    for node in range(n):
        _enqueue(queue, n, node, degrees[node])

    nodes = np.empty(n - 1, np.int32)
    starts = np.zeros(n, np.int64)
    resistances = np.empty(n - 1)
    neighbours = np.empty(2 * len(ends), np.int32)
    shares = np.empty(2 * len(ends))
    half_to = np.full(n, -1, np.int32)
    arms = np.empty(n, np.int32)
    arm_weights = np.empty(n)
    tails = np.empty(n + 1)
    least = 0
    for step in range(n - 1):
        while queue[n + least, 0] < 0:
            least += 1
        node = queue[n + least, 0]
        _dequeue(queue, node)

        count = 0
        half = first[node]
        while half >= 0:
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
            half = following[half]
        for arm in range(count):
            arm_weights[arm] = weights[half_to[arms[arm]] >> 1]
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
                following[half] = first[partner]
                first[partner] = half
                degrees[partner] += 1
        for other in arms[:count]:
            _dequeue(queue, other)
            _enqueue(queue, n, other, degrees[other])
            least = min(least, degrees[other])
    return nodes, starts, neighbours[: starts[-1]], shares[: starts[-1]], resistances


@kernel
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


@kernel
def _enqueue(queue: np.ndarray, n: int, node: int, degree: int) -> None:
    """Rows hold (next, previous) of a linked list. Row n + d heads the list of nodes of degree d."""
    head = n + min(degree, n)
    following = queue[head, 0]
    queue[node, 0] = following
    queue[node, 1] = head
    queue[head, 0] = node
    if following >= 0:
        queue[following, 1] = node


@kernel
def _dequeue(queue: np.ndarray, node: int) -> None:
    following = queue[node, 0]
    previous = queue[node, 1]
    queue[previous, 0] = following
    if following >= 0:
        queue[following, 1] = previous
