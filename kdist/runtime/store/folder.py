"""The run folder: whose job it holds, and what state that job is in. See docs/run-folder.md."""

import hashlib
import json
import os
from collections.abc import Sequence
from typing import Any

from kdist.errors import InputError
from kdist.runtime.store.files import Files
from kdist.runtime.store.lease import driver_lives
from kdist.runtime.store.source_digest import computing_digest

FORMAT_VERSION = 2
OUTPUTS = ("edges.csv", "edges.parquet", "result.json", "report.html")
_OUR_NAMES = (*OUTPUTS, "outcome.npz", "scratch", "coordinates.zarr")
_DIGESTS = {
    "graph": "the graph differs",
    "nodes": "the allowed nodes differ",
    "candidates": "the candidates differ",
    "node_table": "the node table differs",
    "objective": "the objective's values differ",
    "demand": "the demand differs",
    "positions": "the positions differ",
    "classes": "the classes of --same or --different differ",
    "joins": "the joining edges differ",
}


class RunFolder:
    """The folder of one job, which is a JSON object of everything that decides the result."""

    def __init__(
        self, files: Files, job: dict[str, Any], has_geojson: bool = False, corrections: Sequence[str] = ()
    ) -> None:
        """`corrections` say why an earlier kdist read another graph from the same input."""
        self._corrections = corrections
        self.files = files
        self.job = job
        self._geojson = ["edges.geojson"] * has_geojson
        fingerprint = hashlib.sha256(json.dumps(job, sort_keys=True).encode()).hexdigest()
        # Late tasks of another job, in a folder deleted and used again, can then never write into ours.
        self.scratch = files / "scratch" / fingerprint[:16]
        self.manifest = files / "run.json"
        self.outcome = files / "outcome.npz"
        self.coordinates = files / "coordinates.zarr"

    def check(self) -> None:
        """Refuse a folder that holds another job or files that we would overwrite. Touches nothing."""
        url = self.files.url
        if self.files.is_a_file():
            raise InputError(f"{url} is a file, not a folder. Choose another --out.")
        self.files.check_bucket()
        if not self.manifest.exists():
            in_the_way = [name for name in (*_OUR_NAMES, *self._geojson) if (self.files / name).exists()]
            status = self.files / "status.json"
            if status.exists() and "driver" not in (status.read_json() or {}):
                in_the_way.append("status.json")
            if in_the_way:
                raise InputError(
                    f"{url} is not a kdist run folder, and already has {', '.join(in_the_way)}, which kdist "
                    "would overwrite. Choose another --out."
                )
            return
        manifest = read_manifest(self.files)
        stored = manifest["job"]
        if manifest["format"] == 1 and stored.get("graph") != self.job["graph"]:
            reason = "; ".join(self._corrections) or "if the file is the same, that one misread it"
            raise InputError(
                f"{url} holds a different job: the graph differs from the one that an earlier kdist read ({reason}). "
                "Nothing was touched, and its results stay as they are. Choose another --out."
            )
        differences = [
            _difference(name, stored.get(name), ours)
            for name in {**self.job, **stored}
            if stored.get(name) != (ours := self.job.get(name))
        ]
        if differences:
            raise InputError(
                f"{url} holds a different job: {'; '.join(differences)}. Nothing was touched. "
                "Choose another --out, or repeat the first command to resume it."
            )

    def claim(self) -> None:
        """Mark the folder as this job's. Call it while holding the lease."""
        self.check()
        if not self.manifest.exists():
            self.write_manifest()

    def write_manifest(self) -> None:
        self.manifest.write_json({"format": FORMAT_VERSION, "build": computing_digest(), "job": self.job}, sync=True)

    def is_complete(self) -> bool:
        """Whether a finished run also wrote all its outputs and cleared up."""
        status = (self.files / "status.json").read_json() or {}
        expected = [*OUTPUTS, *(self._geojson if read_manifest(self.files)["format"] > 1 else [])]
        return status.get("state") == "done" and all((self.files / name).exists() for name in expected)

    def remove_scratch(self) -> None:
        self.scratch.remove_scratch()
        parent = (self.files / "scratch").url
        if os.path.isdir(parent) and not os.listdir(parent):
            os.rmdir(parent)


def _difference(name: str, stored: Any, ours: Any) -> str:
    if name in _DIGESTS:
        return _DIGESTS[name]
    there, here = ("unset" if value is None else value for value in (stored, ours))
    return f"{name} is {there} there, {here} here"


def read_manifest(files: Files) -> dict[str, Any]:
    manifest = (files / "run.json").read_json() or {}
    if not isinstance(manifest.get("format"), int):
        raise InputError(f"{files.url} is not a kdist run folder: it has no readable run.json. Check the path.")
    if manifest["format"] > FORMAT_VERSION:
        raise InputError(
            f"{files.url} has format version {manifest['format']}, and this kdist reads up to {FORMAT_VERSION}. "
            "Upgrade kdist."
        )
    return manifest


def read_status(files: Files) -> dict[str, Any]:
    job = read_manifest(files)["job"]
    status = (files / "status.json").read_json() or {}
    state = status.get("state", "done" if (files / "result.json").exists() else "interrupted")
    return {
        "state": "interrupted" if state == "running" and not driver_lives(status) else state,
        "steps_done": status.get("steps_done", 0),
        "steps_total": status.get("steps_total", 0),
        "stage": status.get("stage"),
        "method": job.get("method"),
        "k": job.get("k"),
        "seconds": sum(status.get("stage_seconds", {}).values()),
        "error": status.get("error"),
    }
