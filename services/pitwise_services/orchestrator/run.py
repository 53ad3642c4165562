"""What a workflow holds: the job's spec, its summary so far, and the means to call a worker.

After a crash DBOS runs the workflow again from the top, and each finished `call` returns what it returned
before. So a workflow may branch only on the spec and on responses.
"""

import copy
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from threading import Event
from typing import Any, TypeVar

from dbos import DBOS
from google.protobuf import json_format
from google.protobuf.message import Message

from pitwise.v1.orchestrator_pb2 import Failure, Job, JobSpec
from pitwise.v1.types_pb2 import File, Progress, Summary
from pitwise.v1.worker_pb2 import Budget, Remarks
from pitwise_core.errors import PitwiseError, ServiceError
from pitwise_core.hosting import contracts, status, telemetry
from pitwise_core.hosting.contracts import is_search
from pitwise_core.storage.artifacts import Store
from pitwise_core.summary import summary_json
from pitwise_services.orchestrator.dispatch import Dispatcher
from pitwise_services.orchestrator.jobs import Attempt, Jobs
from pitwise_services.orchestrator.reuse import FinishedSteps, code_version, step_key
from pitwise_services.orchestrator.step import Cancelled, OutOfTime, Step, holds_plan
from pitwise_services.orchestrator.waiting import TICK_SECONDS

__all__ = ["Abandoned", "Cancelled", "R", "Resources", "Run", "Upgraded"]

R = TypeVar("R", bound=Message)
T = TypeVar("T")

# A job with nothing to show ends this far past its limit. The rest of 10 s is for a command to start.
_OVERRUN, _OVERRUN_SECONDS = 1.1, 7.0


class Upgraded(Exception):
    """Another version of Pitwise began this attempt, so its steps mean nothing here."""


class Abandoned(Exception):
    """This process is closing, and leaves the job as it stands."""


@dataclass(frozen=True)
class Resources:
    store: Store
    jobs: Jobs
    finished: FinishedSteps
    dispatcher: Dispatcher
    patience_seconds: float
    closing: Event

    def patiently(self, action: Callable[[], T]) -> T:
        """Repeat `action` while the database or the store is away."""
        deadline = time.monotonic() + self.patience_seconds
        while True:
            try:
                return action()
            except ServiceError as error:
                if not status.is_passing(error) or time.monotonic() > deadline or self.closing.wait(0.5):
                    raise


