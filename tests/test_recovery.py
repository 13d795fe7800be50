"""Real drivers are killed, and real files damaged. Each run must end with the undisturbed run's edges."""

import json
import os
import resource
import shutil
import subprocess
import time

import networkx as nx
import numpy as np
import processes
import pyarrow.parquet
import pytest
import truth
import zarr

import kdist
from kdist.runtime import lease


@pytest.fixture
def job(graph_file, tmp_path):
    return "optimize", graph_file, "-k", 6, "--out", tmp_path / "out"


@pytest.fixture
def state(cli, tmp_path):
    return lambda: json.loads(cli("status", tmp_path / "out", "--json").out)


def snapshot(folder):
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")}


def test_kill_9_in_every_stage(cli, job, state, tmp_path, undisturbed):
    steps = []
    for stage, after in (
        ("start", 0),
        ("sketch", 3),
        ("pool", 2),
        ("refine", 4),
        ("swap", 0),
        ("verify", 1),
        ("index", 0),
        ("spectrum", 2),
        ("write", 0),
    ):
        workers = ["--workers", 2] if stage in ("sketch", "refine") else []
        assert processes.run(*job, *workers, at=stage, after=after).returncode == -9
        assert state()["state"] == "interrupted"
        steps.append(state()["steps_done"])
    assert steps[:2] == [0, 3]  # finished blocks count, in the middle of a projection
    assert steps == sorted(steps)
    assert cli(*job).code == 0
    assert (tmp_path / "out/edges.csv").read_text() == undisturbed
    assert (state()["state"], state()["steps_done"]) == ("done", state()["steps_total"])
    assert not (tmp_path / "out/scratch").exists()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_to_the_whole_group(cli, job, state, tmp_path, undisturbed, name):
    ran = processes.run(
        *job, "--workers", 2, at="pool", after=2, do=f"os.killpg(0, signal.{name})", start_new_session=True
    )
    assert (ran.returncode, state()["state"]) == (130, "interrupted")
    assert "Traceback" not in ran.stderr
    assert cli(*job).code == 0
    assert (tmp_path / "out/edges.csv").read_text() == undisturbed


def test_finished_blocks_are_not_solved_again(cli, job, tmp_path):
    processes.run(*job, at="sketch", after=3)
    committed = [path.stem.removeprefix("x-") for path in (tmp_path / "out").rglob("x-?.npz")]
    chunks = [path for path in (tmp_path / "out").glob("**/x.zarr/c/*/*") if path.name in committed]
    before = [path.stat().st_mtime_ns for path in chunks]
    processes.run(*job, at="refine")
    assert len(chunks) == 6
    assert [path.stat().st_mtime_ns for path in chunks] == before


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "damage", [flip, os.unlink, lambda path: path.write_bytes(b""), lambda path: os.truncate(path, 50)]
)
def test_damage_is_found_and_mended(cli, job, tmp_path, undisturbed, damage):
    processes.run(*job, at="refine")
    for pattern in (
        "x.zarr/c/0/1",
        "z.zarr/c/1/*",
        "columns.zarr/c/1/*",
        "z.zarr/zarr.json",
        "round-1.npz",
        "columns-0.npz",
    ):
        for path in list((tmp_path / "out").glob(f"scratch/**/{pattern}")) or pytest.fail(pattern):
            damage(path)
    ran = cli(*job)
    assert "Recomputing" in ran.err
    assert (tmp_path / "out/edges.csv").read_text() == undisturbed


def test_a_full_disk(cli, job, tmp_path, undisturbed):
    (out := tmp_path / "out").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=300m", "tmpfs", out], capture_output=True).returncode:
        pytest.skip("cannot mount a small disk")
    try:
        fill = f"os.system('cat /dev/zero > {out}/filler 2>/dev/null')"
        ran = processes.run(*job, at="pool", after=2, do=fill)
        assert (ran.returncode, "is full" in ran.stderr) == (1, True), ran.stderr
        refused = cli(*job)
        assert (refused.code, "of disk" in refused.err) == (2, True)
        (out / "filler").unlink()
        assert cli(*job).code == 0
        assert (out / "edges.csv").read_text() == undisturbed
    finally:
        subprocess.run(["umount", "--lazy", out], check=True)


