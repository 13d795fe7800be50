"""Set the solver up once for each graph of a job. One task stores its arrays, and every worker loads them."""

from kdist.graph.graph import Graph
from kdist.runtime.store.files import Files
from kdist.runtime.store.mapped import read_mapped, write_mapped
from kdist.solvers.setup import SolverSetup, set_up

# Nodes plus edges. For a smaller graph, setting up is about as quick as loading.
LEAST_SIZE = 500_000


def load_setup(file: Files) -> SolverSetup | None:
    """Returns None if the file is missing or damaged."""
    record = read_mapped(file)
    return None if record is None else SolverSetup.from_arrays(record)


def store_setup(file: Files, graph: Graph, name: str) -> None:
    record = set_up(graph, name).to_arrays()
    if (file.parent / "graph.mapped").exists():  # or else the run has ended
        write_mapped(file, record)
