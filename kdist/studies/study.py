"""Many runs as one resumable job: graphs × methods × k. `compare` is a study of one graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from kdist.driver.commands.optimize import optimize
from kdist.driver.inputs.prepare import load_request
from kdist.driver.optimization.job import check_method
from kdist.errors import DoesNotFit, InputError
from kdist.io.tables.spreadsheet import to_csv
from kdist.options import OptimizeRequest, ReadRequest, method_takes, options_of
from kdist.progress import Progress
from kdist.report.plots import Runs, index_figure, time_figure
from kdist.result import Result
from kdist.runtime.store.files import Files

OUTPUTS = ("graphs.csv", "summary.csv", "kirchhoff.png", "time.png")


class GraphRuns(NamedTuple):
    reading: ReadRequest
    requests: list[OptimizeRequest]


@dataclass(frozen=True)
class Study:
    out: Files
    graphs: dict[str, GraphRuns]  # by name


class Row(NamedTuple):
    """Of summary.csv."""

    graph: str
    method: str
    k: int
    decrease: float
    share_of_best: float
    kirchhoff_after: float
    seconds: float
    solves: int


@dataclass(frozen=True)
class Findings:
    graphs: list[tuple[str, int, int]]  # name, nodes and edges
    rows: list[Row]


def runs_of(path: str, ks_by_method: dict[str, list[int | None]], options: dict[str, Any], out: Files) -> GraphRuns:
    """Make a request for each method and k. Each method gets only the options that it takes."""
    requests = []
    for method, ks in ks_by_method.items():
        own = {name: value for name, value in options.items() if method_takes(method, name)}
        for k in ks:
            folder = out / (method if len(ks) == 1 else f"{method}-k{k}")
            request = OptimizeRequest.create(path, k, method, out=folder.url, **own)
            request.let_kdist_pick_cluster()
            check_method(request, request.components)
            requests.append(request)
    reading = {name: value for name, value in options.items() if name in options_of(ReadRequest)}
    return GraphRuns(ReadRequest.create(path, **reading), requests)


def run_study(study: Study, progress: Progress) -> Findings:
    marker = study.out / "study.json"
    if not marker.exists() and (in_the_way := [name for name in OUTPUTS if (study.out / name).exists()]):
        raise InputError(
            f"{study.out.url} already has {in_the_way[0]}, which kdist did not write. Choose another --out."
        )
    findings = Findings([], [])
    runs = Runs()
    for name, (reading, requests) in study.graphs.items():
        loaded = load_request(reading, progress)
        findings.graphs.append((name, loaded.graph.n, loaded.graph.m))
        rivals: dict[int | None, list[Result]] = {}  # by the k that was asked for
        for request in sorted(requests, key=lambda request: request.k or 0):
            progress.say(f"{name}: {request.method}" + (f", k = {request.k}" if request.k else ""))
            try:
                result = optimize(request, progress, loaded)
            except DoesNotFit as error:
                progress.warn(f"leaving out a run: {error}")
                continue
            runs.setdefault(name, {}).setdefault(request.method, []).append(result)
            rivals.setdefault(request.k, []).append(result)
        for results in rivals.values():
            findings.rows.extend(_summary_rows(name, results))
    if not runs and any(graph.requests for graph in study.graphs.values()):
        raise DoesNotFit("none of the runs fits. The warnings above name flags under which they would.")

    marker.write_json({"format": 1})
    (study.out / "graphs.csv").write(to_csv(("graph", "nodes", "edges"), findings.graphs))
    if runs:
        (study.out / "summary.csv").write(to_csv(Row._fields, findings.rows))
        (study.out / "kirchhoff.png").write(index_figure(runs))
        (study.out / "time.png").write(time_figure(runs))
    return findings


def _summary_rows(graph: str, rivals: list[Result]) -> Iterator[Row]:
    best = max(result.decrease for result in rivals) or 1.0
    for result in rivals:
        method, seconds, solves = (result.summary[name] for name in ("method", "seconds", "solves"))
        yield Row(
            graph, method, result.k, result.decrease, result.decrease / best, result.kirchhoff_after, seconds, solves
        )
