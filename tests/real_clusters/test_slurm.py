import json
import secrets

import processes
from processes import ROOT

import kdist

CONFIGURATION = """\
ClusterName=test
SlurmctldHost=head
SlurmUser=root
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
MpiDefault=none
ReturnToService=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/%n/spool
SlurmctldPidFile=/run/slurmctld.pid
SlurmdPidFile=/run/slurmd.pid
NodeName=north,south CPUs=1 RealMemory=9000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def serve_slurm(network, folder):
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    (key := folder / "munge.key").write_bytes(secrets.token_bytes(128))
    key.chmod(0o600)
    for host in (network.head, *network.nodes):
        host.env["SLURM_CONF"] = str(folder / "slurm.conf")
        host.run("mkdir", "/run/munge")
        host.start("munged", "munged", "-F", "-f", f"--key-file={key}", f"--seed-file={host.folder}/seed")
        processes.wait_for(lambda host=host: host.succeeds("munge", "-n"), 20)
        daemon = "slurmctld" if host is network.head else "slurmd"
        host.start(daemon, daemon, "-D")
    processes.wait_for(lambda: network.head.run("sinfo", "-ho", "%D %T", check=False).stdout == "2 idle\n", 60)


def test_the_recipe_is_requeued_and_resumes(network, tmp_path, graph_file):
    serve_slurm(network, tmp_path)
    head, out = network.head, tmp_path / "out"
    job = (graph_file, "-k", 150, "--out", out)  # long enough to be interrupted
    number = head.run("sbatch", "--parsable", "--ntasks=2", ROOT / "cluster/slurm.sbatch", *job).stdout.strip()

    def shows(*facts):
        return all(fact in head.run("scontrol", "show", "job", number).stdout for fact in facts)

    def status():
        return json.loads((out / "status.json").read_text())

    processes.wait_for(lambda: (out / "status.json").exists() and status()["steps_done"] > 5)
    head.run("scancel", "--batch", "--signal=USR1", number)  # as SLURM does before the time limit
    processes.wait_for(lambda: shows("JobState=PENDING", "Restarts=1"))
    assert status()["state"] == "interrupted"
    head.run("scontrol", "update", f"JobId={number}", "StartTime=now+5")  # sooner, its credential is still revoked
    processes.wait_for(lambda: shows("JobState=COMPLETED", "ExitCode=0:0"), 240)

    second_start = (head.folder / f"slurm-{number}.out").read_text().partition("Resuming")[2]
    assert ("Adding these 150 edges" in second_start, "srun: error" in second_start) == (True, False), second_start
    kdist.optimize(graph_file, 150, out=tmp_path / "local")
    assert (out / "edges.csv").read_text() == (tmp_path / "local/edges.csv").read_text()
