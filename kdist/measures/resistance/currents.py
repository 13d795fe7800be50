"""The current on each edge: Σ d_ij·|its current when one ampere goes from i to j|, over the pairs that count."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from kdist.graph.forest import Forest
from kdist.graph.graph import Graph
from kdist.jit import kernel
from kdist.measures.index import FEW_SOLVES
from kdist.measures.operator import TOLERANCE, in_blocks
from kdist.measures.resistance.components import Components
from kdist.measures.resistance.everywhere import Estimate
from kdist.measures.resistance.pair_sampling import random_pair_currents
from kdist.objective.demand import Demand
from kdist.objective.gravity import Gravity
from kdist.objective.injections import Injections
from kdist.objective.objective import Objective
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.system import System
from kdist.runtime.memory.needs import DOUBLE, Needs, block_count
from kdist.runtime.store.arrays import MOST_PARTITION_ROWS, Chunked
from kdist.runtime.store.shared import Shared
from kdist.solvers.blocks import currents, new_block
from kdist.solvers.lanes import WIDTH
from kdist.solvers.refinement import solve_in_parts

_MOST_EXACT_ENTRIES = 5e7  # edges times sources
_ENTRIES_AT_ONCE = 2_000_000
_MOST_SUMMING_TASKS = 32  # Each stores a number for every edge.
_LOG_CAUCHY_SPREAD = math.pi / 2  # the standard deviation of log |X|, for a Cauchy variable X
_TINY = 1e-300

#: Given edges' currents from each source to its reference, sum over the pairs. It takes the edges' components too.
_PairSums = Callable[[np.ndarray, np.ndarray], np.ndarray]


def edge_currents(run: GraphRun, components: Components, relative_error: float, must_be_exact: bool) -> Estimate:
    """The values are in the order of `edge_list`."""
    run.stage("currents")
    objective = run.objective
    if isinstance(objective, Injections):
        blocks = [partial(_scenarios, block) for block in range(block_count(objective.rank))]
        return Estimate(_summed(run, blocks, _add_absolute) / objective.rank, np.empty(0))
    if isinstance(objective, Demand) and not _shares_nodes(objective):
        blocks = [partial(_demands, block) for block in range(block_count(objective.rank))]
        return Estimate(_summed(run, blocks, _add_absolute), np.empty(0))
    sources = np.flatnonzero(objective.diagonal())
    if isinstance(objective, Demand):
        pair_sums: _PairSums = _ListedPairs(np.searchsorted(sources, objective.pairs), objective.amounts)
        return Estimate(_by_source(run, sources, components, pair_sums), np.empty(0))
    assert isinstance(objective, Gravity)
    if not _is_exact(run.graph, len(sources), must_be_exact):
        return _sampled(run, objective, components, relative_error)
    pair_sums = _AllPairs(objective.supply[sources], objective.load[sources], components.of_node[sources])
    return Estimate(_by_source(run, sources, components, pair_sums), np.empty(0))


def _shares_nodes(demand: Demand) -> bool:
    """Whether a solve for each node is much less work than one for each pair."""
    return 2 * len(np.unique(demand.pairs)) < demand.rank


def _is_exact(graph: Graph, sources: int, must_be_exact: bool) -> bool:
    return must_be_exact or sources * graph.m <= _MOST_EXACT_ENTRIES or sources <= FEW_SOLVES


def _scenarios(block: int, system: System) -> np.ndarray:
    objective = system.objective()
    assert isinstance(objective, Injections)
    some = objective.scenarios[:, block * WIDTH : (block + 1) * WIDTH]
    injections = new_block(system.n, np.float64)
    injections[:, : some.shape[1]] = some
    return injections


def _demands(block: int, system: System) -> np.ndarray:
    objective = system.objective()
    assert isinstance(objective, Demand)
    rows = slice(block * WIDTH, (block + 1) * WIDTH)
    amounts = objective.amounts[rows]
    injections = currents(system.n, objective.pairs[rows], np.float64)
    injections[:, : len(amounts)] *= amounts
    return injections


def _add_absolute(flows: np.ndarray, sums: np.ndarray) -> None:
    sums += np.abs(flows).sum(axis=1)


def _add_logarithms(flows: np.ndarray, sums: np.ndarray) -> None:
    sums += np.log(np.abs(flows) + _TINY).sum(axis=1)


def _summed(
    run: GraphRun, blocks: list[partial[np.ndarray]], add: Callable[[np.ndarray, np.ndarray], None]
) -> np.ndarray:
    """Solve blocks of injections, and `add` up the edges' flows. Each block is a function of the system."""
    count = min(len(blocks), _MOST_SUMMING_TASKS)
    array = run.array("sums", run.graph.m, count, "float64", width=1)
    tasks = {task: partial(sum_flows, blocks[task::count], add, run.system, array, task) for task in range(count)}
    run.blocks(array, tasks, run.solves(run.system, WIDTH * len(blocks) // count))
    sums = np.zeros(run.graph.m)
    for task in tasks:
        sums += run.read(array.read, range(array.rows), [task])[:, 0]
    return sums


def sum_flows(
    blocks: list[partial[np.ndarray]],
    add: Callable[[np.ndarray, np.ndarray], None],
    system: System,
    array: Chunked,
    task: int,
) -> None:
    edges, weights = system.graph().edge_list()
    sums = np.zeros(len(edges))
    for injections in blocks:
        parts = solve_in_parts(system.solver(), system.graph(), injections(system), TOLERANCE / 10)
        for rows in array.partitions:
            some = slice(rows.start, rows.stop)
            add(_flows(parts, edges[some], weights[some]), sums[some])
    array.write(task, sums[:, None])


def _flows(parts: list[np.ndarray], edges: np.ndarray, weights: np.ndarray) -> np.ndarray:
    flows = np.zeros((len(edges), WIDTH))
    for potentials in parts:
        _add_flows(potentials, edges, weights, flows)
    return flows


@kernel
def _add_flows(potentials: np.ndarray, edges: np.ndarray, weights: np.ndarray, flows: np.ndarray) -> None:
    for edge in range(len(edges)):
        for lane in range(WIDTH):
            flows[edge, lane] += weights[edge] * (potentials[edges[edge, 0], lane] - potentials[edges[edge, 1], lane])


def _sampled(run: GraphRun, objective: Gravity, components: Components, relative_error: float) -> Estimate:
    """Send the currents of many sampled pairs at once, each times a Cauchy variable.

    An edge's flow is then a Cauchy variable whose scale is the sum that is wanted (Indyk 2006). The geometric mean
    estimates that scale, with the same relative error on every edge.
    """
    count = _sampling_blocks(relative_error)
    blocks = [partial(_random_pairs, run.key(f"pairs-{block}")) for block in range(count)]
    values = np.exp(_summed(run, blocks, _add_logarithms) / (count * WIDTH))
    stderr = values * _LOG_CAUCHY_SPREAD / math.sqrt(count * WIDTH)

    # Every pair that a bridge separates sends its whole current across it.
    own = run.graph.without_edges(components.helper_edges)
    forest = Forest.spanning(own)
    bridges = forest.bridges(own)
    rows = run.graph.edge_numbers(bridges)
    values[rows] = objective.separated_weight(forest)[bridges[:, 0]]
    stderr[rows] = 0
    return Estimate(values, stderr)


def _sampling_blocks(relative_error: float) -> int:
    return block_count(max(math.ceil((_LOG_CAUCHY_SPREAD / relative_error) ** 2), 8 * WIDTH))


def _random_pairs(key: int, system: System) -> np.ndarray:
    objective = system.objective()
    assert isinstance(objective, Gravity)
    return random_pair_currents(objective, np.random.default_rng(key))


def _by_source(run: GraphRun, sources: np.ndarray, components: Components, pair_sums: _PairSums) -> np.ndarray:
    """One solve for each source serves all pairs: the current from i to j is that from i less that from j."""
    dipoles = in_blocks(np.column_stack([sources, components.references(sources)]))
    array = run.array("flows", run.graph.m, len(sources), "float64")
    tasks = {block: partial(store_flows, some, run.system, array, block) for block, some in enumerate(dipoles)}
    run.blocks(array, tasks, run.solves(run.system))
    of_edge = components.of_node[run.graph.edge_list()[0][:, 0]]
    step = min(max(1, _ENTRIES_AT_ONCE // len(sources)), array.partition_rows)
    pieces = [rows[start : start + step] for rows in array.partitions for start in range(0, len(rows), step)]
    items = [(rows, of_edge[rows.start : rows.stop]) for rows in pieces]
    return np.concatenate(run.map(sum_over_pairs, items, array, run.share("pair-sums", pair_sums)))


def store_flows(dipoles: np.ndarray, system: System, array: Chunked, block: int) -> None:
    graph = system.graph()
    parts = solve_in_parts(system.solver(), graph, currents(system.n, dipoles, np.float64), TOLERANCE / 10)
    array.write(block, _flows(parts, *graph.edge_list())[:, : len(dipoles)])


def sum_over_pairs(item: tuple[range, np.ndarray], array: Chunked, pair_sums: Shared[_PairSums]) -> np.ndarray:
    rows, of_edge = item
    return pair_sums.load()(array.read(rows), of_edge)


@dataclass(frozen=True, eq=False)
class _ListedPairs:
    pairs: np.ndarray  # of columns
    amounts: np.ndarray

    def __call__(self, flows: np.ndarray, of_edge: np.ndarray) -> np.ndarray:
        return _sum_listed(flows, self.pairs, self.amounts)


@kernel
def _sum_listed(flows: np.ndarray, pairs: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(flows))
    for edge in range(len(flows)):
        for pair in range(len(pairs)):
            sums[edge] += amounts[pair] * abs(flows[edge, pairs[pair, 0]] - flows[edge, pairs[pair, 1]])
    return sums


@dataclass(frozen=True, eq=False)
class _AllPairs:
    """The ordered pair i, j of one component counts supply_i·load_j."""

    supply: np.ndarray
    load: np.ndarray
    of_source: np.ndarray

    def __call__(self, flows: np.ndarray, of_edge: np.ndarray) -> np.ndarray:
        return _sum_sorted(flows, np.argsort(flows, axis=1), of_edge, self.supply, self.load, self.of_source)


@kernel
def _sum_sorted(
    flows: np.ndarray,
    order: np.ndarray,
    of_edge: np.ndarray,
    supply: np.ndarray,
    load: np.ndarray,
    of_source: np.ndarray,
) -> np.ndarray:
    """Go through an edge's currents in ascending order, and pair each source with all those before it."""
    sums = np.zeros(len(flows))
    for edge in range(len(flows)):
        supply_below = load_below = 0.0
        supply_distance = load_distance = 0.0  # Σ supply_i·(this current - current i), and the same for the load
        previous = 0.0
        for source in order[edge]:
            if of_source[source] != of_edge[edge]:
                continue
            gap = flows[edge, source] - previous
            supply_distance += supply_below * gap
            load_distance += load_below * gap
            sums[edge] += load[source] * supply_distance + supply[source] * load_distance
            supply_below += supply[source]
            load_below += load[source]
            previous = flows[edge, source]
    return sums


def current_needs(graph: Graph, objective: Objective, relative_error: float, must_be_exact: bool) -> Needs:
    sources = 0 if isinstance(objective, Injections) else int(np.count_nonzero(objective.diagonal()))
    if isinstance(objective, Gravity):
        is_by_source = _is_exact(graph, sources, must_be_exact)
        blocks = _sampling_blocks(relative_error)
    else:
        is_by_source = isinstance(objective, Demand) and _shares_nodes(objective)
        blocks = block_count(objective.rank)
    steps = block_count(sources) if is_by_source else min(blocks, _MOST_SUMMING_TASKS)
    stored_rows = graph.m + min(graph.m, MOST_PARTITION_ROWS)
    flows = 2 * WIDTH * graph.m + 4 * _ENTRIES_AT_ONCE if is_by_source else 4 * graph.m + 4 * WIDTH * graph.n
    return Needs(
        steps=steps,
        driver_bytes=DOUBLE * 12 * (graph.n + graph.m),
        task_bytes=DOUBLE * (3 * WIDTH * graph.n + flows),
        disk_bytes=DOUBLE * stored_rows * (2 + steps * (WIDTH if is_by_source else 1)),
        shared_bytes=objective.nbytes,
    )
