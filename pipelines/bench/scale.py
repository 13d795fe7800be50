"""The paper's largest size and five times that, on synthetic graphs, against the plan's projection."""

from collections.abc import Iterator

import data
from replay import Trace, traced


def scale() -> Iterator[list[str]]:
    return _table([("dblp-sized", "exchange", None), ("dblp-fivefold", "exchange", None)])


def many_at_scale() -> Iterator[list[str]]:
    yield ["workers", "time", "units", "all processes", "driver", "worker", "disk"]
    unit = data.unit("dblp-sized")
    with traced(data.WORK / "trace.jsonl") as file:
        found, _ = data.optimize("dblp-sized", "--workers", 2, "--memory", "6GB", k=10_000)

    def times(seconds: float) -> list[str]:
        return [f"{seconds / 60:.1f} min", f"{seconds / unit:.0f}"]

    yield ["2", *times(found.seconds), f"{found.memory / 1e9:.2f} GB", *found.beside_plan()]
    trace = Trace.read(file, found.seconds)
    for workers in (2, 8, 32):
        yield [f"its replay on {workers}, a **projection**", *times(trace.seconds_on(workers)), *[""] * 4]


def paper_scale() -> Iterator[list[str]]:
    return _table([("dblp-sized", "oneconv", 70), ("dblp-sized", "fastgrad+", None)], "--memory", "8GB")


def _table(runs: list[tuple[str, str, int | None]], *limits: str) -> Iterator[list[str]]:
    """A run is a graph, a method, and the step at which to kill it."""
    yield [
        "graph",
        "method",
        "time",
        "units",
        "of best known",
        "all processes",
        "driver",
        "worker",
        "disk",
        "μ reached",
    ]
    for graph, method, kill_at_step in runs:
        unit = data.unit(graph)
        flags = ("--method", method, "--workers", 2, *limits)
        found, result = data.optimize(graph, *flags, kill_at_step=kill_at_step)
        yield [
            graph,
            f"`{method}`" + ", killed and resumed" * found.killed,
            f"{found.seconds:.0f} s",
            f"{found.seconds / unit:.1f}",
            f"{result['decrease'] / data.reference(graph):.3f}" if graph in data.references() else "",
            f"{found.memory / 1e9:.2f} GB",
            *found.beside_plan(),
            f"{result['mu_reached']:.3f}" if "mu_reached" in result else "",
        ]
