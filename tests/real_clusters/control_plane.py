"""A real API server, controllers and Dask's operator. There is no kubelet: `run_pods` starts pods as processes."""

import base64
import json
import re
import secrets
import signal

import processes
from hosts import ADDRESSES, SERVERS


class Kubernetes:
    def __init__(self, host):
        self.host, self.pods = host, {}
        token = secrets.token_hex(16)
        (host.folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
        host.run("openssl", "genrsa", "-out", "accounts.key", 2048)
        host.start("etcd", "etcd", "--data-dir", "etcd", "--unsafe-no-fsync")
        host.start(
            "apiserver",
            *("kube-apiserver", "--etcd-servers=http://localhost:2379", "--cert-dir=certificates"),
            *("--bind-address=127.0.0.1", f"--advertise-address={ADDRESSES[host.name]}"),
            *("--endpoint-reconciler-type=none", "--token-auth-file=tokens.csv", "--service-account-issuer=test"),
            *("--service-account-key-file=accounts.key", "--service-account-signing-key-file=accounts.key"),
        )
        host.env["KUBECONFIG"] = str(host.folder / "kubeconfig")
        self.kubectl("config", "set-cluster", "test", "--server=https://127.0.0.1:6443", "--insecure-skip-tls-verify")
        self.kubectl("config", "set-credentials", "admin", f"--token={token}")
        self.kubectl("config", "set-context", "test", "--cluster=test", "--user=admin", "--namespace=default")
        self.kubectl("config", "use-context", "test")
        processes.wait_for(lambda: host.succeeds("kubectl", "get", "--raw", "/readyz"))

        operator = next(SERVERS.glob("operator/lib/*/site-packages/dask_kubernetes/operator"))
        self.kubectl("apply", "--server-side", "-f", operator / "deployment/helm/dask-kubernetes-operator/crds")
        self.kubectl("wait", "--for=condition=Established", "crd", "--all")
        host.start(
            "controllers",
            *("kube-controller-manager", "--kubeconfig=kubeconfig", "--leader-elect=false", "--secure-port=0"),
            "--controllers=deployment,replicaset,garbagecollector,serviceaccount",
        )
        processes.wait_for(lambda: host.succeeds("kubectl", "get", "serviceaccount", "default"))
        controller = ("-m", "dask_kubernetes.operator.controller", "--all-namespaces", "--standalone")
        host.start("operator", SERVERS / "operator/bin/kopf", "run", *controller)

    def kubectl(self, *words, **options):
        return self.host.run("kubectl", *words, **options).stdout

    def get(self, *what):
        return json.loads(self.kubectl("get", *what, "-o", "json"))

    def run_pods(self, host_for):
        """One turn of a kubelet's work: start new pods, report ended ones, and stop deleted ones."""
        listed = {pod["metadata"]["uid"]: pod for pod in self.get("pods")["items"]}
        for uid, pod in listed.items():
            name, container = pod["metadata"]["name"], pod["spec"]["containers"][0]
            if uid not in self.pods:
                self.pods[uid] = self._start(host_for(container["name"]), name, container)
                self._report(name, "Running")
            elif (code := self.pods[uid].poll()) is not None and pod["status"]["phase"] == "Running":
                self._report(name, "Failed" if code else "Succeeded")
        for uid in self.pods.keys() - listed.keys():
            if (process := self.pods.pop(uid)).poll() is None:
                process.send(signal.SIGTERM)
                process.wait(30)

    def _start(self, host, name, container):
        env = {entry["name"]: entry.get("value", "") for entry in container.get("env", [])}
        for source in container.get("envFrom", []):
            secret = self.get("secret", source["secretRef"]["name"])["data"]
            env |= {key: base64.b64decode(value).decode() for key, value in secret.items()}
        words = [*container.get("command", []), *container["args"]]
        words = [re.sub(r"\$\((\w+)\)", lambda name: env.get(name[1], name[0]), word) for word in words]
        if container["name"] == "scheduler":  # with no default route, it would not find its address
            words += ["--host", ADDRESSES[host.name]]
        return host.start(name, *words, env=env)

    def _report(self, name, phase):
        status = json.dumps({"status": {"phase": phase}})
        self.kubectl("patch", "pod", name, "--subresource=status", "--type=merge", "-p", status, check=False)
