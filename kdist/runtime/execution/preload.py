"""The fork server imports this module. Local workers fork from it, and so start with Dask and the kernels loaded."""

import gc
import importlib

import numpy as np

from kdist.compiling import only_stored_kernels
from kdist.graph.graph import Graph
from kdist.solvers.blocks import edge_signs, node_signs
from kdist.solvers.probe_solver import ProbeSolver
from kdist.solvers.solver import Solver


def _load_solver_kernels() -> None:
    """Load the solver's kernels once, while the driver reads the graph, and not in each worker."""
    nodes = np.arange(200)
    ring = Graph.from_pairs(
        len(nodes), np.concatenate([np.column_stack([nodes, np.roll(nodes, step)]) for step in (1, 9)])
    )
    solver = Solver(ring, "cholesky")
    solver.solve(node_signs(range(ring.n), 0, np.float32), 1e-2)
    ProbeSolver(solver, nodes[:1]).voltages(edge_signs(ring, 0, np.float32), 1e-2)
    solver.solve(node_signs(range(ring.n), 0, np.float64), 1e-9)


for module in ("distributed", "distributed.nanny", "kdist.methods.exchange", "kdist.measures.index"):
    importlib.import_module(module)
# Kernels that are not cached yet are left to the workers, which compile side by side.
with only_stored_kernels():
    _load_solver_kernels()
gc.freeze()  # a worker's collections then skip all this, and leave its pages shared
