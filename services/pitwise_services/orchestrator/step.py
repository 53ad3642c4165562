"""One step of a job on its way through the workers: its clock, its saved plan, and when it must stop."""

import copy
import time
from contextlib import suppress
from typing import Any, Protocol

from pitwise.v1.relaxation_pb2 import ExplainClashesRequest
from pitwise.v1.types_pb2 import Progress
from pitwise.v1.worker_pb2 import WarmStart
from pitwise_core.errors import ServiceError
from pitwise_core.hosting import contracts
from pitwise_core.hosting.contracts import is_search
from pitwise_services.orchestrator.reuse import Checkpoint

# What is left of the 5 s that a cancel may take is for seeing it, and for the audit and the report.
_SECONDS_FOR_A_FIRST_PLAN = 2.5
_CHECKPOINT_SECONDS = 5.0


class Cancelled(Exception):
    """The job was cancelled before it had anything to show."""


class OutOfTime(Cancelled):
    """The job is well past its time limit, and has nothing to show."""


class JobUnderWay(Protocol):
    search_began: bool
    has_plan: bool

    def show(self, progress: Progress) -> None: ...

    def should_stop(self) -> bool: ...

    def seconds_since_cancel(self) -> float: ...

    def is_overdue(self, step_seconds: float) -> bool: ...


class Step:
    """Its clock starts when a worker first accepts it, and stands still only while that compiles."""

    def __init__(self, job: JobUnderWay, stage: str, request: Any, checkpoint: Checkpoint) -> None:
        self.service = _service_of(request)
        self.was_resumed = False
        self._is_reporting = self.service in ("audit", "report") or isinstance(request, ExplainClashesRequest)
        self._job, self._stage, self._request, self._checkpoint = job, stage, request, checkpoint
        self._began: float | None = None
        self._earlier_seconds = checkpoint.seconds  # Under an orchestrator that has gone.
        self._compile_seconds = self._compile_seconds_before = 0.0
        self._recorded = time.monotonic()
        self._saves_plans = self.service != "precedence"  # A design of stages is not yet scheduled.
        if checkpoint.solution:
            job.search_began = True
            job.has_plan |= self._saves_plans

    @property
    def seconds(self) -> float:
        elapsed = 0.0 if self._began is None else time.monotonic() - self._began
        return self._earlier_seconds + max(0.0, elapsed - self._compile_seconds)

    def request(self) -> Any:
        """As the next worker gets it: a search goes on from its saved plan, in the time that is left."""
        if not is_search(self._request):
            return self._request
        request = copy.deepcopy(self._request)
        request.budget.stopped = self._job.should_stop()
        limits = request.budget.limits
        if limits.HasField("time_limit_seconds"):
            limits.time_limit_seconds = max(0.0, limits.time_limit_seconds - self.seconds)
        if solution := self._checkpoint.solution:
            self.was_resumed = True
            request.start.CopyFrom(WarmStart(problem=getattr(request, "problem", None), solution=solution))
        return request

    def accepted(self) -> None:
        self._began = self._began or time.monotonic()
        self._compile_seconds_before = self._compile_seconds
        self._job.search_began |= is_search(self._request)

    def progressed(self, progress: Progress) -> None:
        if progress.compile_seconds:
            self._compile_seconds = self._compile_seconds_before + progress.compile_seconds
        if progress.HasField("saved_solution"):
            self._checkpoint.solution = progress.saved_solution
            self._job.has_plan |= self._saves_plans
            self._record()
        self._job.has_plan |= holds_plan(self._request, progress)
        if progress.stage != contracts.COMPILING:
            self._stage = progress.stage or self._stage
        shown = Progress(stage=progress.stage or self._stage)
        for figure in ("npv", "bound"):
            if progress.HasField(figure):
                setattr(shown, figure, getattr(progress, figure))
        self._job.show(shown)

    def should_stop(self) -> bool:
        """Asked often. True asks a search for its best so far; raising abandons the step."""
        job = self._job
        cancelled = job.should_stop()
        if cancelled and not job.search_began:
            raise Cancelled
        if not (job.has_plan or self._is_reporting):
            if cancelled and job.seconds_since_cancel() > _SECONDS_FOR_A_FIRST_PLAN:
                raise Cancelled
            if job.is_overdue(self.seconds):
                raise OutOfTime
        if is_search(self._request) and time.monotonic() - self._recorded > _CHECKPOINT_SECONDS:
            self._record()
        return cancelled and is_search(self._request)

    def _record(self) -> None:
        self._recorded, self._checkpoint.seconds = time.monotonic(), self.seconds
        with suppress(ServiceError):  # The search need not wait for the database.
            self._checkpoint.record()


def holds_plan(request: Any, answer: Any) -> bool:
    """Whether this progress or response tells of a plan that the audit could take."""
    service = _service_of(request)
    if service == "shovel":  # Its plans have no NPV, and its search reports only once it has one.
        return is_search(request) and getattr(answer, "stage", None) not in ("", contracts.COMPILING)
    # A design of stages may be valued, but is not yet scheduled.
    return service != "precedence" and hasattr(answer, "npv") and answer.HasField("npv")


def _service_of(request: Any) -> str:
    return contracts.service_name(contracts.method_taking(request))