class Run:
    def __init__(self, resources: Resources, attempt: Attempt, spec: JobSpec) -> None:
        self.spec = spec
        self.outcome = Job()  # What watchers see: progress, summary, files.
        self.search_began = False  # From then on, a cancel ends the search and the job goes on to report.
        self.has_plan = False
        self._shows_figures = True  # Those of a dispensable step are not the plan's.
        self._resources = resources
        self._attempt = attempt
        self._seconds = 0.0  # Spent in steps. Neither queueing nor compiling counts.
        self._published = Job()
        self._checked = 0.0
        self._cancelled_at: float | None = None
        self._place, self._branches = attempt.workflow_id, 0  # They name the steps of its branches.
        limits = spec.limits
        self._time_limit = limits.time_limit_seconds if limits.HasField("time_limit_seconds") else math.inf

    @property
    def summary(self) -> Summary:
        return self.outcome.summary

    @property
    def seconds(self) -> float:
        return self._seconds

    @property
    def cancelled(self) -> bool:
        return self._cancelled_at is not None

    def call(self, stage: str, request: Any, response_type: type[R], same_as: str = "") -> R:
        """Run one step, or reuse it. Any `remarks` in the response join the summary."""
        self.outcome.progress.stage = stage
        record = self._durable_step(request, response_type, same_as)
        if record.get("version") != code_version():
            raise Upgraded
        self._seconds += record["seconds"]
        if "out_of_time" in record:
            raise OutOfTime(stage)
        if "cancelled" in record:
            raise Cancelled
        if "failure" in record:
            raise status.error_of(json_format.ParseDict(record["failure"], Failure()))
        self.search_began |= is_search(request)
        self.has_plan |= record["has_plan"]
        response = json_format.ParseDict(record["response"], response_type(), ignore_unknown_fields=True)
        self.remark(getattr(response, "remarks", Remarks()))
        return response

    @contextmanager
    def dispensable(self, shows_figures: bool = False) -> Iterator[None]:
        """Steps that the result can do without: a cancel, or a limit that is well past, leaves the block."""
        before = self.search_began, self.has_plan
        self.search_began, self.has_plan, self._shows_figures = False, False, shows_figures
        try:
            with suppress(Cancelled):
                yield
        finally:
            self.search_began, self.has_plan = before
            self._shows_figures = True

    def budget(self, memory_bytes: int, keep_back_seconds: float, share: float = 1.0) -> Budget:
        """A share of the job's limits, less the time spent and that which the audit and report will take."""
        budget = Budget(limits=self.spec.limits, memory_bytes=memory_bytes)
        if math.isfinite(left := self._time_limit - self._seconds):
            budget.limits.time_limit_seconds = share * max(0.0, left - min(keep_back_seconds, left / 2))
        if budget.limits.HasField("work_limit"):
            budget.limits.work_limit *= share
        return budget

    def remark(self, remarks: Remarks) -> None:
        for known, new in ((self.summary.notes, remarks.notes), (self.summary.warnings, remarks.warnings)):
            known.extend([text for text in dict.fromkeys(new) if text not in known])

    def add_file(self, name: str, content: bytes) -> None:
        artifact = self._resources.patiently(lambda: self._resources.store.write([content]))
        self.outcome.files.append(File(name=name, artifact=artifact))

    def add_summary(self) -> None:
        """The last of its files."""
        self.summary.seconds = round(self._seconds, 3)
        self.summary.files[:] = [*(file.name for file in self.outcome.files), "summary.json"]
        self.summary.sha256.update({file.name: file.artifact.sha256 for file in self.outcome.files})
        self.add_file("summary.json", summary_json(self.summary).encode())

    def show(self, progress: Progress) -> None:
        self.outcome.progress.MergeFrom(progress if self._shows_figures else Progress(stage=progress.stage))

    def seconds_since_cancel(self) -> float:
        return 0.0 if self._cancelled_at is None else time.monotonic() - self._cancelled_at

    def is_overdue(self, step_seconds: float) -> bool:
        return self._seconds + step_seconds > _OVERRUN * self._time_limit + _OVERRUN_SECONDS

    def should_stop(self) -> bool:
        if self._resources.closing.is_set():
            raise Abandoned
        if time.monotonic() - self._checked >= TICK_SECONDS:
            self._checked = time.monotonic()
            with suppress(ServiceError):  # The step need not wait for the database.
                self._exchange_news()
        return self.cancelled

    def _exchange_news(self) -> None:
        if self.outcome != self._published:
            self._resources.jobs.report(self._attempt, self.outcome)
            self._published = copy.deepcopy(self.outcome)
        if not self.cancelled and self._resources.jobs.is_cancelled(self._attempt):
            self._cancelled_at = time.monotonic()

    def _durable_step(self, request: Any, response_type: type[R], same_as: str) -> dict[str, Any]:
        name = contracts.method_taking(request).name
        return DBOS.run_step({"name": name}, self._attempt_step, request, response_type, same_as)

    def _attempt_step(self, request: Any, response_type: type[R], same_as: str) -> dict[str, Any]:
        """Failures are returned as values, because a stored exception loses its class."""
        key = self._key(request, same_as)
        checkpoint, step = self._resources.finished.checkpoint(self._attempt, key), None
        record: dict[str, Any] = {"version": code_version()}
        began, response = time.monotonic(), response_type()
        try:
            finished, patiently = self._resources.finished, self._resources.patiently
            if not patiently(lambda: finished.recall(self._attempt, key, response)):
                if is_search(request):
                    patiently(checkpoint.recall)
                step = Step(self, self.outcome.progress.stage, request, checkpoint)
                response = self._send(step, request)
                patiently(lambda: finished.remember(self._attempt, key, response, not step.was_resumed))
                patiently(checkpoint.discard)
            record["response"] = json_format.MessageToDict(response)
            record["has_plan"] = holds_plan(request, response)
        except Cancelled as stop:
            record["out_of_time" if isinstance(stop, OutOfTime) else "cancelled"] = True
        except PitwiseError as error:
            record["failure"] = json_format.MessageToDict(status.failure_of(error))
        return record | {"seconds": step.seconds if step else time.monotonic() - began}

    def _key(self, request: Any, same_as: str) -> str:
        as_asked = copy.deepcopy(request)
        if is_search(request):
            # The time left differs on every run.
            as_asked.budget.limits.time_limit_seconds = self.spec.limits.time_limit_seconds
            as_asked.budget.shared = False
        return step_key(as_asked, same_as)

    def _send(self, step: Step, request: Any) -> Any:
        job_id = self._attempt.job_id
        with telemetry.span(f"call.{contracts.method_taking(request).name}", job_id) as trace:
            return self._resources.dispatcher.send(step, {contracts.JOB_ID_KEY: job_id, **trace})
