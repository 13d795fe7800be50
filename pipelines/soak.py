"""Kill and freeze drivers and workers at seeded random moments, and check that no result changes.

usage: python pipelines/soak.py [FAULTS [FIRST_BATCH]]

A batch is 100 faults. Its number seeds its graphs, its jobs and its faults. Four run at a time, since they often wait.
"""

import contextlib
import itertools
import json
import math
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import numpy as np
import psutil

BATCH = 100
MISHAPS = {"worker killed": 12, "worker frozen": 12, "driver frozen": 5, "worker frozen until named": 1}  # by odds
ENDINGS = {"driver killed": 4, "driver terminated": 1}
PATIENCE = 200  # seconds; anything slower is a hang


def write_jobs(folder: Path, seed: int) -> list[list[Any]]:
    """Graphs are random trees with random chords, which leaves a core to solve, and too large to invert."""
    generator = np.random.default_rng(seed)
    for name, n in (("small", 1_800), ("large", 3_200)):
        tree = [(node, generator.integers(node)) for node in range(1, n)]
        np.savetxt(folder / name, [*tree, *generator.integers(n, size=(n // 2, 2))], fmt="%d")
    table = np.column_stack([np.arange(n), generator.integers(1, 1_000, size=(n, 4))])
    np.savetxt(folder / "nodes.csv", table, fmt="%d", delimiter=",", header="node,x,y,load,capacity", comments="")
    trips = generator.integers(1, n, size=(400, 3))
    np.savetxt(folder / "trips.csv", trips, fmt="%d", delimiter=",", header="source,target,demand", comments="")

    small = [folder / "small", "--method"]
    large = [folder / "large", "--node-table", folder / "nodes.csv"]
    return [
        *([*small, method] for method in ("exchange", "deter", "grad")),
        *(
            [*small, method, "--dimensions", 72]
            for method in ("approx", "fastgrad", "fastgrad+", "oneconv", "colstochjlt")
        ),
        [*large, "--importance", "load"],
        [*large, "--supply", "capacity", "--load", "load", "--max-length", 40, "--budget", 150],
        [*large, "--demand", folder / "trips.csv", "--max-hops", 3],
    ]


class Attempt:
    """One start of a job's command."""

    def __init__(self, job: list[Any], out: Path, workers: int) -> None:
        self.out = out
        self.log = out.with_suffix(".log")
        command = [sys.executable, "-m", "kdist", "optimize", *job, "-k", 8, "--solver", "cholesky", "--out", out]
        command += ["--workers", workers] if workers else []
        with self.log.open("w") as log:
            self.driver = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=log)
        self.deadline = time.monotonic() + PATIENCE

    def status(self) -> dict[str, Any]:
        with contextlib.suppress(OSError):
            return json.loads((self.out / "status.json").read_text())
        return {"steps_done": -1, "driver": {"pid": None}}

    def goes_on(self) -> bool:
        time.sleep(0.005)
        if time.monotonic() > self.deadline:
            self.driver.kill()
            sys.exit(f"{self.driver.args} hangs:\n{self.log.read_text()}")
        return self.driver.poll() is None

    def reaches(self, step: int) -> bool:
        while (now := self.status())["steps_done"] < step or now["driver"]["pid"] != self.driver.pid:
            if not self.goes_on():
                return False
        return True

    def suffer(self, fault: str, chance: random.Random) -> bool:
        """Whether the fault struck while the job was running."""
        time.sleep(chance.uniform(0, 0.02))
        with contextlib.suppress(psutil.NoSuchProcess):
            workers = [worker for fork_server in self.driver.children() for worker in fork_server.children()]
            victims = workers if fault.startswith("worker") else [self.driver]
            if self.status()["state"] != "running" or not victims:
                return False
            victim = chance.choice(victims)
            if "frozen" in fault:
                self._freeze(victim, None if "named" in fault else chance.uniform(0.05, 1))
            else:
                (victim.kill if "killed" in fault else victim.terminate)()
            return True
        return False

    def _freeze(self, victim: psutil.Process, seconds: float | None) -> None:
        def notices() -> int:
            """A worker that froze as it started has no name yet, and is only missed."""
            return sum(map(self.log.read_text().count, ("stopped answering", "has no workers", "did not restart")))

        before = notices()
        victim.suspend()
        time.sleep(seconds or 0)
        while seconds is None and self.goes_on() and notices() == before:
            time.sleep(0.1)
        with contextlib.suppress(psutil.NoSuchProcess):
            victim.resume()
        if seconds is None:
            time.sleep(3)  # until the driver has seen a heartbeat, a second freeze would be the same one to it

    def end(self, *codes: int) -> None:
        while self.goes_on():
            time.sleep(0.05)
        if self.driver.returncode not in (0, *codes):
            sys.exit(f"{self.driver.args} exited with {self.driver.returncode}:\n{self.log.read_text()}")


def disturb(job: list[Any], out: Path, steps: int, most: int, chance: random.Random) -> Counter[str]:
    """Run a job to its end through three attempts that are cut short, and up to `most` faults."""
    faults: Counter[str] = Counter()
    for last_step in sorted(chance.choices(range(1, steps), k=3)):
        workers = chance.choice((0, 1, 2, 2))
        attempt = Attempt(job, out, workers)
        first_step = max(attempt.status()["steps_done"], 0) + 1
        for step in range(first_step, last_step)[:8] if workers else ():
            fault = chance.choices(list(MISHAPS), list(MISHAPS.values()))[0]
            if faults.total() < most and attempt.reaches(step):
                faults[fault] += attempt.suffer(fault, chance)
        ending = chance.choices(list(ENDINGS), list(ENDINGS.values()))[0]
        if not (faults.total() < most and attempt.reaches(last_step) and attempt.suffer(ending, chance)):
            attempt.end()
            return faults
        faults[ending] += 1
        attempt.end(-9, 130)
    Attempt(job, out, 0).end()
    return faults


def run_batch(seed: int) -> Counter[str]:
    chance = random.Random(seed)
    faults: Counter[str] = Counter()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        jobs = write_jobs(folder, seed)
        chance.shuffle(jobs)
        for number, job in enumerate(itertools.cycle(jobs)):
            clean = Attempt(job, folder / f"clean-{number % len(jobs)}", 0)
            clean.end()
            out = folder / f"run-{number}"
            faults += disturb(job, out, clean.status()["steps_done"], BATCH - faults.total(), chance)
            if (out / "edges.csv").read_bytes() != (clean.out / "edges.csv").read_bytes():
                sys.exit(f"Batch {seed}: the edges of {job} differ from those of an undisturbed run")
            if faults.total() >= BATCH:
                break
    print(f"Batch {seed}: the same edges in {number + 1} runs, through {dict(faults)}", flush=True)
    return faults


def main(faults: int = 1_000, first_batch: int = 0) -> None:
    with ThreadPoolExecutor(4) as threads:
        batches = [threads.submit(run_batch, first_batch + number) for number in range(math.ceil(faults / BATCH))]
        for batch in as_completed(batches):
            if failure := batch.exception():
                print(failure, file=sys.stderr, flush=True)  # now, though the other batches go on
    if any(batch.exception() for batch in batches):
        sys.exit("The soak failed.")
    total = sum((batch.result() for batch in batches), Counter())
    print(f"{total.total():,} faults, and no result differed: {dict(total)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
