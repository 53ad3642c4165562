"""What the orchestrator asks of Kubernetes: which pods live, and a worker with more memory."""

import json
import logging
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from pitwise_core.errors import InputError, ServiceError
from pitwise_core.hosting.machine import IDLE_BYTES
from pitwise_core.hosting.settings import Settings
from pitwise_core.hosting.telemetry import CLUSTER_EXTRA

_log = logging.getLogger("pitwise")

_TIMEOUT_SECONDS = 10
_START_SECONDS = 1800  # Long enough for a cluster to add a node.
_HEADROOM = 1.25
_RECENT = timedelta(minutes=1)
_JOB_LABEL = "pitwise/job-id"


class Cluster:
    def __init__(self, settings: Settings) -> None:
        try:
            from kubernetes import client, config
        except ImportError:
            message = f"PITWISE_NAMESPACE is set, but Kubernetes' client is not installed\n  {CLUSTER_EXTRA}"
            raise InputError(message, "BAD_SETTING") from None

        try:
            if os.environ.get("KUBECONFIG"):
                config.load_kube_config()
            else:
                config.load_incluster_config()
        except config.ConfigException as error:
            raise InputError(f"PITWISE_NAMESPACE is set, but: {error}", "BAD_SETTING") from None
        self._core, self._batch = client.CoreV1Api(), client.BatchV1Api()
        self._namespace = settings.namespace
        self._template = settings.large_step_template

    @property
    def can_start_workers(self) -> bool:
        return bool(self._template)

    def pods(self, selector: str) -> list[Any]:
        with _cluster_errors():
            found = self._core.list_namespaced_pod(
                self._namespace, label_selector=selector, _request_timeout=_TIMEOUT_SECONDS
            )
        return list(found.items)

    def live_orchestrators(self) -> set[str]:
        pods = self.pods("app.kubernetes.io/component=orchestrator")
        return {pod.metadata.name for pod in pods if pod.status.phase not in ("Failed", "Succeeded")}

    def was_killed_for_memory(self, ip: str) -> bool:
        """Whether the pod at this address just was. False too if Kubernetes has not yet heard of it."""
        with suppress(ServiceError):
            for pod in self.pods("app.kubernetes.io/name=pitwise"):
                containers = (pod.status.container_statuses or ()) if pod.status.pod_ip == ip else ()
                ends = [state.terminated for c in containers for state in (c.state, c.last_state) if state]
                since = datetime.now(UTC) - _RECENT
                if any(
                    end and end.reason == "OOMKilled" and (end.finished_at or since) >= since for end in ends
                ):
                    return True
        return False

    @contextmanager
    def worker(self, service: str, job_id: str, memory_bytes: int) -> Iterator["DedicatedWorker"]:
        """A Kubernetes Job that serves `service`, deleted on leaving."""
        manifest = json.loads(Path(self._template).read_text())
        manifest["metadata"]["labels"][_JOB_LABEL] = job_id
        container = manifest["spec"]["template"]["spec"]["containers"][0]
        container["args"].append(service)
        for bound in ("requests", "limits"):
            container["resources"].setdefault(bound, {})["memory"] = (
                f"{math.ceil((_HEADROOM * memory_bytes + IDLE_BYTES) / 2**20)}Mi"
            )
        with _cluster_errors():
            job = self._batch.create_namespaced_job(
                self._namespace, manifest, _request_timeout=_TIMEOUT_SECONDS
            )
        _log.info("started the Kubernetes Job %s for a large step", job.metadata.name)
        try:
            yield DedicatedWorker(self, job.metadata.name, memory_bytes)
        finally:
            try:
                self._delete(job.metadata.name)
            except ServiceError as error:
                _log.warning("left for housekeeping: %s", error)

    def workers_by_job(self) -> list[tuple[str, str]]:
        """(job id, Kubernetes Job) for each dedicated worker."""
        with _cluster_errors():
            found = self._batch.list_namespaced_job(
                self._namespace, label_selector=self._worker_selector(), _request_timeout=_TIMEOUT_SECONDS
            )
        return [(job.metadata.labels[_JOB_LABEL], job.metadata.name) for job in found.items]

    def delete_workers(self, names: list[str]) -> None:
        for name in names:
            self._delete(name)

    def _worker_selector(self) -> str:
        labels = json.loads(Path(self._template).read_text())["metadata"]["labels"]
        return f"{_JOB_LABEL},app.kubernetes.io/instance={labels['app.kubernetes.io/instance']}"

    def _delete(self, name: str) -> None:
        with _cluster_errors():
            self._batch.delete_namespaced_job(
                name, self._namespace, propagation_policy="Background", _request_timeout=_TIMEOUT_SECONDS
            )


class DedicatedWorker:
    def __init__(self, cluster: Cluster, name: str, memory_bytes: int) -> None:
        self._cluster, self._name, self._memory_bytes = cluster, name, memory_bytes
        self._deadline = time.monotonic() + _START_SECONDS

    def ip(self) -> str | None:
        """None while its pod is starting."""
        try:
            pods = self._cluster.pods(f"job-name={self._name}")
        except ServiceError:
            pods = []  # The API server may be restarting; the deadline covers this too.
        for pod in pods:
            if pod.status.phase == "Running" and pod.status.pod_ip:
                self._deadline = time.monotonic() + _START_SECONDS
                return str(pod.status.pod_ip)
        failed = any(pod.status.phase == "Failed" for pod in pods)
        if failed or time.monotonic() > self._deadline:
            raise ServiceError(
                f"this step needs about {self._memory_bytes / 1e9:.3g} GB of memory, and the Kubernetes Job"
                f" {self._name} that asked for it {'failed' if failed else 'found no node'}",
                "TOO_LARGE",
                memory_bytes=self._memory_bytes,
            )
        return None


@contextmanager
def _cluster_errors() -> Iterator[None]:
    from kubernetes.client import ApiException
    from urllib3.exceptions import HTTPError

    try:
        yield
    except (ApiException, HTTPError) as error:
        cause = f"{error.status} {error.reason}" if isinstance(error, ApiException) else str(error)
        raise ServiceError(f"a call to Kubernetes failed: {cause}", "CLUSTER_FAILED") from error
