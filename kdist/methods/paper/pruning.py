"""EccComp and the paper's pruning: drop each node that has a neighbour of greater eccentricity."""

from functools import partial

import numpy as np

from kdist.graph.eccentricity import bounds_from, proven_central, tighten
from kdist.graph.graph import Graph
from kdist.methods.problem import Choice
from kdist.runtime.arrays import Chunked, Shared
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System

BATCH = 4  # tasks between merges
_SEARCH_WORK = 3e9  # nodes and arcs that all searches together may visit
_NODES_PER_TASK = 262_144


def search_budget(graph: Graph) -> int:
    return min(graph.n, max(128, int(_SEARCH_WORK / (graph.n + 2 * graph.m))))


def eccentricity_bounds(run: Run, system: System, graph: Graph, budget: int) -> tuple[np.ndarray, np.ndarray]:
    """Search from the top-degree node, then from those farthest from it, until the bounds meet."""
    order, hops = graph.breadth_first([int(graph.degrees.argmax())])
    sources = order[::-1]
    lower, upper = np.maximum(hops, hops.max() - hops), hops + hops.max()
    done = 0
    while done < budget and (lower < upper).any():
        stop = min(budget, max(2 * done, 8 * BATCH))
        batches = np.array_split(sources[done:stop], BATCH)
        array = run.array(f"bounds-{done}", graph.n, 2 * BATCH, width=2)
        run.blocks(array, {b: partial(search_from, system, array, b, batch) for b, batch in enumerate(batches)}, 0)
        merged = np.concatenate(run.map(merge_bounds, array.partitions, array))
        lower, upper, done = np.maximum(lower, merged[:, 0]), np.minimum(upper, merged[:, 1]), stop
        upper = tighten(lower, upper, hops, hops[sources[done]] if done < graph.n else 0)
    return lower, upper


def search_from(system: System, array: Chunked, block: int, sources: np.ndarray) -> None:
    array.write(block, np.column_stack(bounds_from(system.graph(), sources)))


def merge_bounds(partition: range, array: Chunked) -> np.ndarray:
    bounds = array.read(partition).astype(np.int32)
    return np.column_stack([bounds[:, 0::2].max(axis=1), bounds[:, 1::2].min(axis=1)])


def outer_nodes(run: Run, system: System, graph: Graph) -> tuple[np.ndarray, int]:
    """The nodes kept (all, if those could take no new edge), and how many eccentricities stayed unknown."""
    run.stage("prune")
    pruned = run.step("prune", _prune, run, system, graph)
    return pruned["nodes"], int(pruned["unresolved"])


def _prune(run: Run, system: System, graph: Graph) -> Record:
    lower, upper = eccentricity_bounds(run, system, graph, search_budget(graph))
    spans = [range(start, min(start + _NODES_PER_TASK, graph.n)) for start in range(0, graph.n, _NODES_PER_TASK)]
    kept = ~np.concatenate(run.map(find_central, spans, system, run.share("bounds", lower=lower, upper=upper)))
    nodes = np.flatnonzero(kept)
    if len(nodes) ** 2 <= 2 * graph.m + graph.n and graph.joined(nodes, nodes).all():
        nodes = np.arange(graph.n)
    return {"nodes": nodes, "unresolved": np.count_nonzero(lower < upper)}


def find_central(nodes: range, system: System, bounds: Shared) -> np.ndarray:
    return proven_central(system.graph(), nodes, **bounds.load())


def warn_if_unresolved(choice: Choice) -> Choice:
    if unresolved := choice.details["eccentricities_unresolved"]:
        choice.warnings.append(
            f"the search budget left {unresolved:,} eccentricities as bounds only, so only nodes proven "
            "central were pruned, and more were kept than in the paper."
        )
    return choice
