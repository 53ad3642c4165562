"""A real Kubernetes control plane. It has no nodes, so `Kubelet` runs a pod's command as a local process."""

import base64
import json
import subprocess
from contextlib import ExitStack

from rig.processes import PITWISE, Process, environment, free_port, program, run, until

NAMESPACE = "mine"
_ADMIN_TOKEN = "admin-token-for-tests"
_CONTROLLERS = "deployment,replicaset,job,serviceaccount,garbagecollector"


class ControlPlane(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self._port = folder, free_port()
        self._programs = {name: program(name) for name in ("kubectl", "helm")}
        self._admin = environment(KUBECONFIG=self.kubeconfig("admin", _ADMIN_TOKEN), HOME=folder)

    def start(self):
        folder, etcd, peer = self.folder, *(f"http://127.0.0.1:{free_port()}" for _ in range(2))
        run(program("openssl"), "genrsa", "-out", folder / "sa.key")
        (folder / "tokens.csv").write_text(f"{_ADMIN_TOKEN},admin,1,system:masters\n")
        self._start(
            "etcd",
            f"--listen-client-urls={etcd} --advertise-client-urls={etcd} --listen-peer-urls={peer}"
            " --data-dir=etcd --unsafe-no-fsync",
        )
        server = self._start(
            "kube-apiserver",
            f"--etcd-servers={etcd} --bind-address=127.0.0.1 --advertise-address=127.0.0.1"
            f" --secure-port={self._port} --endpoint-reconciler-type=none --cert-dir=certs"
            " --token-auth-file=tokens.csv --authorization-mode=RBAC --service-account-key-file=sa.key"
            f" --service-account-signing-key-file=sa.key --service-account-issuer=https://127.0.0.1:{self._port}",
        )
        server.wait_until(lambda: self.succeeds("get", "--raw=/readyz"))
        self._start(
            "kube-controller-manager",
            f"--kubeconfig=admin.json --secure-port=0 --leader-elect=false --controllers={_CONTROLLERS}",
        )
        self.kubectl("create", "namespace", NAMESPACE)
        # The API server then refuses any pod that could run as root or with privileges.
        self.kubectl("label", "namespace", NAMESPACE, "pod-security.kubernetes.io/enforce=restricted")
        return self

    def kubeconfig(self, name, token):
        server = {"server": f"https://127.0.0.1:{self._port}"}
        server["certificate-authority"] = str(self.folder / "certs/apiserver.crt")
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "test", "cluster": server}],
            "users": [{"name": name, "user": {"token": token}}],
            "contexts": [
                {"name": "test", "context": {"cluster": "test", "user": name, "namespace": NAMESPACE}}
            ],
            "current-context": "test",
        }
        (self.folder / f"{name}.json").write_text(json.dumps(config))
        return self.folder / f"{name}.json"

    def kubectl(self, *arguments):
        return run(self._programs["kubectl"], *arguments, env=self._admin)

    def helm(self, *arguments):
        return run(self._programs["helm"], *arguments, env=self._admin)

    def succeeds(self, *arguments):
        command = [self._programs["kubectl"], *arguments]
        return subprocess.run(command, env=self._admin, capture_output=True).returncode == 0

    def get(self, *arguments):
        return json.loads(self.kubectl("get", *arguments, "-o=json"))

    def pods(self, component, count=1):
        def found():
            pods = self.get("pods", f"-l=app.kubernetes.io/component={component}")["items"]
            return len(pods) >= count and pods

        return until(found, f"{component} pods")

    def _start(self, name, options):
        command = [program(name), *options.split()]
        return self.enter_context(Process(command, self.folder / f"{name}.log", cwd=self.folder))


class Kubelet(ExitStack):
    """Changes only what a pod's own network and file system would give it: addresses and mount points."""

    def __init__(self, plane, services):
        super().__init__()
        self._plane = plane
        self._secrets = {}
        self.ports = {name: free_port() for name in services}

    def run(self, pod, ip="127.0.0.1", **overrides):
        name, (container,) = pod["metadata"]["name"], pod["spec"]["containers"]
        port, health = self.ports[container["args"][-1]], free_port()
        local = {"0.0.0.0:50051": f"{ip}:{port}", "0.0.0.0:50052": f"{ip}:{health}", **self._mount(pod)}
        local |= {f"pitwise-{s}.{NAMESPACE}.svc:50051": f"localhost:{p}" for s, p in self.ports.items()}

        def localised(text):
            start = next((inside for inside in local if text.rpartition("=")[2].startswith(inside)), None)
            return text.replace(start, local[start], 1) if start else text

        settings = {entry["name"]: self._value(pod, entry, localised) for entry in container["env"]}
        if pod["spec"]["automountServiceAccountToken"]:
            token = self._plane.kubectl("create", "token", pod["spec"]["serviceAccountName"])
            settings["KUBECONFIG"] = self._plane.kubeconfig(name, token.strip())
        env = environment(**{key: value for key, value in settings.items() if value is not None} | overrides)
        process = Process(
            [*PITWISE, *map(localised, container["args"])], self._plane.folder / f"{name}.log", env
        )
        process.address, process.health = f"localhost:{port}", f"{ip}:{health}"
        status = json.dumps({"status": {"phase": "Running", "podIP": ip, "podIPs": [{"ip": ip}]}})
        self.enter_context(process)
        self._plane.kubectl("patch", "pod", name, "--subresource=status", "--type=merge", "-p", status)
        return process

    def _value(self, pod, entry, localised):
        source = entry.get("valueFrom", {})
        if "fieldRef" in source:
            return pod["metadata"][source["fieldRef"]["fieldPath"].removeprefix("metadata.")]
        if reference := source.get("secretKeyRef"):
            secret = self._secret(reference["name"])
            return secret.get(reference["key"]) if reference.get("optional") else secret[reference["key"]]
        return localised(entry["value"])

    def _secret(self, name):
        if name not in self._secrets:
            data = self._plane.get("secret", name)["data"]
            self._secrets[name] = {key: base64.b64decode(value).decode() for key, value in data.items()}
        return self._secrets[name]

    def _mount(self, pod):
        volumes, folders = {volume["name"]: volume for volume in pod["spec"]["volumes"]}, {}
        for mount in pod["spec"]["containers"][0]["volumeMounts"]:
            volume, files = volumes[mount["name"]], {}
            if "secret" in volume:
                files = self._secret(volume["secret"]["secretName"])
            elif "configMap" in volume:
                files = self._plane.get("configmap", volume["configMap"]["name"])["data"]
            folder = self._plane.folder / pod["metadata"]["name"] / mount["name"]
            folder.mkdir(parents=True)
            for name, text in files.items():
                (folder / name).write_text(text)
            folders[mount["mountPath"]] = str(folder)
        return folders
