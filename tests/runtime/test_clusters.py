"""Real schedulers and workers, on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import processes
import pytest
import yaml
from distributed import Client
from processes import ROOT, Cluster

import kdist
from kdist.options import METHODS, method_takes


@pytest.fixture
def job(graph_file, tmp_path):
    return "optimize", graph_file, "-k", 6, "--out", tmp_path / "out"


@pytest.mark.parametrize("workers", [1, 2])
def test_a_local_cluster_gives_the_in_process_edges(job, tmp_path, undisturbed, workers):
    ran = processes.run(*job, "--workers", workers)
    assert (ran.returncode, "Traceback" in ran.stderr) == (0, False), ran.stderr
    assert (tmp_path / "out/edges.csv").read_text() == undisturbed


@pytest.mark.filterwarnings("ignore::kdist.KdistWarning")
@pytest.mark.slow
def test_every_method_and_measure_on_the_users_client(graph_file, tmp_path):
    network = kdist.read_graph(graph_file)
    with Cluster(tmp_path) as cluster, Client(cluster.address, set_as_default=False) as client:
        for method in METHODS:
            graph = nx.path_graph(400) if method in ("deter", "grad") else network
            options = {"solver": "cholesky", **({"dimensions": 24} if method_takes(method, "dimensions") else {})}
            assert kdist.optimize(graph, 2, method, client=client, **options) == kdist.optimize(
                graph, 2, method, **options
            )
        assert kdist.kirchhoff_index(network, estimate=True, client=client) == kdist.kirchhoff_index(
            network, estimate=True
        )
        assert kdist.bounds(network, 3, client=client) == kdist.bounds(network, 3)
        assert client.submit(abs, -1).result() == 1


def test_workers_die_and_join(job, tmp_path, undisturbed):
    with Cluster(tmp_path) as cluster:
        kill_all = "; ".join(f"os.kill({worker.pid}, 9)" for worker in cluster.workers)
        with processes.background(
            processes.command(*job, "--scheduler-file", cluster.file, at="sketch", after=2, do=kill_all)
        ) as driver:
            processes.wait_for(lambda: cluster.workers[1].poll())
            cluster.add_worker()
            assert driver.wait(200) == 0
    assert (tmp_path / "out/edges.csv").read_text() == undisturbed


def test_a_lost_scheduler(job, tmp_path, undisturbed):
    with Cluster(tmp_path, workers=1) as cluster:
        env = {**os.environ, "DASK_SCHEDULER_ADDRESS": cluster.address}
        ran = processes.run(*job, at="pool", after=1, do=f"os.kill({cluster.scheduler.pid}, 9)", env=env)
    assert (ran.returncode, "scheduler was lost" in ran.stderr, "Traceback" in ran.stderr) == (1, True, False), (
        ran.stderr
    )
    assert processes.run(*job).returncode == 0
    assert (tmp_path / "out/edges.csv").read_text() == undisturbed


@pytest.mark.slow
def test_late_tasks_of_a_dead_driver_spoil_nothing(job, graph_file, tmp_path, undisturbed):
    """A worker is held just before it writes a block, until the successor has committed that same block."""
    held, go = tmp_path / "held", tmp_path / "go"

    def hold_the_next_write():
        import time

        from kdist.runtime.store.arrays import InZarr

        write = InZarr._write

        def late(self, block, values):
            held.write_text(f"{self.url}/c/0/{block}")
            while not go.exists():
                time.sleep(0.01)
            write(self, block, values)
            held.unlink()

        InZarr._write = late

    with Cluster(tmp_path, workers=1) as cluster, Client(cluster.address, set_as_default=False) as client:
        client.run(hold_the_next_write)
        with processes.background(processes.command(*job, "--scheduler", cluster.address)):
            chunk = Path(processes.wait_for(lambda: held.exists() and held.read_text()))
        processes.run(*job, at="pool")
        written = chunk.stat().st_mtime_ns
        go.touch()
        processes.wait_for(lambda: not held.exists())
    assert chunk.stat().st_mtime_ns > written
    ran = processes.run(*job)
    assert (ran.returncode, "Recomputing" in ran.stderr) == (0, False)
    assert (tmp_path / "out/edges.csv").read_text() == undisturbed


def test_workers_must_see_the_store_and_run_the_same_kdist(job, graph_file, tmp_path):
    with Cluster(tmp_path, workers=1) as cluster:
        unseen = processes.run("optimize", graph_file, "-k", 1, "--out", "memory://run", "--scheduler", cluster.address)
        assert (unseen.returncode, "cannot see memory://run" in unseen.stderr) == (2, True), unseen.stderr
        other = shutil.copytree(
            Path(kdist.__file__).parent, tmp_path / "other/kdist", ignore=shutil.ignore_patterns("__pycache__")
        )
        (other / "newer.py").write_text("NEW = True\n")
        cluster.add_worker(PYTHONPATH=str(other.parent))
        mixed = processes.run(*job, "--scheduler", cluster.address)
        assert (mixed.returncode, "Install the same kdist" in mixed.stderr) == (2, True), mixed.stderr


def test_tls(job, tmp_path, undisturbed):
    subprocess.run([ROOT / "cluster/make-certificates.sh", tmp_path / "tls"], check=True, capture_output=True)
    with Cluster(tmp_path, workers=1, env={"DASK_CONFIG": str(tmp_path / "tls/dask.yaml")}, protocol="tls") as cluster:
        trusting = {**os.environ, "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": str(tmp_path / "tls/ca.pem")}
        stranger = processes.run(*job, "--scheduler", cluster.address, env=trusting)
        assert (stranger.returncode, "certificate" in stranger.stderr) == (2, True), stranger.stderr
        assert processes.run(*job, "--scheduler", cluster.address, env=cluster.env).returncode == 0
    assert cluster.address.startswith("tls://")
    assert (tmp_path / "out/edges.csv").read_text() == undisturbed


@pytest.fixture
def stand_ins(tmp_path):
    """`srun`, `scontrol` and `ssh`, as scripts that act on this machine."""
    scripts = {
        "srun": 'exec "$@"',
        "ssh": 'shift 3; exec sh -c "$*"',
        "scontrol": f'echo "$@" > {tmp_path}/scontrol.log',
    }
    (tmp_path / "bin").mkdir()
    for name, body in scripts.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    slurm = {"SLURM_JOB_ID": "7", "SLURM_SUBMIT_DIR": str(tmp_path)}
    return {**os.environ, **slurm, "PATH": f"{tmp_path}/bin:{processes.PATH}", "KDIST_HOST": "127.0.0.1"}


@pytest.mark.slow
def test_the_slurm_recipe_requeues_and_resumes(job, tmp_path, stand_ins, undisturbed):
    words, status = ["bash", ROOT / "cluster/slurm.sbatch", *job[1:]], tmp_path / "out/status.json"
    with processes.background(words, env=stand_ins) as batch:
        processes.wait_for(lambda: status.exists() and json.loads(status.read_text())["steps_done"])
        batch.send_signal(signal.SIGUSR1)
        assert batch.wait(100) == 0
    assert (tmp_path / "scontrol.log").read_text() == "requeue 7\n"
    assert json.loads(status.read_text())["state"] == "interrupted"
    with processes.background(words, env={**stand_ins, "SLURM_JOB_ID": "8"}) as batch:
        assert batch.wait(200) == 0
    assert (tmp_path / "out/edges.csv").read_text() == undisturbed


@pytest.mark.slow
def test_the_ssh_recipe(job, tmp_path, stand_ins, undisturbed):
    (tmp_path / "hosts").write_text("first\n\nsecond")
    with processes.background([ROOT / "cluster/ssh.sh", tmp_path / "hosts", *job[1:]], env=stand_ins) as script:
        assert script.wait(200) == 0
    assert (tmp_path / "out/edges.csv").read_text() == undisturbed


@pytest.mark.parametrize("recipe", ["ssh.sh", "slurm.sbatch"])
def test_a_recipe_ends_when_no_worker_starts(job, tmp_path, stand_ins, recipe):
    for name in ("ssh", "srun"):
        (tmp_path / "bin" / name).write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "hosts").write_text("first\n")
    words = ["bash", ROOT / "cluster" / recipe, *[tmp_path / "hosts"] * (recipe == "ssh.sh"), *job[1:]]
    ran = subprocess.run(list(map(str, words)), env=stand_ins, capture_output=True, text=True, timeout=100)
    assert (ran.returncode, "workers have ended" in ran.stderr) == (1, True)
    assert not (tmp_path / "scontrol.log").exists()


def test_the_kubernetes_runner_does_not_retry_bad_input(tmp_path):
    runner = yaml.safe_load((ROOT / "cluster/daskjob.yaml").read_text())["spec"]["job"]["spec"]
    script = runner["containers"][0]["args"][0].replace("s3://my-bucket", str(tmp_path))
    ran = subprocess.run(
        ["sh", "-c", script], env={**os.environ, "PATH": processes.PATH}, capture_output=True, text=True
    )
    assert runner["restartPolicy"] == "Never"
    assert (ran.returncode, ran.stderr.count("no such file")) == (2, 1)


@pytest.mark.parametrize("solver", ["direct", "cholesky"])
@pytest.mark.slow
def test_workers_map_one_stored_solver_and_mend_it(job, graph_file, tmp_path, solver):
    code = "import kdist.runtime.execution.graph_run as run; run.LEAST_SIZE = 0; " + processes.command(at="sketch")[2]
    words = [sys.executable, "-c", code, "sketch", 3, processes.KILL, *job, "--workers", 2, "--solver", solver]

    def run_until(stage):
        subprocess.run([str(word) for word in (*words[:3], stage, *words[4:])], capture_output=True, timeout=240)

    run_until("sketch")
    (stored,) = tmp_path.rglob("solver-*.mapped")
    whole, written = stored.read_bytes(), stored.stat().st_mtime_ns
    if solver == "cholesky":
        run_until("pool")
        assert stored.stat().st_mtime_ns == written
        stored.write_bytes(whole[:-200] + bytes(200))
        run_until("refine")
        assert stored.read_bytes() == whole
    run_until("never")
    kdist.optimize(graph_file, 6, solver=solver, out=tmp_path / "threads")
    assert (tmp_path / "out/edges.csv").read_text() == (tmp_path / "threads/edges.csv").read_text()
    assert not (tmp_path / "out/scratch").exists()