def test_a_write_that_fails_on_a_worker(cli, job, state, tmp_path, undisturbed):
    ran = processes.run(
        *job, "--workers", 1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (400_000,) * 2)
    )
    assert (ran.returncode, state()["state"]) == (1, "failed")
    assert "Traceback" not in ran.stderr
    assert cli(*job).code == 0
    assert (tmp_path / "out/edges.csv").read_text() == undisturbed


def test_a_second_driver_is_refused_while_the_first_lives(cli, job, state, tmp_path):
    with processes.background(processes.command(*job, at="pool", do="signal.pause()")):
        processes.wait_for(lambda: (tmp_path / "out/run.json").exists() and state()["stage"] == "pool")
        ran = cli(*job)
        assert (ran.code, state()["state"]) == (2, "running")
        assert "another driver" in ran.err


def test_a_driver_elsewhere_counts_as_dead_once_its_heartbeat_is_old(cli, job, state, tmp_path):
    processes.run(*job, at="pool")
    file = tmp_path / "out/status.json"
    status = json.loads(file.read_text())
    status["driver"]["machine"] = "another"
    for age, expected in (
        (0, "running"),
        (lease.STALE_SECONDS + 1, "interrupted"),
        (lease.STALE_SECONDS - 3, "running"),
    ):
        file.write_text(json.dumps({**status, "heartbeat": time.time() - age}))
        assert state()["state"] == expected
    assert cli(*job).code == 0


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"k": 3}, "k is 2 there, 3 here"),
        ({"seed": 1}, "seed"),
        ({"graph": nx.cycle_graph(9)}, "the graph differs"),
        ({"graph": nx.path_graph("abcdefghi")}, "the graph differs"),
        ({"nodes": [0, 3, 8]}, "nodes"),
    ],
)
def test_another_job_is_refused_and_nothing_is_touched(tmp_path, change, named):
    first = {"graph": nx.path_graph(9), "k": 2, "out": tmp_path}
    kdist.optimize(**first)
    before = snapshot(tmp_path)
    with pytest.raises(kdist.InputError, match=named):
        kdist.optimize(**{**first, **change})
    kdist.optimize(**first)
    assert snapshot(tmp_path) == before


def test_users_files_are_never_overwritten_or_deleted(cli, job, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "edges.csv").write_text("mine")
    assert (cli(*job).code, os.listdir(out)) == (2, ["edges.csv"])
    (out / "edges.csv").rename(out / "notes.txt")
    processes.run(*job, at="pool")
    notes = [folder / "notes.txt" for folder in (out, out / "scratch", next(out.rglob("x.zarr")))]
    for note in notes:
        note.write_text("mine")
    assert cli(*job).code == 0
    assert sorted(path for path in out.rglob("*.txt")) == sorted(notes)
    assert not list(out.rglob("zarr.json"))


@pytest.mark.parametrize("method", ["exchange", "fastgrad", "oneconv"])
def test_kept_coordinates_open_with_plain_zarr(tmp_path, method):
    graph = truth.tendrils(400)
    kdist.optimize(graph, 2, method, keep_coordinates=True, out=tmp_path)
    coordinates = zarr.open_array(tmp_path / "coordinates.zarr", mode="r")[:]
    nodes = np.array(pyarrow.parquet.read_table(tmp_path / "coordinates.zarr/labels.parquet")["label"].to_pylist(), int)
    assert np.allclose(np.linalg.norm(coordinates, axis=1), np.linalg.norm(truth.pinv(graph)[nodes], axis=1), rtol=0.3)


@pytest.mark.parametrize("name", ["finished", "interrupted"])
def test_folders_of_format_1_open(cli, tmp_path, name):
    """These folders stand for users' stored work. Never regenerate them: migrate instead."""
    stored = processes.ROOT / "tests/format-1"
    shutil.copytree(stored / name, tmp_path / "out")
    ran = cli(
        "optimize", stored / "graph.txt", "-k", 3, "--method", "oneconv", "--dimensions", 20, "--out", tmp_path / "out"
    )
    assert ("finished already" if name == "finished" else "Resuming") in ran.err
    assert "Recomputing" not in ran.err
    ends = [
        [line.split(",")[1:3] for line in (folder / "edges.csv").read_text().splitlines()]
        for folder in (tmp_path / "out", stored / "finished")
    ]
    assert ends[0] == ends[1]


def test_a_newer_format_is_refused(cli, job, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/run.json").write_text('{"format": 99}')
    assert "Upgrade kdist" in cli(*job).err
