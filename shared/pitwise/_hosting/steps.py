"""Runs a worker's methods as steps: in a slot, with streamed progress, until done or stopped."""

import contextvars
import importlib
import logging
import math
import queue
import threading
import time
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pitwise._errors import ServiceError
from pitwise._hosting import contracts, machine, telemetry
from pitwise._hosting.settings import Settings
from pitwise.v1.types_pb2 import Artifact, Progress
from pitwise.v1.worker_pb2 import (
    Budget,
    CountSlotsRequest,
    CountSlotsResponse,
    StopStepsRequest,
    StopStepsResponse,
)

if TYPE_CHECKING:
    from pitwise._artifacts import Store
    from pitwise._control import Control
    from pitwise._solution import Start

_log = logging.getLogger("pitwise")

_MEMORY_PER_INPUT_BYTE = 4  # For steps that bring no estimate of their own.


class Worker:
    """A worker's `Servicer` extends this, with a method `(request, control) -> response` for each RPC."""

    def __init__(self, store: "Store") -> None:
        self.store = store

    def warm_up(self) -> None:
        """Load what the first step would otherwise wait for."""

    def warm_start(self, request: Any) -> "Start | None":
        from pitwise._problem import Problem
        from pitwise._results import Results
        from pitwise._solution import Solution, Start

        if not request.HasField("start"):
            return None
        if request.start.HasField("results"):
            schedule = self.store.load(request.start.results, Results).schedule
            return Start.unpriced(schedule) if schedule else None
        problem, solution = request.start.problem, request.start.solution
        return Start.of(self.store.load(problem, Problem), self.store.load(solution, Solution))


class Steps:
    """The steps of one process. Slots are counted for each service, and memory for all together."""

    def __init__(self, settings: Settings, store: "Store") -> None:
        self._settings = settings
        self._store = store
        self._loading = threading.Lock()
        self._servicers: dict[str, Worker] = {}
        self._lock = threading.Condition()
        self._draining = False
        self._busy: Counter[str] = Counter()
        self._memory = 0
        self._running: list[tuple[str, Control]] = []
        telemetry.gauge("pitwise.slots.busy", "service", lambda: dict(self._busy))

    def servicer(self, service: str) -> Worker:
        # Imported on first use, so that a pit never waits for the solvers' libraries.
        if service not in self._servicers:
            with self._loading:
                module = importlib.import_module(f"pitwise_services.{service}.server")
                self._servicers[service] = module.Servicer(self._store)
        return self._servicers[service]

    def drain(self, deadline: float) -> None:
        """Refuse new steps and wait for the others. The port stays open, for stopping them."""
        with self._lock:
            self._draining = True
            self._lock.wait_for(lambda: not self._running, max(0.0, deadline - time.monotonic()))

    def StopSteps(self, request: StopStepsRequest, context: Any) -> StopStepsResponse:
        with self._lock:
            for job_id, control in self._running:
                if job_id == request.job_id:
                    control.cancel()
        return StopStepsResponse()

    def CountSlots(self, request: CountSlotsRequest, context: Any) -> CountSlotsResponse:
        return CountSlotsResponse(slots=self._settings.slots)

    def run(self, method: Any, request: Any, context: Any) -> Iterator[Any]:
        service, respond = contracts.service_name(method), contracts.response_type(method)
        metadata = dict(context.invocation_metadata())
        job_id = metadata.get(contracts.JOB_ID_KEY, "")
        budget: Budget = getattr(request, "budget", Budget())
        memory = budget.memory_bytes or _MEMORY_PER_INPUT_BYTE * sum(
            a.size_bytes for a in artifacts_in(request)
        )
        outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        control = self._control(budget, lambda progress: outbox.put(respond(progress=progress)))

        def compute() -> None:
            started = time.monotonic()
            try:
                with telemetry.span(f"{service}.{method.name}", job_id, parent=metadata):
                    _log.info("step started", extra={"step": method.name})
                    result = getattr(self.servicer(service), method.name)(request, control)
                    seconds = time.monotonic() - started
                    _log.info("step ended", extra={"step": method.name, "seconds": round(seconds, 3)})
                telemetry.record("pitwise.step.duration", "s", seconds, step=method.name)
            except BaseException as error:
                result = error
            # Only now, not when the caller leaves: until here the step holds its cores and memory.
            self._release(service, memory, control)
            outbox.put(result)

        self._admit(service, memory, job_id, control)
        if not context.add_callback(control.cancel):
            control.cancel()
        threading.Thread(target=contextvars.copy_context().run, args=(compute,), daemon=True).start()
        yield respond(progress=Progress())  # Accepted.
        while context.is_active():
            try:
                message = outbox.get(timeout=0.5)
            except queue.Empty:
                continue
            if isinstance(message, BaseException):
                raise message if isinstance(message, Exception) else RuntimeError(repr(message))
            yield message
            if not message.HasField("progress"):
                return

    def _control(self, budget: Budget, send: Any) -> "Control":
        from pitwise._control import Control

        limits = budget.limits
        seconds = limits.time_limit_seconds if limits.HasField("time_limit_seconds") else math.inf
        threads = self._settings.threads_per_step
        if budget.shared:
            threads = min(threads, max(1, machine.usable_cores() // self._settings.slots))
        control = Control(
            deadline=time.monotonic() + seconds,
            work_limit=limits.work_limit if limits.HasField("work_limit") else None,
            gap=limits.gap if limits.HasField("gap") else None,
            seed=limits.seed,
            threads=threads,
            report=lambda at: send(Progress(stage=at.stage, npv=finite(at.npv), bound=finite(at.bound))),
        )
        if budget.stopped:
            control.cancel()
        return control

    def _admit(self, service: str, memory: int, job_id: str, control: "Control") -> None:
        limit = self._settings.memory_bytes
        if memory > limit:
            raise ServiceError(
                f"this step needs about {memory / 1e9:.3g} GB of memory, and {service} has"
                f" {limit / 1e9:.3g} GB\n  Use larger blocks or fewer periods, or a larger machine.",
                "TOO_LARGE",
                memory_bytes=memory,
            )
        with self._lock:
            if self._draining:
                raise ServiceError(f"this {service} worker is shutting down", "DRAINING")
            if self._busy[service] >= self._settings.slots or self._memory + memory > limit:
                raise ServiceError(f"{service} has no free slot", "BUSY")
            self._busy[service] += 1
            self._memory += memory
            self._running.append((job_id, control))

    def _release(self, service: str, memory: int, control: "Control") -> None:
        with self._lock:
            self._busy[service] -= 1
            self._memory -= memory
            self._running = [entry for entry in self._running if entry[1] is not control]
            self._lock.notify_all()


def finite(value: float | None) -> float | None:
    """Messages leave a figure unset rather than infinite."""
    return value if value is not None and math.isfinite(value) else None


def artifacts_in(message: Any) -> Iterator[Artifact]:
    if isinstance(message, Artifact):
        yield message
        return
    for field, value in message.ListFields():
        if field.message_type and field.message_type.full_name.startswith("pitwise."):
            if field.message_type.GetOptions().map_entry:
                continue
            for item in value if field.is_repeated else [value]:
                yield from artifacts_in(item)
