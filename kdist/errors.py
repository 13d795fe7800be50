"""The errors that kdist raises on purpose. Each message names the cause and the remedy."""


class KdistError(Exception):
    """Base class of kdist's own errors."""


class InputError(KdistError, ValueError):
    """The graph, a parameter or the run folder cannot be used as given. The command exits 2."""


class DoesNotFit(InputError):
    """The job needs more memory or disk than it has."""


class RunError(KdistError, RuntimeError):
    """A valid job could not finish. Committed steps are kept, and the command exits 1."""


class ConvergenceError(RunError):
    """An iteration stopped short of its tolerance, so its numbers were discarded."""
