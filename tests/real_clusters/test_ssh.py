import json

import processes
from hosts import ADDRESSES, BLAS_SETTINGS, PATH
from processes import ROOT


def serve_ssh(network, folder):
    for key in ("host", "user"):
        network.head.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key)
    (folder / "known").write_text(f"north,south {(folder / 'host.pub').read_text()}")
    client = f"IdentityFile {folder}/user\nIdentitiesOnly yes\nUserKnownHostsFile {folder}/known\nBatchMode yes\n"
    network.head.replace("/etc/ssh/ssh_config", client)
    blas = " ".join(f"{name}={value}" for name, value in BLAS_SETTINGS.items())
    for node in network.nodes:
        (node.folder / "sshd.conf").write_text(
            f"ListenAddress {ADDRESSES[node.name]}\nHostKey {folder}/host\nAuthorizedKeysFile {folder}/user.pub\n"
            "StrictModes no\nUsePAM no\nPidFile none\nPasswordAuthentication no\n"
            f"SetEnv PATH={PATH} HOME={node.folder} {blas}\n"
        )
        node.run("mkdir", "/run/sshd")
        node.start("sshd", "/usr/sbin/sshd", "-D", "-e", "-f", node.folder / "sshd.conf")
        processes.wait_for(lambda name=node.name: network.head.succeeds("ssh", name, "true"), 20)


def test_the_recipe_over_tls(network, tmp_path, graph_file, undisturbed):
    serve_ssh(network, tmp_path)
    network.head.run(ROOT / "cluster/make-certificates.sh", tmp_path / "the keys")
    (tmp_path / "hosts").write_text("north\nsouth\n")
    job = (graph_file, "-k", 6, "--out", tmp_path / "out")
    tls = {"DASK_CONFIG": str(tmp_path / "the keys/dask.yaml")}
    ran = network.head.run(ROOT / "cluster/ssh.sh", tmp_path / "hosts", *job, env=tls)
    assert all(f"tls://{ADDRESSES[node.name]}:" in ran.stderr for node in network.nodes), ran.stderr
    assert "tcp://" not in ran.stderr
    assert json.loads((tmp_path / "out/status.json").read_text())["driver"]["host"] == "head"
    assert (tmp_path / "out/edges.csv").read_text() == undisturbed
    processes.wait_for(lambda: not any(node.succeeds("pgrep", "-f", "dask worker") for node in network.nodes), 30)
