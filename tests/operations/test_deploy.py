"""The chart in a real API server, and its pods' commands as local processes."""

import json
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import pitwise
from pitwise_core.hosting.settings import SERVICES, WORKERS, Settings
from pitwise_services.orchestrator.cluster import Cluster
from rig.certificates import write_certificates
from rig.kubernetes import NAMESPACE, ControlPlane, Kubelet
from rig.mines import SMALL_NPV, write_copper
from rig.processes import PATIENCE, environment, program, run, until

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.fixture(scope="module")
def plane(tmp_path_factory, postgres, s3):
    folder, store = tmp_path_factory.mktemp("kubernetes"), s3.new_store()
    secrets = {
        "databaseUrl": postgres.new_database(),
        "workerToken": "worker-token",
        "writeTokens": "client-token",
        "awsAccessKeyId": store["AWS_ACCESS_KEY_ID"],
        "awsSecretAccessKey": store["AWS_SECRET_ACCESS_KEY"],
    }
    values = {
        "artifacts": {"url": store["PITWISE_ARTIFACTS"], "endpoint": store["AWS_ENDPOINT"]},
        "tls": {"mutual": True},
        "networkPolicy": {"egress": [{"ports": [{"port": 5432}]}]},
        # Only Kubernetes can now tell that a replica is dead: a lease this long outlasts the test's patience.
        "env": {"PITWISE_LEASE_SECONDS": 2 * PATIENCE},
    }
    (folder / "values.json").write_text(json.dumps(values))
    tls = write_certificates(folder / "tls")
    with ControlPlane(folder) as plane:
        create = ["create", "secret", "generic"]
        plane.start().kubectl(*create, "pitwise", *(f"--from-literal={k}={v}" for k, v in secrets.items()))
        plane.kubectl(
            *create, "pitwise-tls", *(f"--from-file={tls / n}" for n in ("ca.crt", "tls.crt", "tls.key"))
        )
        plane.helm("install", "pitwise", DEPLOY / "helm/pitwise", "--values", folder / "values.json")
        yield plane


def test_the_chart_installs_and_upgrades_with_every_part_for_every_service(plane):
    plane.kubectl("scale", "deployment/pitwise-orchestrator", "--replicas=2")  # As its autoscaler would.
    plane.helm("upgrade", "pitwise", DEPLOY / "helm/pitwise", "--reuse-values")

    found = plane.get("deployments,services,hpa,pdb,networkpolicies")["items"]
    kinds = ("Deployment", "Service", "HorizontalPodAutoscaler", "PodDisruptionBudget")
    expected = {(kind, f"pitwise-{name}") for kind in kinds for name in SERVICES}
    expected |= {("NetworkPolicy", "pitwise-all"), ("NetworkPolicy", "pitwise-clients")}
    assert {(item["kind"], item["metadata"]["name"]) for item in found} == expected
    assert len(plane.pods("orchestrator", 2)) == 2


@pytest.mark.parametrize(
    ("account", "action", "allowed"),
    [
        ("orchestrator", "create jobs", True),
        ("orchestrator", "get secrets", False),
        ("orchestrator", "delete pods", False),
        ("orchestrator", "create jobs --namespace=default", False),
        ("worker", "list pods", False),
    ],
)
def test_the_roles_allow_no_more_than_is_needed(plane, account, action, allowed):
    user = f"--as=system:serviceaccount:{NAMESPACE}:pitwise-{account}"
    assert plane.succeeds("auth", "can-i", *action.split(), user) == allowed


