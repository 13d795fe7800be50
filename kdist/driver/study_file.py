"""The TOML file of `kdist run`."""

import os
import re
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

from kdist.driver.inputs import about
from kdist.driver.study import OUTPUTS, Study, requests_for
from kdist.errors import InputError
from kdist.progress import Progress
from kdist.runtime.files import Files
from kdist.settings import METHODS, Compute, ReadOptions, Settings

_JOB = ("out", "data", "graphs", "methods", "k", "k_by_method", "skip_missing", "options", "compute")
_READING = [field.name for field in fields(ReadOptions)]
_SETTINGS = [field.name for field in fields(Settings) if field.name not in ("k", "method")]
_COMPUTE = ("workers", "scheduler", "scheduler_file", "memory")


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
            if name in study.graphs or name in (*OUTPUTS, "study.json") or not re.fullmatch(r"[^./\\][^/\\]*", name):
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
