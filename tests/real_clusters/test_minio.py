import signal
import time

import numpy as np
import processes
import pytest
import rasters
from hosts import ADDRESSES
from object_store import keys

import kdist

SCHEDULER = f"tcp://{ADDRESSES['head']}:8786"
RUN = "s3://my-bucket/run"


@pytest.fixture
def job(graph_file):
    return "optimize", graph_file, "-k", 6, "--out", RUN


def start_cluster(network, *workers_keys):
    network.head.start("scheduler", "dask", "scheduler", "--host", ADDRESSES["head"], "--no-dashboard")
    for node, env in zip(network.nodes, workers_keys, strict=True):
        worker = node.start("worker", "dask", "worker", SCHEDULER, "--nthreads", 1, "--no-dashboard", env=env)
        processes.wait_for(lambda log=worker.log: "Registered to" in log.read_text())


def test_a_killed_run_resumes_and_waits_for_a_store_that_is_away(network, s3, job, tmp_path, undisturbed):
    start_cluster(network, s3.keys, s3.keys)
    job = (*job, "--scheduler", SCHEDULER)
    assert network.head.run(*processes.command(*job, at="sketch", after=3), env=s3.keys, check=False).returncode
    hold = f"print('held', file=sys.stderr, flush=True)\nwhile not os.path.exists('{tmp_path}/gone'): pass"
    driver = network.head.start("driver", *processes.command(*job, at="pool", do=hold), env=s3.keys)
    processes.wait_for(lambda: "held" in driver.log.read_text())
    s3.server.send(signal.SIGKILL)
    (tmp_path / "gone").touch()
    time.sleep(20)
    s3.start()
    assert driver.wait(200) == 0, driver.log.read_text()
    assert all(words in driver.log.read_text() for words in ("Resuming", "Cannot reach"))
    assert s3.mc("cat", "s3/my-bucket/run/edges.csv") == undisturbed
    assert "scratch" not in s3.mc("find", "s3/my-bucket")


def test_a_landscape_over_two_hosts_resumes_to_the_same_map(network, s3, tmp_path):
    resistances, regions = rasters.generate((900, 1_100), holes=0.02)
    land, cores = rasters.write(tmp_path / "land.tif", resistances), rasters.write(tmp_path / "cores.tif", regions)
    alone = kdist.currents(land, terminals=cores, out=tmp_path / "alone")
    s3.mc("cp", land, "s3/my-bucket/land.tif")
    start_cluster(network, s3.keys, s3.keys)
    job = "currents", "s3://my-bucket/land.tif", "--terminals", cores, "--out", RUN, "--scheduler", SCHEDULER
    assert network.head.run(*processes.command(*job, at="eliminate", after=25), env=s3.keys, check=False).returncode
    log = network.head.run("kdist", *job, env=s3.keys).stderr
    assert all(words in log for words in ("Resuming", "2 Dask workers")), log
    s3.mc("cp", "s3/my-bucket/run/currents.tif", tmp_path / "map.tif")
    np.testing.assert_array_equal(rasters.read(tmp_path / "map.tif"), rasters.read(alone.map))
    assert "scratch" not in s3.mc("find", "s3/my-bucket")


def test_a_host_that_is_cut_off_is_named(network, s3, job, tmp_path, undisturbed):
    start_cluster(network, s3.keys, s3.keys)
    hold = f"print('held', file=sys.stderr, flush=True)\nwhile not os.path.exists('{tmp_path}/cut'): pass"
    words = processes.command(*job, "--scheduler", SCHEDULER, at="pool", do=hold)
    driver = network.head.start("driver", *words, env=s3.keys)
    processes.wait_for(lambda: "held" in driver.log.read_text())
    network.north.run("ip", "link", "set", "eth0", "down")
    (tmp_path / "cut").touch()
    assert driver.wait(200) == 0, driver.log.read_text()
    assert f"worker tcp://{ADDRESSES['north']}" in driver.log.read_text()
    assert s3.mc("cat", "s3/my-bucket/run/edges.csv") == undisturbed


def test_scratch_that_may_not_be_deleted_is_reported_and_cleared_later(network, s3, job):
    keeper = s3.keys_that_may("keeper", "ListBucket", "GetObject", "PutObject")
    assert "could not be deleted" in network.head.run("kdist", *job, env=keeper).stderr
    assert "scratch" in s3.mc("find", "s3/my-bucket")
    network.head.run("kdist", *job, env=s3.keys)
    assert "scratch" not in s3.mc("find", "s3/my-bucket")


def test_unfit_keys_are_named(network, s3, job):
    start_cluster(network, s3.keys, s3.keys_that_may("reader", "ListBucket", "GetObject"))
    refused = network.head.run("kdist", *job, "--scheduler", SCHEDULER, env=s3.keys, check=False)
    assert (refused.returncode, ADDRESSES["south"] in refused.stderr) == (2, True), refused.stderr
    wrong = network.head.run("kdist", "status", RUN, env=keys("owner", "not the secret"), check=False)
    assert (wrong.returncode > 0, "AWS_ACCESS_KEY_ID" in wrong.stderr) == (True, True), wrong.stderr
