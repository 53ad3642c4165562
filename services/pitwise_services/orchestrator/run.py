"""What a workflow holds: the job's spec, its summary so far, and the means to call a worker.

After a crash DBOS runs the workflow again from the top, and each finished `call` returns what it returned
before. So a workflow may branch only on the spec and on responses.
"""

import copy
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from threading import Event
from typing import Any, TypeVar

from dbos import DBOS
from google.protobuf import json_format
from google.protobuf.message import Message

from pitwise._artifacts import Store
from pitwise._errors import PitwiseError, ServiceError
from pitwise._hosting import contracts, status, telemetry
from pitwise._summary import summary_json
from pitwise.v1.orchestrator_pb2 import Failure, Job, JobSpec
from pitwise.v1.types_pb2 import File, Progress, Summary
from pitwise.v1.worker_pb2 import Budget, Remarks
from pitwise_services.orchestrator.dispatch import Dispatcher
from pitwise_services.orchestrator.jobs import Attempt, Jobs
from pitwise_services.orchestrator.reuse import FinishedSteps, step_key
from pitwise_services.orchestrator.waiting import TICK_SECONDS

R = TypeVar("R", bound=Message)
T = TypeVar("T")


class Cancelled(Exception):
    """The job was cancelled before it had anything to show."""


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
        self._resources = resources
        self._attempt = attempt
        self._seconds = 0.0  # Spent in steps. Neither queueing nor work lost in a crash counts.
        self._search_began = False  # From then on, a cancel ends the search and the job goes on to report.
        self._step_began = 0.0
        self._published = Job()
        self._checked = 0.0
        self._cancelled = False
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
        return self._cancelled

    def call(self, stage: str, request: Any, response_type: type[R], same_as: str = "") -> R:
        """Run one step, or reuse it. Any `remarks` in the response join the summary."""
        self.outcome.progress.stage = stage
        record = self._durable_step(request, response_type, same_as)
        if "cancelled" in record:
            raise Cancelled
        if "failure" in record:
            raise status.error_of(json_format.ParseDict(record["failure"], Failure()))
        self._seconds += record["seconds"]
        self._search_began |= _is_search(request)
        response = json_format.ParseDict(record["response"], response_type(), ignore_unknown_fields=True)
        self.remark(getattr(response, "remarks", Remarks()))
        return response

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
        self.add_file("summary.json", summary_json(self.summary).encode())

    def accepted(self) -> None:
        self._step_began = time.monotonic()

    def progressed(self, progress: Progress) -> None:
        self.outcome.progress.MergeFrom(progress)

    def should_stop(self) -> bool:
        if self._resources.closing.is_set():
            raise Abandoned
        if time.monotonic() - self._checked >= TICK_SECONDS:
            self._checked = time.monotonic()
            with suppress(ServiceError):  # The step need not wait for the database.
                self._exchange_news()
        return self._cancelled

    def _exchange_news(self) -> None:
        if self.outcome != self._published:
            self._resources.jobs.report(self._attempt, self.outcome)
            self._published = copy.deepcopy(self.outcome)
        self._cancelled = self._cancelled or self._resources.jobs.is_cancelled(self._attempt)

    def _durable_step(self, request: Any, response_type: type[R], same_as: str) -> dict[str, Any]:
        name = contracts.method_taking(request).name
        return DBOS.run_step({"name": name}, self._attempt_step, request, response_type, same_as)

    def _attempt_step(self, request: Any, response_type: type[R], same_as: str) -> dict[str, Any]:
        """Failures are returned as values, because a stored exception loses its class."""
        try:
            self._step_began = time.monotonic()
            response = self._recall_or_send(request, response_type(), same_as)
        except Cancelled:
            return {"cancelled": True}
        except PitwiseError as error:
            return {"failure": json_format.MessageToDict(status.failure_of(error))}
        return {
            "response": json_format.MessageToDict(response),
            "seconds": time.monotonic() - self._step_began,
        }

    def _recall_or_send(self, request: Any, earlier: R, same_as: str) -> Any:
        resources, job_id = self._resources, self._attempt.job_id
        is_search = _is_search(request)
        as_asked = copy.deepcopy(request)
        if is_search:
            # The time left differs on every run.
            as_asked.budget.limits.time_limit_seconds = self.spec.limits.time_limit_seconds
            as_asked.budget.shared = False
            request.budget.stopped = self._cancelled
        key = step_key(as_asked, same_as)
        if resources.patiently(lambda: resources.finished.recall(self._attempt, key, earlier)):
            return earlier
        with telemetry.span(f"call.{contracts.method_taking(request).name}", job_id) as trace:
            observer = _StepObserver(self, is_search, self._search_began)
            response = resources.dispatcher.send(request, {contracts.JOB_ID_KEY: job_id, **trace}, observer)
        resources.patiently(lambda: resources.finished.remember(self._attempt, key, response))
        return response


def _is_search(request: Any) -> bool:
    return hasattr(request, "budget") and bool(request.HasField("budget"))


class _StepObserver:
    """Decides what a cancel means for one step."""

    def __init__(self, run: Run, is_search: bool, search_began: bool) -> None:
        self._run, self._is_search, self._search_began = run, is_search, search_began

    def accepted(self) -> None:
        self._search_began |= self._is_search
        self._run.accepted()

    def progressed(self, progress: Progress) -> None:
        self._run.progressed(progress)

    def should_stop(self) -> bool:
        cancelled = self._run.should_stop()
        if cancelled and not self._search_began:
            raise Cancelled
        return cancelled and self._is_search
