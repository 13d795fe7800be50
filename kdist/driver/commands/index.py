"""`kdist index`: the Kirchhoff index, or another objective."""

from kdist.driver.inputs.objectives import read_objective
from kdist.driver.inputs.prepare import load_request, prepare
from kdist.io.loaded import LoadedGraph
from kdist.io.rasters.opening import is_raster
from kdist.measures.index import FEW_SOLVES, Index, estimated_index, exact_index, index_needs
from kdist.options import IndexRequest
from kdist.progress import Progress
from kdist.runtime.execution.deployment import temporary_run

ALWAYS_EXACT_NODES = 16_000
_EXACT_CORE = 6_000  # nodes; a larger graph's index is exact if elimination leaves no more
_PROMISED_ERROR = 0.005
_AIMED_ERROR = 0.004


def index(request: IndexRequest, progress: Progress) -> tuple[Index, dict[str, int]]:
    """Returns the index, and the graph's numbers of nodes and edges."""
    if is_raster(request.graph):
        from kdist.driver.landscapes import measuring

        return measuring.index(request, progress)
    loaded = load_request(request, progress)
    return _of_graph(loaded, request, progress), {"nodes": loaded.graph.n, "edges": loaded.graph.m}


def _of_graph(loaded: LoadedGraph, request: IndexRequest, progress: Progress) -> Index:
    prepared = prepare(loaded)
    graph = prepared.graph
    objective = read_objective(prepared.loaded, request, prepared.component, progress).objective
    # Random probes cannot do better than solving for each of a few rows.
    estimate = request.estimate and not objective.rank < min(FEW_SOLVES, graph.n)
    core = 0 if estimate else ALWAYS_EXACT_NODES if graph.n <= ALWAYS_EXACT_NODES else _EXACT_CORE
    cycles = graph.m - graph.n + 1  # elimination leaves at most this many nodes
    needs = index_needs(objective, min(core, cycles), probe_blocks=4)
    with temporary_run("index", graph, objective, needs, request, progress) as run:
        exact = None if estimate else exact_index(run, run.system, core)
        found = exact or estimated_index(run, run.system, _AIMED_ERROR)
    if found.stderr > _PROMISED_ERROR * found.kirchhoff:
        progress.warn(f"the standard error is {found.stderr / found.kirchhoff:.2%}, even with the most probes")
    return Index(prepared.input_resistance(found.kirchhoff), prepared.input_resistance(found.stderr))
