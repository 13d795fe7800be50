"""Landscapes: speed beside CHOLMOD, growth to 100 million cells, and the quality of restorations."""

import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import data
import numpy as np
import rasterio
from measure import KDIST, Measured, measure, measure_resumed
from replay import Trace, traced

import kdist

_PROBLEMS = data.DATA / "landscapes"


def landscapes() -> Iterator[list[str]]:
    yield ["4 million cells", "time", "÷ CHOLMOD", "memory", "÷ CHOLMOD"]
    cholmod = peer()
    yield ["CHOLMOD, on one core", f"{cholmod.seconds:.1f} s", "", f"{cholmod.memory / 1e9:.2f} GB", ""]
    for name, command, points in [
        ("`resistance`", "resistance", 20),
        ("`currents`", "currents", 20),
        ("`currents`, 200 terminals", "currents", 200),
    ]:
        runs = [run(command, 2_000, points=points) for _ in range(1 if points > 20 else 3)]
        found = sorted(runs, key=lambda each: each.seconds)[len(runs) // 2]
        yield [
            name,
            f"{found.seconds:.1f} s",
            f"{found.seconds / cholmod.seconds:.2f}",
            f"{found.memory / 1e9:.2f} GB",
            f"{found.memory / cholmod.memory:.2f}",
        ]


def landscape_scale() -> Iterator[list[str]]:
    yield ["`currents`", "time", "÷ CHOLMOD at 4 million", "all processes", "driver", "worker", "disk"]

    def row(name: str, found: Measured) -> list[str]:
        times = f"{found.seconds:.0f} s", f"{found.seconds / peer().seconds:.2f}"
        return [name, *times, f"{found.memory / 1e9:.2f} GB", *found.beside_plan()]

    yield row("4 million cells", run("currents", 2_000))
    yield row("36 million cells", run("currents", 6_000, folder="whole"))
    steps = json.loads((data.WORK / "whole/status.json").read_text())["steps_done"]
    resumed = run("currents", 6_000, kill_at_step=steps // 2)
    if not resumed.killed or not _same_map(data.WORK / "whole/currents.tif", data.WORK / "run/currents.tif"):
        sys.exit("The run was not killed, or it resumed to another map.")
    yield ["the same, killed half-way and resumed to the same map", "", "", *row("", resumed)[3:]]
    with ThreadPoolExecutor(2) as pool:
        both = list(pool.map(lambda name: run("currents", 6_000, workers=1, folder=name), ("left", "right")))
    yield row("36 million, two jobs of one worker side by side", max(both, key=lambda found: found.seconds))

    with traced(data.WORK / "trace.jsonl") as file:
        whole = run("currents", 10_000, folder="whole")
    yield row("100 million cells", whole)
    trace = Trace.read(file, whole.seconds)._replace(worker_start=1.0)
    for workers in (1, 2, 8, 32):
        yield [f"its replay on {workers}, a **projection**", f"{trace.seconds_on(workers):.0f} s", *[""] * 5]


def restorations() -> Iterator[list[str]]:
    yield ["problem", "time", "decrease", "of the objective", "of best known", "decrease ÷ bound"]
    for name, problem in json.loads((_PROBLEMS / "problems.json").read_text()).items():
        folder = _fresh("run")
        command = [*KDIST, "restore", _PROBLEMS / problem["raster"], "--out", folder]
        for option, value in problem["options"].items():
            command += ["-k" if option == "k" else f"--{option}", _PROBLEMS / value if type(value) is str else value]
        seconds = measure(command).seconds
        result = json.loads((folder / "result.json").read_text())
        decrease = float(data.tool("landscape_reference.py", name, folder / "restored.tif"))
        if not np.isclose(decrease, result["decrease"], rtol=1e-7):
            sys.exit(f"{name}: kdist reports {result['decrease']}, and the reference finds {decrease}.")
        shares = (decrease / whole for whole in (problem["objective"], problem["best_known"]))
        yield [
            name,
            f"{seconds:.0f} s",
            f"{decrease:.1f}",
            *(f"{share:.3f}" for share in shares),
            f"{decrease / result['max_allowed_decrease']:.2f}",
        ]


def parcels() -> Iterator[list[str]]:
    """The stage `value` finds the figures. Those that decide on dropping a parcel count there too."""
    yield ["job", "time", "its figures ÷ the rest", "chosen", "decrease"]
    layers = {"terminals": "cores.tif", "restored": "restored.tif", "parcels": "parcels.gpkg"}
    county = [word for flag, file in layers.items() for word in (f"--{flag}", _PROBLEMS / f"county-{file}")]
    county += ["--parcel-id", "APN", "--cost", "price", "--budget", 15_000_000]
    jobs = {
        "county": lambda: measure([*KDIST, "restore", _PROBLEMS / "county.tif", *county, "--out", _fresh("run")]),
        "4 million cells, `--block 10 -k 200`": lambda: run(
            "restore", 2_000, "--restored", 1, "--block", 10, "-k", 200
        ),
    }
    for name, job in jobs.items():
        seconds = job().seconds
        figures = json.loads((data.WORK / "run/status.json").read_text())["stage_seconds"]["value"]
        result = json.loads((data.WORK / "run/result.json").read_text())
        yield [
            name,
            f"{seconds:.0f} s",
            f"{figures / (seconds - figures):.2f}",
            str(result["k"]),
            f"{result['decrease']:.1f}",
        ]


def matrices() -> Iterator[list[str]]:
    yield ["30 matrices of 60 sites, on 500,000 cells", "time", "÷ from files"]
    raster, terminals = _landscape(707, 60)
    sites = [(label, float(x), float(y)) for label, x, y in map(str.split, terminals.read_text().splitlines())]
    with rasterio.open(raster) as file:
        array = kdist.Raster(file.read(1), file.transform, file.crs, file.nodata)
    seconds = np.zeros(2)
    kdist.resistance(array, terminals=sites)
    for _ in range(30):
        for way, (land, places) in enumerate([(raster, terminals), (array, sites)]):
            started = time.perf_counter()
            kdist.resistance(land, terminals=places).matrix()
            seconds[way] += time.perf_counter() - started
    for name, own in zip(("From files", "From arrays"), seconds, strict=True):
        yield [name, f"{own:.1f} s", f"{own / seconds[0]:.2f}"]


def _landscape(side: int, points: int = 20) -> tuple[Path, Path]:
    folder = data.WORK / f"landscape-{side}-{points}"
    if not (folder / "points.txt").exists():
        data.tool("make_landscape.py", str(side), folder, "0", str(points))
    return folder / "resistance.tif", folder / "points.txt"


@cache
def peer() -> Measured:
    """The peer's own figures, which leave out reading the file. It needs an environment of its own."""
    if not (python := os.environ.get("KDIST_CHOLMOD_PYTHON")):
        sys.exit("Set KDIST_CHOLMOD_PYTHON to a Python that has scikit-sparse: see pipelines/README.md.")
    found = json.loads(measure([python, "-B", data.DATA / "tools/landscape_peer.py", *_landscape(2_000)]).output)
    return Measured(seconds=found["seconds"], memory=found["peak_bytes"])


def _fresh(name: str) -> Path:
    shutil.rmtree(data.WORK / name, ignore_errors=True)
    return data.WORK / name


def run(
    command: str,
    side: int,
    *flags: Any,
    points: int = 20,
    workers: int = 2,
    folder: str = "run",
    kill_at_step: int | None = None,
) -> Measured:
    raster, terminals = _landscape(side, points)
    out = _fresh(folder)
    words = [*KDIST, command, raster, "--terminals", terminals, "--workers", workers, "--out", out, *flags]
    found = measure_resumed(words, out, kill_at_step)
    print(command, side, f"{found.seconds:.1f} s", json.loads((out / "status.json").read_text())["stage_seconds"])
    return found


def _same_map(first: Path, second: Path) -> bool:
    with rasterio.open(first) as one, rasterio.open(second) as other:
        return bool(np.array_equal(one.read(1), other.read(1), equal_nan=True))
