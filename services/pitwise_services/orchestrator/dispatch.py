"""Takes a step to a replica with a free slot, and sees it through."""

import logging
import queue
import random
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from typing import Any, Protocol

import grpc

from pitwise._errors import PitwiseError, ServiceError
from pitwise._hosting import contracts, status
from pitwise._hosting.connection import Connection, Replica, join_address, split_address
from pitwise._hosting.settings import WORKERS, Settings, split_list
from pitwise.v1.types_pb2 import Progress
from pitwise.v1.worker_pb2 import CountSlotsRequest, StopStepsRequest
from pitwise_services.orchestrator.cluster import Cluster, DedicatedWorker
from pitwise_services.orchestrator.waiting import TICK_SECONDS, Line

_log = logging.getLogger("pitwise")

_RETRY_SECONDS = 0.5
_MOST_DEATHS = 3  # A step that kills its worker must not go on to kill them all.


class Observer(Protocol):
    def accepted(self) -> None: ...

    def progressed(self, progress: Progress) -> None: ...

    def should_stop(self) -> bool:
        """Asked often. True asks a search for its best so far; raising abandons the step."""


class Dispatcher:
    def __init__(self, settings: Settings, own_workers: dict[str, Replica], cluster: Cluster | None) -> None:
        self._own_workers = own_workers
        self._settings = settings
        self._cluster = cluster
        self._lines = {service: Line() for service in WORKERS}

    def send(self, request: Any, metadata: dict[str, str], observer: Observer) -> Any:
        """Busy workers are waited for without end, and absent ones for the settings' patience."""
        service = contracts.service_name(contracts.method_taking(request))
        last_heard, deaths, dedicated = time.monotonic(), 0, None
        with ExitStack() as resources:
            place = resources.enter_context(closing(self._lines[service].place()))
            while True:
                observer.should_stop()
                errors: list[PitwiseError] = []
                for replica in self._replicas(service, dedicated):
                    call = _Call(replica, service, on_accepted=place.leave)
                    try:
                        return call.follow(request, metadata, observer)
                    except ServiceError as error:
                        if not (call.was_refused(error) or status.is_passing(error)):
                            raise
                        errors.append(error)
                        if call.was_accepted and error.reason == "UNREACHABLE":
                            _log.warning(
                                "the %s worker at %s went away in mid-step", service, replica.address
                            )
                            deaths, last_heard = deaths + 1, time.monotonic()
                    if deaths == _MOST_DEATHS:
                        raise _kills_workers(service)
                by_reason = {error.reason: error for error in errors}
                if "BUSY" in by_reason:
                    place.wait_for_turn(observer.should_stop)
                    last_heard = time.monotonic()
                    continue
                place.leave()
                if too_large := by_reason.get("TOO_LARGE"):
                    if dedicated or not (self._cluster and self._cluster.can_start_workers):
                        raise too_large
                    job_id, memory = metadata[contracts.JOB_ID_KEY], int(too_large.facts["memory_bytes"])
                    dedicated = resources.enter_context(self._cluster.worker(service, job_id, memory))
                if dedicated and (too_large or not errors):
                    last_heard = time.monotonic()  # Its pod is starting, under a deadline of its own.
                if time.monotonic() - last_heard > self._settings.patience_seconds:
                    raise errors[-1] if errors else _no_replica(service)
                time.sleep(_RETRY_SECONDS * random.uniform(0.5, 1.5))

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
        self.was_accepted = False
        self._connection = Connection(*replica)
        self._peer = f"the {service} service"
        self._on_accepted = on_accepted

    def was_refused(self, error: ServiceError) -> bool:
        return not self.was_accepted and error.reason in ("BUSY", "TOO_LARGE")

    def follow(self, request: Any, metadata: dict[str, str], observer: Observer) -> Any:
        with closing(self._connection):
            return self._follow(request, metadata, observer)

    def _follow(self, request: Any, metadata: dict[str, str], observer: Observer) -> Any:
        stop_sent = False
        for message in self._with_ticks(self._connection.call(request, metadata.items())):
            if message is None:
                pass
            elif not message.HasField("progress"):
                return message
            elif self.was_accepted:
                observer.progressed(message.progress)
            else:
                self.was_accepted = True
                self._on_accepted()
                observer.accepted()
            if observer.should_stop() and self.was_accepted and not stop_sent:
                with suppress(grpc.RpcError):  # If the worker is gone, the stream says so.
                    self._connection.call(StopStepsRequest(job_id=metadata[contracts.JOB_ID_KEY]), timeout=5)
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


def _kills_workers(service: str) -> ServiceError:
    message = f"{_MOST_DEATHS} {service} workers died during this step\n  They may be short of memory."
    return ServiceError(message, "WORKER_DIED")
