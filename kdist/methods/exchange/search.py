"""One search of `exchange`: sketch, then propose, solve and select until the pool is full."""

import math

import numpy as np

from kdist.geometry.woodbury import across
from kdist.graph.graph import Graph
from kdist.methods.exchange.effort import Effort
from kdist.methods.exchange.pool import EXACT_NOISE, Pool
from kdist.methods.exchange.propose import Sketch, propose
from kdist.methods.exchange.spaces import Space
from kdist.methods.projection import biharmonic_coordinates, block_count, resistance_coordinates
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System
from kdist.solvers.dense import pseudoinverse

SKETCH_TOLERANCE = 1e-2


def search(run: Run, system: System, space: Space, effort: Effort, start: np.ndarray | None = None) -> Record:
    """The best edges found in a space. Given `start`, edges as rows of the space, only refine those."""
    pool = Pool(run, system, space.probes, block_count(effort.pool + 2 * effort.edges) + 1)
    edges = space.no_edges()
    if start is not None:
        rows, edges = np.unique(start, return_inverse=True)
        pool.extend(rows)
    if len(space) <= effort.pool:
        run.stage("pool")
        pool.extend(np.setdiff1d(np.arange(len(space)), pool.rows))
    else:
        run.stage("sketch")
        sketch = Sketch(
            biharmonic_coordinates(run, system, space.probes, effort.dimensions, SKETCH_TOLERANCE),
            resistance_coordinates(run, system, space.probes, effort.dimensions, SKETCH_TOLERANCE),
        )
        for turn in range(0 if start is None else effort.growth_rounds, effort.growth_rounds + effort.refinements):
            run.stage("pool" if turn < effort.growth_rounds else "refine")
            chosen = run.step(f"round-{turn}", _round, run, space, sketch, pool, edges, effort, turn)
            edges = chosen["edges"]
            pool.extend(chosen["rows"])
    return {"pairs": _finish(run, space[pool.rows], pool.inverse, pool.squared, pool.noise, edges, effort)}


def _round(run: Run, space: Space, sketch: Sketch, pool: Pool, edges: np.ndarray, effort: Effort, turn: int) -> Record:
    refine = turn >= effort.growth_rounds
    count = effort.edges if refine else math.ceil(effort.edges * turn / effort.growth_rounds)
    pool_search = space[pool.rows].search(pool.inverse, pool.squared, pool.noise, count)
    if count:
        edges = pool_search.complete(edges, count)
    rows = propose(run, space, sketch, pool, pool_search, edges, effort.batch * (1 + refine), turn, refine)
    return {"edges": edges, "rows": rows}


def search_densely(run: Run, graph: Graph, space: Space, effort: Effort) -> np.ndarray:
    """Pool everything. The search begins with exact greedy, so it can only do better."""
    run.stage("invert")
    columns = across(pseudoinverse(graph), space.probes)
    inverse = across(columns.T, space.probes)
    return _finish(run, space, inverse, columns.T @ columns, EXACT_NOISE, space.no_edges(), effort)


def _finish(
    run: Run, pooled: Space, inverse: np.ndarray, squared: np.ndarray, noise: float, edges: np.ndarray, effort: Effort
) -> np.ndarray:
    run.stage("swap")
    pool_search = pooled.search(inverse, squared, noise, effort.edges)
    edges = pool_search.complete(edges, effort.edges)
    if effort.kicks:
        edges = pool_search.polish(edges, effort.edges, effort.kicks, run.random("kicks"))
    return pooled.pairs(pool_search.best_first(edges))
