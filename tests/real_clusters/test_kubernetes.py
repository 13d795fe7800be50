import gzip
import json

import processes
from control_plane import Kubernetes
from hosts import ADDRESSES
from processes import ROOT

import kdist


def test_the_job_is_deleted_applied_again_and_finishes(network, s3, graph_file, tmp_path):
    (tmp_path / "graph.txt.gz").write_bytes(gzip.compress(graph_file.read_bytes()))
    s3.mc("cp", tmp_path / "graph.txt.gz", "s3/my-bucket")
    cluster = Kubernetes(network.head)
    secret = [f"--from-literal={name}={value}" for name, value in s3.keys.items()]
    cluster.kubectl("create", "secret", "generic", "kdist-s3", *secret)
    for node in network.nodes:  # in place of the cluster's DNS
        with (node.folder / "hosts").open("a") as names:
            print(ADDRESSES["north"], "kdist-scheduler.default.svc.cluster.local", file=names)
    recipe = (ROOT / "cluster/daskjob.yaml").read_text().replace("replicas: 8", "replicas: 2")

    def run_until(condition):
        def turn():
            cluster.run_pods(lambda container: network.south if container == "worker" else network.north)
            return condition()

        processes.wait_for(turn, 240)

    def status():
        return json.loads(network.store.run("mc", "cat", "s3/my-bucket/run/status.json", check=False).stdout or "{}")

    cluster.kubectl("apply", "-f", "-", input=recipe)
    run_until(lambda: status().get("steps_done"))
    cluster.kubectl("delete", "--cascade=foreground", "--wait=false", "-f", "-", input=recipe)
    run_until(lambda: not cluster.get("daskjobs")["items"] and not cluster.pods)
    assert status()["state"] == "interrupted"

    cluster.kubectl("apply", "-f", "-", input=recipe)
    run_until(lambda: cluster.get("daskjob", "kdist").get("status", {}).get("jobStatus") == "Successful")
    run_until(lambda: len(cluster.pods) == 1)  # the operator has taken the workers and the scheduler away
    assert "Resuming" in (network.north.folder / "kdist-runner.log").read_text()
    kdist.optimize(graph_file, 50, batch=128, out=tmp_path / "local")
    assert s3.mc("cat", "s3/my-bucket/run/edges.csv") == (tmp_path / "local/edges.csv").read_text()
