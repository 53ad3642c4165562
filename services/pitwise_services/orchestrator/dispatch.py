"""Takes a step to a replica with a free slot, and sees it through."""

import queue
import random
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from typing import Any

import grpc

from pitwise.v1.worker_pb2 import CountSlotsRequest, StopStepsRequest
from pitwise_core.errors import PitwiseError, ServiceError
from pitwise_core.hosting import contracts, status
from pitwise_core.hosting.connection import Connection, Replica, join_address, split_address
from pitwise_core.hosting.settings import WORKERS, Settings, split_list
from pitwise_services.orchestrator.cluster import Cluster, DedicatedWorker
from pitwise_services.orchestrator.losses import Losses
from pitwise_services.orchestrator.step import Step
from pitwise_services.orchestrator.waiting import TICK_SECONDS, Line

_RETRY_SECONDS = 0.5


class Dispatcher:
    def __init__(self, settings: Settings, own_workers: dict[str, Replica], cluster: Cluster | None) -> None:
        self._own_workers = own_workers
        self._settings = settings
        self._cluster = cluster
        self._lines = {service: Line() for service in WORKERS}

    def send(self, step: Step, metadata: dict[str, str]) -> Any:
        """Busy workers are waited for without end, and absent ones for the settings' patience."""
        service, losses = step.service, Losses(step.service)
        last_heard, dedicated = time.monotonic(), None
        with closing(self._lines[service].place()) as place, ExitStack() as started:
            while True:
                step.should_stop()
                errors: dict[str, ServiceError] = {}
                asked = metadata | {contracts.MORE_MEMORY_KEY: str(losses.too_little_memory)}
                for replica in self._replicas(service, dedicated):
                    call = _Call(replica, service, on_accepted=place.leave)
                    try:
                        return call.follow(step, asked)
                    except ServiceError as error:
                        if not (error.reason in ("BUSY", "TOO_LARGE") or status.is_passing(error)):
                            raise
                        failure = errors[error.reason] = error
                    if call.was_accepted and failure.reason != "STORE_UNAVAILABLE":
                        self._count(call, failure, losses)
                        started.close()  # A dedicated worker is not restarted.
                        last_heard, dedicated, errors = time.monotonic(), None, {}
                        break
                cluster = self._cluster if self._cluster and self._cluster.can_start_workers else None
                if errors and losses.settle_for_any_worker(can_start=bool(cluster)):
                    continue
                if "BUSY" in errors:
                    place.wait_for_turn(step.should_stop)
                    last_heard = time.monotonic()
                    continue
                place.leave()
                too_large = errors.get("TOO_LARGE")
                if too_large and (dedicated or not cluster):
                    raise losses.ran_out or too_large
                if errors and cluster and not dedicated and (memory := losses.memory_to_start(too_large)):
                    job_id, errors = metadata[contracts.JOB_ID_KEY], {}
                    dedicated = started.enter_context(cluster.worker(service, job_id, memory))
                if dedicated and not errors:
                    last_heard = time.monotonic()  # Its pod is starting, under a deadline of its own.
                if time.monotonic() - last_heard > self._settings.patience_seconds:
                    raise next(reversed(errors.values()), _no_replica(service))
                time.sleep(_RETRY_SECONDS * random.uniform(0.5, 1.5))

    def _count(self, call: "_Call", error: ServiceError, losses: Losses) -> None:
        """A worker that was told to stop has not died."""
        if error.reason == "TOO_LARGE":
            losses.died(call.address, call.worker_memory_bytes, ran_out=True)
        elif error.reason == "UNREACHABLE" and not call.is_draining:
            ran_out = bool(
                self._cluster and self._cluster.was_killed_for_memory(split_address(call.address)[0])
            )
            losses.died(call.address, call.worker_memory_bytes, ran_out)

    def slots(self, service: str) -> int:
        """Of all the replicas that answer now; at least 1."""
        count = 0
        for replica in self._replicas(service, None):
            with closing(Connection(*replica)) as connection, suppress(grpc.RpcError):
                count += connection.call(CountSlotsRequest(), timeout=2).slots
        return max(count, 1)

    def _replicas(self, service: str, dedicated: DedicatedWorker | None) -> list[Replica]:
        """Resolved anew each time, as pods come and go."""
        named = [split_address(address) for address in split_list(self._settings.addresses.get(service, ""))]
        if not named and service in self._own_workers:
            return [self._own_workers[service]]
        if not named:
            variable = f"PITWISE_{service.upper()}_ADDRESS"
            raise ServiceError(f"the orchestrator has no {service} service: set {variable}", "NO_WORKER")
        if dedicated:
            (name, port), ip = named[0], dedicated.ip()
            return [Replica(join_address(ip, port), self._settings, name)] if ip else []
        found = [
            Replica(join_address(ip, port), self._settings, name)
            for name, port in named
            for ip in _resolve(name)
        ]
        random.shuffle(found)
        return found


class _Call:
    def __init__(self, replica: Replica, service: str, on_accepted: Callable[[], None]) -> None:
        self.address = replica.address
        self.was_accepted = self.is_draining = False
        self.worker_memory_bytes = 0
        self._connection = Connection(*replica)
        self._peer = f"the {service} service"
        self._on_accepted = on_accepted

    def follow(self, step: Step, metadata: dict[str, str]) -> Any:
        with closing(self._connection):
            return self._follow(step, metadata)

    def _follow(self, step: Step, metadata: dict[str, str]) -> Any:
        stop_sent = False
        for message in self._with_ticks(self._connection.call(step.request(), metadata.items())):
            if message is None:
                pass
            elif not message.HasField("progress"):
                return message
            elif self.was_accepted:
                self.is_draining |= message.progress.draining
                step.progressed(message.progress)
            else:
                self.was_accepted, self.worker_memory_bytes = True, message.progress.worker_memory_bytes
                self._on_accepted()
                step.accepted()
            if step.should_stop() and self.was_accepted and not stop_sent:
                with suppress(grpc.RpcError):  # If the worker is gone, the stream says so.
                    self._connection.call(StopStepsRequest(job_id=metadata[contracts.JOB_ID_KEY]), timeout=2)
                    stop_sent = True

    def _with_ticks(self, responses: Any) -> Iterator[Any]:
        """The responses, and None whenever the worker has been quiet for a tick."""
        inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def read() -> None:
            try:
                for response in responses:
                    inbox.put(response)
                inbox.put(ServiceError(f"{self._peer} ended a step with no result", "UNREACHABLE"))
            except grpc.RpcError as error:
                inbox.put(status.from_rpc(error, self._peer))

        threading.Thread(target=read, daemon=True).start()
        while True:
            try:
                message = inbox.get(timeout=TICK_SECONDS)
            except queue.Empty:
                message = None
            if isinstance(message, PitwiseError):
                raise message
            yield message


def _resolve(name: str) -> set[str]:
    try:
        return {str(found[4][0]) for found in socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)}
    except socket.gaierror:
        return set()  # A headless service has no name while it has no ready pod.


def _no_replica(service: str) -> ServiceError:
    return ServiceError(f"cannot reach the {service} service: its name resolves to no replica", "UNREACHABLE")
