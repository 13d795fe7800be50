"""Run a command, and measure its wall time, its peak memory over all processes, and its peak disk."""

import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

KDIST = [sys.executable, "-m", "kdist"]
_BYTES = {"MB": 1e6, "GB": 1e9}


@dataclass
class Measured:
    seconds: float = 0.0
    memory: float = 0.0  # bytes of all processes together, with shared pages counted once
    driver_memory: float = 0.0  # resident bytes, at the peak
    worker_memory: float = 0.0
    disk: float = 0.0
    output: str = ""
    log: str = ""
    killed: bool = False

    def beside_plan(self) -> list[str]:
        """Write the peaks of the driver, a worker and the disk beside the figures of the run's own plan."""
        plan = next(line for line in self.log.splitlines() if line.startswith("Plan:"))
        planned = [float(size) * _BYTES[name] for size, name in re.findall(r"([\d.]+) ([MG]B)", plan)]
        peaks = (self.driver_memory, self.worker_memory, self.disk)
        return [f"{peak / 1e9:.2f} of {most / 1e9:.2f} GB" for peak, most in zip(peaks, planned, strict=True)]


def measure(command: list[Any], folder: Path | None = None, kill_at_step: int | None = None) -> Measured:
    """`folder` is watched for its size, and for the step at which to `kill -9` the driver."""
    found, peaks = Measured(), defaultdict(float)
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        start = next_disk = time.perf_counter()
        driver = psutil.Popen([str(word) for word in command], stdout=output, stderr=log)
        family = [driver]
        while True:
            with contextlib.suppress(psutil.TimeoutExpired):
                driver.wait(0.05)
                break
            with contextlib.suppress(psutil.NoSuchProcess):
                if time.perf_counter() > next_disk:
                    began, family = time.perf_counter(), [driver, *driver.children(recursive=True)]
                    found.disk = max(found.disk, _size(folder))
                    next_disk = began + max(0.25, 50 * (time.perf_counter() - began))  # watching must cost little
                infos = {process.pid: process.memory_info() for process in family}
                shared = [getattr(info, "shared", 0) for info in infos.values()]
                # Workers map the same files, and reading true shares (PSS) would slow them.
                private = sum(info.rss for info in infos.values()) - sum(shared)
                found.memory = max(found.memory, private + max(shared))
                peaks.update({pid: max(peaks[pid], info.rss) for pid, info in infos.items()})
            if kill_at_step is not None and folder is not None and _steps_done(folder) >= kill_at_step:
                driver.kill()
                found.killed = True
        found.seconds = time.perf_counter() - start
        output.seek(0)
        log.seek(0)
        found.output, found.log = output.read(), log.read()
    if driver.returncode and not found.killed:
        raise subprocess.SubprocessError(f"{command} failed:\n{found.log}")
    found.driver_memory, found.worker_memory = peaks.pop(driver.pid, 0), max(peaks.values(), default=0)
    return found


def measure_resumed(command: list[Any], folder: Path, kill_at_step: int | None) -> Measured:
    """If the command is killed on the way, run it again. Both attempts count."""
    first = measure(command, folder, kill_at_step)
    if not first.killed:
        return first
    found = measure(command, folder)
    found.seconds += first.seconds
    found.killed = True
    for peak in ("memory", "driver_memory", "worker_memory", "disk"):
        setattr(found, peak, max(getattr(found, peak), getattr(first, peak)))
    return found


def _size(folder: Path | None) -> int:
    total = 0
    for parent, _, names in os.walk(folder) if folder else []:
        with contextlib.suppress(OSError):
            total += sum(os.stat(os.path.join(parent, name)).st_size for name in names)
    return total


def _steps_done(folder: Path) -> int:
    with contextlib.suppress(OSError):
        return json.loads((folder / "status.json").read_text())["steps_done"]
    return 0