def test_the_charts_pods_run_jobs_outlive_a_replica_and_start_a_large_worker(
    plane, small, tmp_path, monkeypatch
):
    monkeypatch.setenv("PITWISE_TOKEN", "client-token")
    for name, file in {"CA": "ca.crt", "CERT": "tls.crt", "KEY": "tls.key"}.items():
        monkeypatch.setenv(f"PITWISE_TLS_{name}", str(plane.folder / "tls" / file))
    plane.kubectl("scale", "deployment/pitwise-orchestrator", "--replicas=2")
    first, second = plane.pods("orchestrator", 2)

    with Kubelet(plane, SERVICES) as kubelet:
        # In a pod, the limit on its memory sets this. It leaves room for the small mine only.
        room = {"rounding": {"PITWISE_MEMORY_BYTES": 10**6}}
        workers = [kubelet.run(plane.pods(name)[0], **room.get(name, {})) for name in WORKERS]
        orchestrator = kubelet.run(first)
        for process in (*workers, orchestrator):
            process.wait_until(lambda process=process: '"serving"' in process.output())
            with grpc.insecure_channel(process.health) as channel:
                assert health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status == 1
        client = pitwise.connect(orchestrator.address)
        assert client.plan(small, gap=0).npv == pytest.approx(SMALL_NPV)

        job = client.submit("plan", write_copper(tmp_path), gap=0)
        (lost,) = plane.pods("large-step")
        orchestrator.end()
        plane.kubectl("delete", "pod", first["metadata"]["name"], "--force")
        kubelet.run(second)
        (pod,) = [
            pod for pod in plane.pods("large-step", 2) if pod["metadata"]["name"] != lost["metadata"]["name"]
        ]
        kubelet.run(pod, ip="127.0.0.2")
        until(lambda: job.refresh().npv, "a plan from the large worker")
        job.cancel()

        assert job.result().npv > 0
        assert (
            400 < int(pod["spec"]["containers"][0]["resources"]["limits"]["memory"].removesuffix("Mi")) < 1000
        )
        until(lambda: not plane.get("jobs")["items"], "both Kubernetes Jobs to be deleted")


def test_the_orchestrators_role_can_tell_that_a_pod_was_killed_for_memory(plane, monkeypatch):
    def killed(reason, ago):
        finished = f"{datetime.now(UTC) - ago:%Y-%m-%dT%H:%M:%SZ}"
        container = {"name": "pitwise", "image": "pitwise", "imageID": "", "ready": False, "restartCount": 1}
        container["lastState"] = {"terminated": {"reason": reason, "exitCode": 137, "finishedAt": finished}}
        status = {"podIP": "127.0.0.9", "podIPs": [{"ip": "127.0.0.9"}], "containerStatuses": [container]}
        name, patch = plane.pods("shovel")[0]["metadata"]["name"], json.dumps({"status": status})
        plane.kubectl("patch", "pod", name, "--subresource=status", "--type=merge", "-p", patch)
        return cluster.was_killed_for_memory("127.0.0.9")

    token = plane.kubectl("create", "token", "pitwise-orchestrator").strip()
    monkeypatch.setenv("KUBECONFIG", str(plane.kubeconfig("memory", token)))
    cluster = Cluster(Settings(namespace=NAMESPACE))

    assert not killed("Error", timedelta()) and not killed("OOMKilled", timedelta(hours=1))
    assert killed("OOMKilled", timedelta()) and not cluster.was_killed_for_memory("127.0.0.8")


def test_the_compose_file_is_valid_and_asks_for_its_secrets(tmp_path):
    compose = [program("docker-compose"), "--file", DEPLOY / "compose.yaml", "config", "--format=json"]
    secrets = dict.fromkeys(("PITWISE_TOKEN", "PITWISE_WORKER_TOKEN", "PITWISE_DATABASE_PASSWORD"), "secret")

    services = json.loads(run(*compose, env=environment(HOME=tmp_path, **secrets)))["services"]

    assert services.keys() == {*SERVICES, "postgres"}
    assert [name for name in services if "build" in services[name]] == ["orchestrator"]
    assert {(services[name]["image"], services[name]["pull_policy"]) for name in WORKERS} == {
        (services["orchestrator"]["image"], "never")
    }
    for name in WORKERS:
        assert services["orchestrator"]["environment"][f"PITWISE_{name.upper()}_ADDRESS"] == f"{name}:50051"
        assert services[name]["command"][-1] == name
    assert {services[name]["environment"]["PITWISE_ARTIFACTS"] for name in SERVICES} == {"/data/artifacts"}
    assert subprocess.run(compose, env=environment(HOME=tmp_path), capture_output=True).returncode != 0
