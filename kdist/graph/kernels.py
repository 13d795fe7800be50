"""Compiled loops over a graph in CSR form: int64 `indptr`, int32 `indices`, float64 `weights`."""

import numpy as np

from kdist.jit import if_worth_compiling, kernel


@if_worth_compiling
@kernel
def symmetric_csr(
    n: int, low: np.ndarray, high: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """CSR with sorted rows, from distinct pairs low < high in sorted order. Empty `weight` means all 1."""
    indptr = np.zeros(n + 1, np.int64)
    for edge in range(len(low)):
        indptr[low[edge] + 1] += 1
        indptr[high[edge] + 1] += 1
    indptr = np.cumsum(indptr)
    cursor = indptr[:-1].copy()
    indices = np.empty(2 * len(low), np.int32)
    weights = np.ones(2 * len(low))
    for edge in range(len(low)):
        u = low[edge]
        v = high[edge]
        indices[cursor[u]] = v
        indices[cursor[v]] = u
        if len(weight):
            weights[cursor[u]] = weights[cursor[v]] = weight[edge]
        cursor[u] += 1
        cursor[v] += 1
    return indptr, indices, weights


@if_worth_compiling
@kernel
def component_roots(indptr: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """For each node, the lowest node of its component."""
    root = np.arange(len(indptr) - 1).astype(np.int32)
    for node in range(len(root)):
        u = node
        for slot in range(indptr[node], indptr[node + 1]):
            v = indices[slot]
            if v > node:
                break
            while root[v] != v:
                root[v] = root[root[v]]
                v = root[v]
            root[max(u, v)] = min(u, v)
            u = min(u, v)
    for node in range(len(root)):
        root[node] = root[root[node]]
    return root


@if_worth_compiling
@kernel
def breadth_first(indptr: np.ndarray, indices: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes reached, in the order reached, and each node's hops from the nearest source (or -1)."""
    hops = np.full(len(indptr) - 1, -1, np.int32)
    queue = np.empty(len(hops), np.int32)
    head = 0
    tail = len(sources)
    for place, source in enumerate(sources):
        queue[place] = source
        hops[source] = 0
    while head < tail:
        u = queue[head]
        head += 1
        for slot in range(indptr[u], indptr[u + 1]):
            v = indices[slot]
            if hops[v] < 0:
                hops[v] = hops[u] + 1
                queue[tail] = v
                tail += 1
    return queue[:tail], hops


@if_worth_compiling
@kernel
def are_adjacent(indptr: np.ndarray, indices: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    found = np.zeros(len(pairs), np.bool_)
    for row in range(len(pairs)):
        u, v = pairs[row]
        low = indptr[u]
        high = indptr[u + 1]
        while low < high:
            middle = (low + high) // 2
            if indices[middle] < v:
                low = middle + 1
            else:
                high = middle
        found[row] = low < indptr[u + 1] and indices[low] == v
    return found
