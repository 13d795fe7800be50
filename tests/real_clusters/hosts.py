"""Test hosts: each has its own network, name, mounts and processes. Their bridge leads nowhere else."""

import os
import subprocess
from contextlib import ExitStack
from pathlib import Path

import processes
import psutil

SERVERS = Path(os.environ.get("KDIST_SERVERS", "")).absolute()
ADDRESSES = {"head": "10.77.0.1", "north": "10.77.0.2", "south": "10.77.0.3", "store": "10.77.0.4"}
PATH = f"{processes.PATH}:{SERVERS}/conda/bin:/usr/sbin"
# These choose BLAS's kernels, and so the last digits that the tests compare with those of a local run.
BLAS_SETTINGS = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}


class Host:
    def __init__(self, name, folder, stack):
        self.name, self.folder, self.stack = name, folder / name, stack
        self.folder.mkdir()
        # Nothing else of the caller's environment, so no proxy, key or configuration of theirs.
        self.env = {"PATH": PATH, "HOME": str(self.folder), "LANG": "C.UTF-8", **BLAS_SETTINGS}
        apart = ["--net", "--uts", "--mount", "--pid", "--mount-proc", "--fork", "--kill-child"]
        holder = stack.enter_context(processes.background(["unshare", *apart, "sh", "-c", "sleep infinity & wait"]))
        processes.wait_for(lambda: len(psutil.Process(holder.pid).children(recursive=True)) == 2)
        self.pid = psutil.Process(holder.pid).children()[0].pid  # when this ends, so does all on the host
        self.run("hostname", name)
        self.run("mount", "-t", "tmpfs", "tmpfs", "/run")
        self.run("ip", "link", "set", "lo", "up")

    def _inside(self, words):
        enter = ("nsenter", "-t", self.pid, "-n", "-u", "-m", "-p", "env", "--chdir", self.folder)
        return [str(word) for word in (*enter, *words)]

    def run(self, *words, env=None, check=True, **options):
        options = {"env": self.env | (env or {}), "capture_output": True, "text": True, "timeout": 240, **options}
        ran = subprocess.run(self._inside(words), **options)
        assert not (check and ran.returncode), f"{words}: {ran.stdout}{ran.stderr}"
        return ran

    def succeeds(self, *words, env=None):
        return self.run(*words, env=env, check=False).returncode == 0

    def start(self, name, *words, env=None):
        """A process in the background. `log` is the file of its output, and `send` gives it a signal."""
        log = self.folder / f"{name}.log"
        file = self.stack.enter_context(log.open("a"))
        options = {"env": self.env | (env or {}), "stdout": file, "stderr": file}
        process = self.stack.enter_context(processes.background(self._inside(words), **options))
        process.log = log
        process.send = lambda number: psutil.Process(process.pid).children()[0].send_signal(number)
        return process

    def replace(self, path, text):
        """Give a system file other content, on this host alone."""
        (own := self.folder / Path(path).name).write_text(text)
        self.run("mount", "--bind", own, path)


class Network(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def connect(self):
        switch = Host("switch", self.folder, self)
        switch.run("ip", "link", "add", "bridge0", "up", "type", "bridge")
        names = "127.0.0.1 localhost\n" + "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
        for name, address in ADDRESSES.items():
            host = Host(name, self.folder, self)
            setattr(self, name, host)
            cable = ["link", "add", name, "type", "veth", "peer", "name", "eth0", "netns", str(host.pid)]
            subprocess.run(["nsenter", "-t", str(switch.pid), "-n", "ip", *cable], check=True, env=host.env)
            switch.run("ip", "link", "set", name, "master", "bridge0", "up")
            host.run("ip", "address", "add", f"{address}/24", "dev", "eth0")
            host.run("ip", "link", "set", "eth0", "up")
            host.replace("/etc/hosts", names)
        self.nodes = [self.north, self.south]
        return self
