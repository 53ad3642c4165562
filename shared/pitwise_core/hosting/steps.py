"""Runs a worker's methods as steps: in a slot, with streamed progress, until done or stopped."""

import contextvars
import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pitwise.v1.types_pb2 import Progress
from pitwise.v1.worker_pb2 import (
    Budget,
    CountSlotsRequest,
    CountSlotsResponse,
    StopStepsRequest,
    StopStepsResponse,
)
from pitwise_core import clock
from pitwise_core.errors import ServiceError
from pitwise_core.hosting import contracts, machine, telemetry
from pitwise_core.hosting.estimates import step_memory
from pitwise_core.hosting.running_step import RunningStep, finite
from pitwise_core.hosting.settings import Settings

if TYPE_CHECKING:
    from pitwise_core.control import Control
    from pitwise_core.mine.plans import Start
    from pitwise_core.storage.artifacts import Store

__all__ = ["Steps", "Worker", "finite"]

_log = logging.getLogger("pitwise")

_HANDING_ON_SECONDS = 5.0


class Worker:
    """A worker's servicer extends this, with a method `(request, control) -> response` for each RPC."""

    def __init__(self, store: "Store") -> None:
        self.store = store

    def warm_up(self) -> None:
        """Load what the first step would otherwise wait for."""

    def warm_start(self, request: Any) -> "Start | None":
        from pitwise_core.mine.plans import Solution, Start
        from pitwise_core.mine.results import Results

        if not request.HasField("start"):
            return None
        schedule = None
        if request.start.HasField("results"):
            results = self.store.load(request.start.results, Results)
            schedule = (results.risk and results.risk.routed) or results.schedule
            if not request.start.HasField("solution"):
                return Start(schedule) if schedule else None
        solution = self.store.load(request.start.solution, Solution)
        start = Start.of(replace(solution, schedule=schedule or solution.schedule))
        if start and request.start.problem == getattr(request, "problem", None):
            return replace(start, bound=solution.bound)
        return start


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
        self._running: list[RunningStep] = []
        telemetry.gauge("pitwise.slots.busy", "service", lambda: dict(self._busy))

    def servicer(self, service: str) -> Worker:
        # Imported on first use, so that a pit never waits for the solvers' libraries.
        if service not in self._servicers:
            with self._loading:
                self._servicers[service] = contracts.servicer_class(service)(self._store)
        return self._servicers[service]

    def drain(self, deadline: float) -> None:
        """Refuse new steps, wait for the others, and at last hand on the searches. The port stays open."""
        handing_on = deadline - min(_HANDING_ON_SECONDS, (deadline - time.monotonic()) / 2)
        with self._lock:
            self._draining = True
            for act, until in ((RunningStep.warn_of_draining, handing_on), (RunningStep.hand_on, deadline)):
                for step in self._running:
                    act(step)
                self._lock.wait_for(lambda: not self._running, max(0.0, until - time.monotonic()))

    def StopSteps(self, request: StopStepsRequest, context: Any) -> StopStepsResponse:
        with self._lock:
            for step in self._running:
                if step.job_id == request.job_id:
                    step.control.cancel()
        return StopStepsResponse()

    def CountSlots(self, request: CountSlotsRequest, context: Any) -> CountSlotsResponse:
        return CountSlotsResponse(slots=self._settings.slots)

    def run(self, method: Any, request: Any, context: Any) -> Iterator[Any]:
        service, respond = contracts.service_name(method), contracts.response_type(method)
        metadata = dict(context.invocation_metadata())
        job_id = metadata.get(contracts.JOB_ID_KEY, "")
        memory = step_memory(method, request, self._store)
        self._refuse_if_too_small(service, memory, int(metadata.get(contracts.MORE_MEMORY_KEY, 0)))
        step = RunningStep(job_id, request, self._control(getattr(request, "budget", Budget())), self._store)

        def compute() -> None:
            started = time.monotonic()
            try:
                with telemetry.span(f"{service}.{method.name}", job_id, parent=metadata):
                    _log.info("step started", extra={"step": method.name, "memory_bytes": memory})
                    result = getattr(self.servicer(service), method.name)(request, step.control)
                    seconds = time.monotonic() - started
                    _log.info("step ended", extra={"step": method.name, "seconds": round(seconds, 3)})
                telemetry.record("pitwise.step.duration", "s", seconds, step=method.name)
            except BaseException as error:
                result = error
            # Only now, not when the caller leaves: until here the step holds its cores and memory.
            self._release(service, memory, step)
            step.outbox.put(result)

        self._admit(service, memory, step)
        if not context.add_callback(step.control.cancel):
            step.control.cancel()
        threading.Thread(target=contextvars.copy_context().run, args=(compute,), daemon=True).start()
        yield respond(progress=Progress(worker_memory_bytes=self._settings.memory_bytes))  # Accepted.
        yield from step.messages(respond, context.is_active)

    def _control(self, budget: Budget) -> "Control":
        from pitwise_core.control import Control

        limits = budget.limits
        seconds = limits.time_limit_seconds if limits.HasField("time_limit_seconds") else math.inf
        threads = self._settings.threads_per_step
        if budget.shared:
            threads = min(threads, max(1, machine.usable_cores() // self._settings.slots))
        control = Control(
            deadline=clock.now() + seconds,
            work_limit=limits.work_limit if limits.HasField("work_limit") else None,
            gap=limits.gap if limits.HasField("gap") else None,
            seed=limits.seed,
            threads=threads,
        )
        if budget.stopped:
            control.cancel()
        return control

    def _refuse_if_too_small(self, service: str, memory: int, too_little: int) -> None:
        """`too_little` is what a worker had that this step has lost."""
        limit = self._settings.memory_bytes
        if (memory := max(memory, too_little and too_little + 1)) > limit:
            raise ServiceError(
                f"this step needs about {memory / 1e9:.3g} GB of memory, and {service} has"
                f" {limit / 1e9:.3g} GB\n  Use larger blocks or fewer periods, or a larger machine.",
                "TOO_LARGE",
                memory_bytes=memory,
            )

    def _admit(self, service: str, memory: int, step: RunningStep) -> None:
        with self._lock:
            if self._draining:
                raise ServiceError(f"this {service} worker is shutting down", "DRAINING")
            is_full = self._memory + memory > self._settings.memory_bytes
            if self._busy[service] >= self._settings.slots or is_full:
                raise ServiceError(f"{service} has no free slot", "BUSY")
            self._busy[service] += 1
            self._memory += memory
            self._running.append(step)

    def _release(self, service: str, memory: int, step: RunningStep) -> None:
        with self._lock:
            self._busy[service] -= 1
            self._memory -= memory
            self._running.remove(step)
            self._lock.notify_all()
