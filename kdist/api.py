"""The Python interface. Keyword options are the command's flags, with `_` for `-`: see docs/python.md."""

import os
from collections.abc import Iterable
from typing import Any

from kdist.driver import measure
from kdist.driver import optimize as optimizer
from kdist.driver.inputs import read_network
from kdist.driver.job import Request
from kdist.graph.network import Network
from kdist.measures.bounds import Bounds
from kdist.measures.index import Index
from kdist.progress import Progress
from kdist.result import Evaluation, Result
from kdist.settings import Compute, ReadOptions, Settings

__all__ = ["Bounds", "Evaluation", "Index", "Network", "Result"]  # for `kdist.__getattr__`


def optimize(
    graph: Any,
    k: int | None = None,
    method: str = "exchange",
    *,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    seed: int = 0,
    candidates: Any = None,
    nodes: Any = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Choose the k new edges that lower the Kirchhoff index most.

    Args:
        graph: A path or URL, a NetworkX or igraph graph, a SciPy sparse matrix, an edge array
            (m × 2 or 2 × m), a list of pairs, a pandas or Arrow table, or a `Network`. It is never changed.
        k: How many edges. Optional with `budget=`.
        method: `exchange`, or one of the paper's: see docs/methods.md.
        out: A run folder for results and checkpoints. The same call then resumes.
        client: A `distributed.Client` to run tasks on. It is left open.
        seed: The same seed gives the same edges, wherever the tasks run.
        candidates: The only pairs allowed: a path, a table with optional `weight` and `cost`, or pairs.
        nodes: The only ends allowed: a path, or labels.
        progress: Show progress on standard error.
        **options: Any other flag of `kdist optimize`, such as `weight=`, `effort=` or `workers=`.

    Raises:
        InputError: The graph or an option cannot be used.
        RunError: The job could not finish.

    Example:
        >>> result = optimize([(0, 1), (1, 2), (2, 3)], k=1)
        >>> result.edges, round(result.decrease, 6)
        ([(0, 3)], 5.0)
    """
    options.update(k=k, method=method, seed=seed, client=client)
    request = Request(graph, *_split("optimize", options), out, candidates, nodes)
    return optimizer.optimize(request, _progress(progress))


def kirchhoff_index(graph: Any, *, estimate: bool = False, progress: bool = False, **options: Any) -> Index:
    """The sum of the effective resistances of all pairs of nodes, n·tr L†, and its standard error.

    It is exact up to 16,000 nodes, and on larger graphs that eliminate well, such as most power grids.
    Otherwise, or with `estimate`, the standard error is at most 0.5%.

    Example:
        >>> round(kirchhoff_index([(0, 1), (1, 2), (2, 3)]).kirchhoff, 6)
        10.0
    """
    settings, reading, compute = _split("kirchhoff_index", options, ("seed", "solver"))
    reporter = _progress(progress)
    return measure.index(read_network(graph, reading, reporter), estimate, settings, compute, reporter)


def evaluate(graph: Any, edges: Any, *, progress: bool = False, **options: Any) -> Evaluation:
    """The exact decrease from adding `edges` in order: a path, a table, or pairs of labels."""
    settings, reading, compute = _split("evaluate", options, ("seed", "solver", "new_weight"))
    reporter = _progress(progress)
    return measure.evaluate(read_network(graph, reading, reporter), edges, settings, compute, reporter)


def bounds(graph: Any, k: int, *, progress: bool = False, **options: Any) -> Bounds:
    """λ₂, the paper's guarantee for greedy, and the most that any k edges could gain."""
    settings, reading, compute = _split("bounds", {**options, "k": k}, ("k", "seed", "solver", "new_weight"))
    reporter = _progress(progress)
    return measure.bounds(read_network(graph, reading, reporter), settings, compute, reporter)


def read_graph(graph: Any, **options: Any) -> Network:
    """Read a file or convert an object, with the options of docs/inputs.md."""
    reading = ReadOptions.take_from(options)
    _refuse_unknown("read_graph", options)
    return read_network(graph, reading, Progress())


def _split(
    function: str, options: dict[str, Any], only: tuple[str, ...] | None = None
) -> tuple[Settings, ReadOptions, Compute]:
    _refuse_unknown(function, options.keys() & {"automatic"})  # the command line's own
    reading, compute = ReadOptions.take_from(options), Compute.take_from(options)
    _refuse_unknown(function, [name for name in options if only is not None and name not in only])
    settings = Settings.take_from(options)
    _refuse_unknown(function, options)
    return settings, reading, compute


def _refuse_unknown(function: str, names: Iterable[str]) -> None:
    for name in names:
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")


def _progress(shown: bool) -> Progress:
    if not shown:
        return Progress()
    from kdist.report.console import ConsoleProgress

    return ConsoleProgress()
