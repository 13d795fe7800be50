"""Many runs as one resumable job: graphs × methods × k. `compare` is a study of one graph."""

import os
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from kdist.driver.inputs import about, read_network
from kdist.driver.job import Request
from kdist.driver.optimize import optimize
from kdist.errors import DoesNotFit, InputError
from kdist.progress import Progress
from kdist.report.plots import Runs, index_figure, time_figure
from kdist.report.spreadsheet import to_csv
from kdist.result import Result
from kdist.runtime.files import Files
from kdist.settings import METHODS, Compute, ReadOptions, Settings, method_takes

COLUMNS = ("graph", "method", "k", "decrease", "share_of_best", "kirchhoff_after", "seconds", "solves")
_OUTPUTS = ("graphs.csv", "summary.csv", "kirchhoff.png", "time.png")
_JOB = ("out", "data", "graphs", "methods", "k", "k_by_method", "skip_missing", "options", "compute")
_READING = [field.name for field in fields(ReadOptions)]
_SETTINGS = [field.name for field in fields(Settings) if field.name not in ("k", "method")]
_COMPUTE = ("workers", "scheduler", "scheduler_file", "memory")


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


def read_study(path: str, overrides: dict[str, Any], progress: Progress) -> Study:
    """Read and check a whole job file before anything runs. Its paths are relative to itself."""
    with about(path):
        try:
            job = tomllib.loads(Path(path).read_text("utf-8-sig"))
        except (OSError, ValueError) as error:
            raise InputError(f"it is not a readable TOML file ({error}). Check the path and the syntax.") from None
        _only(job, _JOB, "the job")
        options, compute, own_ks = (
            _only(job.get(name, {}), keys, f"[{name}]")
            for name, keys in (("options", _SETTINGS), ("compute", _COMPUTE), ("k_by_method", METHODS))
        )
        if missing := [key for key in ("out", "graphs") if not (job.get(key) or overrides.get(key))]:
            raise InputError(f"the key `{missing[0]}` is missing. See docs/commands.md for an example.")
        here = os.path.dirname(path)
        out = Files.at(overrides["out"] or _below(here, job["out"]))
        data = overrides["data"] or _below(here, job.get("data", ""))
        flags = {name: overrides[name] for name in _COMPUTE if overrides[name] is not None}
        if flags.keys() - {"memory"}:
            compute = {name: value for name, value in compute.items() if name == "memory"}
        placed = Compute(**{**compute, **flags}, automatic=True)

        study = Study(out, {}, {})
        for entry in _listed(job["graphs"]):
            entry = _only(
                {"path": entry} if isinstance(entry, str) else entry, ("path", "name", "methods", *_READING), "a graph"
            )
            file = _below(data, entry.pop("path", None))
            name = str(entry.pop("name", None) or os.path.basename(file).partition(".")[0])
            if name in study.graphs or name in (*_OUTPUTS, "study.json") or not re.fullmatch(r"[^./\\][^/\\]*", name):
                raise InputError(f"{name!r} cannot name a graph's folder, or names two graphs. Give it another `name`.")
            if "://" not in file and not os.path.exists(file):
                if not job.get("skip_missing"):
                    raise InputError(f"there is no file {file}. Check `data` and `path`, or set skip_missing = true.")
                progress.warn(f"leaving out {name}: there is no file {file}")
                continue
            methods = _listed(entry.pop("methods", job.get("methods", ["exchange"])))
            study.graphs[name] = file, ReadOptions(**entry)
            ks = {str(method): _listed(own_ks.get(str(method), job.get("k"))) for method in methods}
            study.requests[name] = list(requests_for(*study.graphs[name], ks, options, placed, out / name))
        if not study.graphs:
            raise InputError(f"none of its graphs is in {data or '.'}. Download them, or pass --data.")
        return study


def _only(table: Any, keys: Any, where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table, not {table!r}.")
    if unknown := [key for key in table if key not in keys]:
        raise InputError(f"unknown key `{unknown[0]}` in {where}. The keys are {', '.join(keys)}.")
    return table


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _below(folder: str, path: Any) -> str:
    if not isinstance(path, str):
        raise InputError(f"a path is missing, or is not text ({path!r}). Write it in quotes.")
    return path if "://" in path else os.path.join(folder, os.path.expanduser(path))


def run_study(study: Study, progress: Progress) -> Findings:
    marker = study.out / "study.json"
    if not marker.exists() and (in_the_way := [name for name in _OUTPUTS if (study.out / name).exists()]):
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
        (study.out / "summary.csv").write(to_csv(COLUMNS, findings.rows))
        (study.out / "kirchhoff.png").write(index_figure(runs))
        (study.out / "time.png").write(time_figure(runs))
    return findings


def _summary_rows(graph: str, rivals: list[Result]) -> Iterator[tuple[Any, ...]]:
    best = max(result.decrease for result in rivals) or 1.0
    for result in rivals:
        method, *spent = (result.summary[name] for name in ("method", "seconds", "solves"))
        yield graph, method, result.k, result.decrease, result.decrease / best, result.kirchhoff_after, *spent
