"""Where to draw a network's nodes. A large network is first merged into regions."""

from typing import NamedTuple

import numpy as np

from kdist.graph.graph import Graph, pair_keys
from kdist.jit import interpreted_when_small, kernel
from kdist.jit.parallel import in_threads

WHOLE_NODES = 6_000
REGIONS = 3_000
MOST_LINKS = 15_000
_PIVOTS = 120
_SWEEPS = 24


class Drawing(NamedTuple):
    positions: np.ndarray  # of the dots
    sizes: np.ndarray  # how many nodes each dot stands for
    links: np.ndarray
    new_links: np.ndarray
    all_links: int


def draw(graph: Graph, pairs: np.ndarray) -> Drawing:
    """Lay a connected graph out as it was before `pairs` were added."""
    random = np.random.default_rng(0)
    if graph.n <= WHOLE_NODES:
        sizes = np.ones(graph.n, np.int64)
        strengths = np.ones(graph.m, np.int64)
    else:
        # Every node joins its nearest seed. Unlike a random sample, that keeps the shape and the connections.
        seeds = np.union1d(pairs, random.choice(graph.n, REGIONS, replace=False))
        region = _nearest_seed(graph.indptr, graph.indices, *graph.breadth_first(seeds))
        pairs = region[pairs]
        sizes = np.bincount(region)
        keys, strengths = np.unique(_crossings(graph, region), return_counts=True)
        graph = Graph.from_keys(len(seeds), keys)
    links = graph.edge_list()[0]
    # Where not all links fit, keep those of the least connected dots, which show the shape.
    shown = np.argsort(graph.degrees[links].min(axis=1) / strengths, kind="stable")[:MOST_LINKS]
    return Drawing(_positions(graph, links[shown], random), sizes, links[shown], pairs, graph.m)


def _crossings(graph: Graph, region: np.ndarray) -> np.ndarray:
    """The key of the two regions, for each edge between two."""

    def of_nodes(nodes: slice) -> np.ndarray:
        starts = graph.indptr[nodes.start : nodes.stop + 1]
        own = np.repeat(region[nodes], np.diff(starts))
        other = region[graph.indices[starts[0] : starts[-1]]]
        crosses = own < other
        return pair_keys(own[crosses], other[crosses])

    return np.concatenate(in_threads(of_nodes, graph.row_ranges()))


def _positions(graph: Graph, links: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Pivot MDS (Brandes and Pich 2007), then stochastic descent on stress against the same pivots."""
    pivots = random.permutation(graph.n)[:_PIVOTS]
    hops = np.array([graph.breadth_first([pivot])[1] for pivot in pivots], np.float64)
    centred = np.square(hops) - np.square(hops).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    positions = centred.T @ np.linalg.eigh(centred @ centred.T)[1][:, :-3:-1]
    positions *= hops.max() / np.ptp(positions)
    positions += random.normal(scale=0.1, size=positions.shape)
    x, y = np.ascontiguousarray(positions.T)  # apart, so that the pulls of a pivot vectorise
    for rate in np.geomspace(max(1, hops.max() / 4) ** 2, 0.02, _SWEEPS):
        for turn in random.permutation(len(pivots)):
            _pull_to_pivot(x, y, pivots[turn], hops[turn], rate)
        _pull_along_links(x, y, random.permutation(links), min(1.0, rate) / 2)
    positions = np.column_stack([x, y])
    positions -= positions.mean(axis=0)
    return positions @ np.linalg.eigh(positions.T @ positions)[1][:, ::-1]  # the long side across


@interpreted_when_small
@kernel
def _nearest_seed(indptr: np.ndarray, indices: np.ndarray, order: np.ndarray, hops: np.ndarray) -> np.ndarray:
    region = np.empty(len(hops), np.int32)
    for index, node in enumerate(order):
        region[node] = index
        for slot in range(indptr[node], indptr[node + 1] if hops[node] else 0):
            if hops[indices[slot]] < hops[node]:
                region[node] = region[indices[slot]]
                break
    return region


@interpreted_when_small
@kernel
def _pull_to_pivot(x: np.ndarray, y: np.ndarray, pivot: int, hops: np.ndarray, rate: float) -> None:
    pivot_x = x[pivot]
    pivot_y = y[pivot]
    for node in range(len(x)):
        across = pivot_x - x[node]
        up = pivot_y - y[node]
        move = min(1.0, rate / max(hops[node], 1.0) ** 2) * _excess(across, up, hops[node])
        x[node] += move * across
        y[node] += move * up


@interpreted_when_small
@kernel
def _pull_along_links(x: np.ndarray, y: np.ndarray, links: np.ndarray, share: float) -> None:
    for link in range(len(links)):
        for end in range(2):
            node = links[link, end]
            across = x[links[link, 1 - end]] - x[node]
            up = y[links[link, 1 - end]] - y[node]
            move = share * _excess(across, up, 1.0)
            x[node] += move * across
            y[node] += move * up


@interpreted_when_small
@kernel
def _excess(across: float, up: float, wanted: float) -> float:
    """The share of a distance that lies beyond the wanted one."""
    return float(1 - wanted / (np.sqrt(across**2 + up**2) + 1e-9))
