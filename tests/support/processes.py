"""Real drivers, schedulers and workers, on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

# The real command, which at one moment of its progress first runs a line of Python.
_DRIVER = """
import os, signal, sys
from kdist.cli import main
from kdist.report.console import ConsoleProgress
wanted, skip, action = sys.argv[1], int(sys.argv[2]), sys.argv[3]
del sys.argv[1:4]
def advance(self, stage, done, total):
    global skip
    skip -= stage == wanted
    if stage == wanted and skip == -1:
        exec(action)
ConsoleProgress.advance = advance
main()
"""
PRELUDE = ""  # Python that each driver runs first, such as to shorten a time limit
KILL = "os.kill(os.getpid(), signal.SIGKILL)"


def command(*arguments, at=None, after=0, do=KILL):
    start = ["-m", "kdist"] if at is None and not PRELUDE else ["-c", PRELUDE + _DRIVER, at, after, do]
    return [str(word) for word in (sys.executable, *start, *arguments)]


def run(*arguments, at=None, after=0, do=KILL, **popen):
    return subprocess.run(
        command(*arguments, at=at, after=after, do=do), capture_output=True, text=True, timeout=240, **popen
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found


@contextmanager
def background(words, **popen):
    with subprocess.Popen(
        [str(word) for word in words], **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **popen}
    ) as process:
        try:
            yield process
        finally:
            process.kill()


class Cluster(ExitStack):
    """`dask scheduler` and `dask worker` processes, each in a folder of its own."""

    def __init__(self, folder, workers=2, env=None, protocol="tcp"):
        super().__init__()
        self.folder, self.env, self.protocol, self.count = folder, {**os.environ, **(env or {})}, protocol, workers
        self.file, self.workers = folder / "scheduler.json", []

    def __enter__(self):
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", self.file)
        try:
            self.address = json.loads(wait_for(lambda: self.file.exists() and self.file.read_text()))["address"]
            for _ in range(self.count):
                self.add_worker()
        except BaseException:
            self.close()
            raise
        return self

    def add_worker(self, **env):
        name = f"worker-{len(self.workers)}"
        self.workers.append(self._start("worker", self.address, "--nthreads", 1, "--no-nanny", name=name, env=env))
        wait_for(lambda: "Registered to" in (self.folder / name / "log").read_text())

    def _start(self, role, *flags, name="scheduler", env=None):
        (home := self.folder / name).mkdir(parents=True)
        local = [
            "--host",
            "127.0.0.1",
            "--protocol",
            self.protocol,
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        log, env = self.enter_context((home / "log").open("w")), {**self.env, "TMPDIR": str(home), **(env or {})}
        return self.enter_context(
            background([sys.executable, "-m", "dask", role, *flags, *local], cwd=home, env=env, stderr=log)
        )
