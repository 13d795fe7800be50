"""Kill drivers and workers at seeded random moments, and check that no result changes.

usage: python pipelines/soak.py [KILLS]
"""

import contextlib
import itertools
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

METHODS = ("exchange", "deter", "grad", "approx", "fastgrad", "fastgrad+", "oneconv", "colstochjlt")
NODES = 1_800


def write_graph(file: Path) -> None:
    """A random tree with random chords, which leaves a core to solve."""
    generator = np.random.default_rng(0)
    tree = [(node, generator.integers(node)) for node in range(1, NODES)]
    np.savetxt(file, [*tree, *generator.integers(NODES, size=(NODES // 2, 2))], fmt="%d")


def start(graph: Path, method: str, out: Path, workers: int) -> psutil.Popen:
    command = [sys.executable, "-m", "kdist", "optimize", graph, "-k", "8", "--out", out, "--method", method]
    command += ["--solver", "cholesky", *(["--workers", str(workers)] if workers else [])]
    command += [] if method in ("exchange", "deter", "grad") else ["--dimensions", "72"]
    return psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def status(out: Path) -> dict:
    with contextlib.suppress(OSError):
        return json.loads((out / "status.json").read_text())
    return {"steps_done": -1, "driver": {"pid": None}}


def finish(driver: psutil.Popen) -> None:
    _, log = driver.communicate(timeout=300)
    if driver.returncode:
        sys.exit(f"A run that was not killed failed:\n{log}")


def strike(driver: psutil.Popen, out: Path, step: int, victim: str, chance: random.Random) -> bool:
    """Kill once this driver has reached `step`, and a moment more. False if it finished first."""
    while (now := status(out))["steps_done"] < step or now["driver"]["pid"] != driver.pid:
        if driver.poll() is not None:
            return False
        time.sleep(0.002)
    time.sleep(chance.uniform(0, 0.02))
    with contextlib.suppress(psutil.NoSuchProcess):
        workers = [worker for fork_server in driver.children() for worker in fork_server.children()]
        if status(out)["state"] == "running" and (victim == "driver" or workers):
            (driver if victim == "driver" else chance.choice(workers)).kill()
            return True
    return False


def main(wanted: int, folder: Path) -> None:
    chance, graph, kills = random.Random(0), folder / "graph.txt", Counter()
    write_graph(graph)
    for runs, method in enumerate(itertools.cycle(METHODS), 1):
        clean, out = folder / method, folder / f"run-{runs}"
        if not clean.exists():
            finish(start(graph, method, clean, 0))
        for step in sorted(chance.choices(range(1, status(clean)["steps_done"]), k=min(7, wanted - kills.total()))):
            victim = chance.choice(("driver", "driver", "worker"))
            driver = start(graph, method, out, 2 if victim == "worker" else chance.choice((0, 0, 1, 2)))
            if victim == "worker":  # the driver must ride that out, and is then killed in its turn
                kills["worker"] += strike(driver, out, step, "worker", chance)
                step = status(out)["steps_done"] + 3
            if kills.total() < wanted and strike(driver, out, step, "driver", chance):
                kills["driver"] += 1
                driver.wait()
            else:
                finish(driver)
                break
        finish(start(graph, method, out, 0))
        if (out / "edges.csv").read_bytes() != (clean / "edges.csv").read_bytes():
            sys.exit(f"{method}: the edges differ from those of an undisturbed run")
        print(f"{method}: same edges; kills so far: {dict(kills)}", flush=True)
        if kills.total() >= wanted:
            print(f"{kills['driver']} drivers and {kills['worker']} workers killed in {runs} runs; no result differed")
            return


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 100, Path(scratch))
