"""Many runs as one resumable job: graphs × methods × k. `compare` is a study of one graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from kdist.driver.inputs import read_network
from kdist.driver.job import Request
from kdist.driver.optimize import optimize
from kdist.errors import DoesNotFit, InputError
from kdist.progress import Progress
from kdist.report.plots import Runs, index_figure, time_figure
from kdist.report.spreadsheet import to_csv
from kdist.result import Result
from kdist.runtime.files import Files
from kdist.settings import Compute, ReadOptions, Settings, method_takes

_COLUMNS = ("graph", "method", "k", "decrease", "share_of_best", "kirchhoff_after", "seconds", "solves")
OUTPUTS = ("graphs.csv", "summary.csv", "kirchhoff.png", "time.png")


@dataclass(frozen=True)
class Study:
    out: Files
    requests: dict[str, list[Request]]  # by the graph's name
    graphs: dict[str, tuple[str, ReadOptions]]


@dataclass(frozen=True)
class Findings:
    graphs: list[tuple[str, int, int]]
    rows: list[tuple[Any, ...]]


def requests_for(
    path: str,
    reading: ReadOptions,
    ks_by_method: dict[str, list[int | None]],
    options: dict[str, Any],
    compute: Compute,
    out: Files,
) -> Iterator[Request]:
    """An option goes to the methods that take it."""
    for method, ks in ks_by_method.items():
        for k in ks:
            own = {name: value for name, value in options.items() if method_takes(method, name)}
            settings = Settings.take_from({**own, "k": k, "method": method})
            folder = out / (method if len(ks) == 1 else f"{method}-k{k}")
            request = Request(
                path, settings, reading, compute, folder.url, options.get("candidates"), options.get("nodes")
            )
            request.check()
            yield request


def run_study(study: Study, progress: Progress) -> Findings:
    marker = study.out / "study.json"
    if not marker.exists() and (in_the_way := [name for name in OUTPUTS if (study.out / name).exists()]):
        raise InputError(
            f"{study.out.url} already has {in_the_way[0]}, which kdist did not write. Choose another --out."
        )
    findings, runs = Findings([], []), Runs()
    for name, (path, reading) in study.graphs.items():
        network = read_network(path, reading, progress)
        findings.graphs.append((name, network.nodes, network.edges))
        rivals: dict[int | None, list[Result]] = {}  # by the k that was asked for
        for request in sorted(study.requests[name], key=lambda request: request.settings.k or 0):
            progress.say(f"{name}: {request.settings.method}, k = {request.settings.k}")
            try:
                result = optimize(request, progress, network)
            except DoesNotFit as error:
                progress.warn(f"leaving out a run: {error}")
                continue
            runs.setdefault(name, {}).setdefault(request.settings.method, []).append(result)
            rivals.setdefault(request.settings.k, []).append(result)
        for results in rivals.values():
            findings.rows.extend(_summary_rows(name, results))
    if not runs and any(study.requests.values()):
        raise DoesNotFit("none of the runs fits. The warnings above name flags under which they would.")

    marker.write_json({"format": 1})
    (study.out / "graphs.csv").write(to_csv(("graph", "nodes", "edges"), findings.graphs))
    if runs:
        (study.out / "summary.csv").write(to_csv(_COLUMNS, findings.rows))
        (study.out / "kirchhoff.png").write(index_figure(runs))
        (study.out / "time.png").write(time_figure(runs))
    return findings


def _summary_rows(graph: str, rivals: list[Result]) -> Iterator[tuple[Any, ...]]:
    best = max(result.decrease for result in rivals) or 1.0
    for result in rivals:
        method, *spent = (result.summary[name] for name in ("method", "seconds", "solves"))
        yield graph, method, result.k, result.decrease, result.decrease / best, result.kirchhoff_after, *spent
