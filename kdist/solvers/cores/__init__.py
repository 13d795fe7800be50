"""Solvers for the core, which is the graph that exact elimination leaves. `core.py` has what they share."""

from kdist.solvers.cores.cholesky import Cholesky
from kdist.solvers.cores.core import CoreSolver
from kdist.solvers.cores.direct import Direct
from kdist.solvers.cores.multigrid import Multigrid

CORE_SOLVERS: dict[str, type[CoreSolver]] = {"direct": Direct, "cholesky": Cholesky, "amg": Multigrid}
