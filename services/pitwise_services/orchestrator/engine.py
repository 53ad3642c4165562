"""Runs jobs as durable DBOS workflows. DBOS is one per process, and so is this."""

import hashlib
import importlib
import itertools
import logging
import threading

from dbos import DBOS, DBOSPortableJSONSerializer, SetEnqueueOptions, SetWorkflowID
from dbos import error as dbos_error

import pitwise
from pitwise.v1.orchestrator_pb2 import Job
from pitwise.v1.types_pb2 import Summary
from pitwise_core.errors import InputError, ServiceError
from pitwise_core.hosting import status, telemetry
from pitwise_core.hosting.contracts import artifacts_in
from pitwise_core.hosting.settings import Settings
from pitwise_services.orchestrator.jobs import Attempt
from pitwise_services.orchestrator.run import Abandoned, Cancelled, Resources, Run, Upgraded
from pitwise_services.orchestrator.step import OutOfTime

_log = logging.getLogger("pitwise")

_QUEUE = "jobs"
_WORKFLOW_VERSION = "1"  # Pinned: by default DBOS hashes the code, and an upgrade would strand open jobs.
_SUMMARY_VERSION = 1
_KINDS_THAT_PLAN = ("plan", "transition", "sweep", "shovels")
HIGHEST_PRIORITY = 100

_engine: "Engine"


class Engine:
    """A server takes jobs from the queue that all replicas share. An embedded host runs only its own."""

    def __init__(self, settings: Settings, database_url: str, replica: str, resources: Resources) -> None:
        global _engine
        _engine = self
        self._settings = settings
        self._resources = resources
        self._own = threading.Condition()
        self._waiting: list[Attempt] = []
        self._started: set[str] = set()
        DBOS(
            config={
                "name": "pitwise",
                "system_database_url": database_url,
                "application_version": _WORKFLOW_VERSION,
                "executor_id": replica,
                "serializer": DBOSPortableJSONSerializer(),
                "log_level": "WARNING",
                "notification_listener_polling_interval_sec": 0.1,
                "db_engine_kwargs": {"pool_pre_ping": True},
                "sys_db_pool_size": 10,
            }
        )
        DBOS.listen_queues([] if settings.embedded else [_QUEUE])
        DBOS.launch()
        if not settings.embedded:
            DBOS.register_queue(
                _QUEUE,
                global_concurrency=settings.concurrent_jobs,
                polling_interval_sec=0.5,
                on_conflict="always_update",
            )

    def enqueue(self, attempt: Attempt) -> None:
        """Enqueueing an attempt twice runs it once."""
        if self._settings.embedded:
            with self._own:
                if attempt not in self._waiting and attempt.workflow_id not in self._started:
                    self._waiting.append(attempt)
            self._start_own()
            return
        # DBOS starts the lowest number first.
        with (
            SetWorkflowID(attempt.workflow_id),
            SetEnqueueOptions(priority=HIGHEST_PRIORITY + 1 - attempt.priority),
        ):
            DBOS.enqueue_workflow(_QUEUE, _workflow, attempt.job_id, attempt.number)
        DBOS.wake_queue(_QUEUE)

    def forget(self, attempts: list[Attempt]) -> None:
        DBOS.delete_workflows([attempt.workflow_id for attempt in attempts])

    def take_over(self, replica: str) -> None:
        DBOS.recover_workflows([replica])

    def mend(self, attempts: list[Attempt]) -> None:
        """Enqueue open jobs that never reached the queue, and fail those whose workflow gave up."""
        pending = iter(attempts)
        while batch := list(itertools.islice(pending, 500)):
            ids = [attempt.workflow_id for attempt in batch]
            found = DBOS.list_workflows(workflow_ids=ids, load_input=False, load_output=False)
            states = {workflow.workflow_id: workflow.status for workflow in found}
            for attempt in batch:
                state = states.get(attempt.workflow_id)
                if state is None:
                    self.enqueue(attempt)
                elif state not in ("ENQUEUED", "PENDING"):
                    # Does nothing if the job has ended meanwhile.
                    error = ServiceError(
                        f"the job's workflow ended as {state}\n  Resume it.", "WORKFLOW_LOST"
                    )
                    job = self._resources.jobs.get(attempt.job_id)
                    self._end(attempt, job, "FAILED", Job(failure=status.failure_of(error)))

    def stop(self, drain_seconds: float) -> None:
        if self._settings.embedded:
            self._resources.closing.set()
            with self._own:
                self._waiting.clear()
                self._own.wait_for(lambda: not self._started, timeout=2)
        DBOS.destroy(workflow_completion_timeout_sec=int(drain_seconds))

    def execute(self, attempt: Attempt) -> None:
        try:
            self._execute(attempt)
        except Abandoned:
            pass
        finally:
            if self._settings.embedded:
                with self._own:
                    self._started.discard(attempt.workflow_id)
                    self._own.notify_all()
                # From another thread, or the next job would be this workflow's child.
                threading.Thread(target=self._start_own, daemon=True).start()

    def _start_own(self) -> None:
        with self._own:
            while self._waiting and len(self._started) < self._settings.concurrent_jobs:
                attempt = max(self._waiting, key=lambda waiting: waiting.priority)
                self._waiting.remove(attempt)
                with SetWorkflowID(attempt.workflow_id):
                    DBOS.start_workflow(_workflow, attempt.job_id, attempt.number)
                self._started.add(attempt.workflow_id)

    def _execute(self, attempt: Attempt) -> None:
        jobs, patiently = self._resources.jobs, self._resources.patiently
        try:
            job = patiently(lambda: jobs.get(attempt.job_id))
        except InputError:
            return  # Cancelled and deleted while it was queued.
        run = Run(self._resources, attempt, job.spec)
        run.summary.CopyFrom(_blank_summary(job))
        if not patiently(lambda: jobs.report(attempt, run.outcome)):
            return
        _log.info("job started", extra={"job_id": job.id})
        try:
            _run_workflow(run)
            state = "SUCCEEDED"
        except Cancelled:
            state = "CANCELLED"
        except (Upgraded, dbos_error.DBOSUnexpectedStepError):
            _log.warning("another version began this job, so it starts again", extra={"job_id": job.id})
            patiently(lambda: jobs.restart(attempt))  # Housekeeping enqueues it.
            return
        except (Abandoned, dbos_error.DBOSException):
            raise  # The job is not at fault, and may already be another replica's.
        except Exception as error:
            state = "FAILED"
            run.outcome.failure.CopyFrom(status.failure_of(error))
        if state != "SUCCEEDED":
            run.outcome.ClearField("files")
        self._end(attempt, job, state, run.outcome)

    def _end(self, attempt: Attempt, job: Job, state: str, outcome: Job) -> None:
        keep = [*artifacts_in(job.spec), *artifacts_in(outcome)]
        if self._resources.patiently(lambda: self._resources.jobs.end(attempt, state, outcome, keep)):
            _log.info("job ended", extra={"job_id": job.id, "state": state.lower()})
            kind = str(job.spec.WhichOneof("kind"))
            telemetry.job_span(job.id, kind, job.create_time.ToNanoseconds(), state.lower())
            if state == "SUCCEEDED" and outcome.summary.HasField("gap"):
                telemetry.record("pitwise.job.gap", "1", outcome.summary.gap, kind=kind)


@DBOS.workflow(name="job", max_recovery_attempts=20)
def _workflow(job_id: str, attempt: int) -> None:
    _engine.execute(Attempt(job_id, attempt))


def _run_workflow(run: Run) -> None:
    summary = run.summary
    try:
        importlib.import_module(f"{__package__}.workflows.{summary.kind}").workflow(run)
    except OutOfTime as late:
        message = f"The time limit ran out in the stage {str(late)!r}, before there was a result."
        advice = "Give it a longer limit: the steps that it finished are reused."
        if summary.kind not in _KINDS_THAT_PLAN:
            raise InputError(f"{message[0].lower()}{message[1:-1]}\n  {advice}", "TIME_LIMIT") from None
        summary.status, summary.stopped_by, summary.message = (
            "no_solution",
            "time_limit",
            f"{message} {advice}",
        )
    run.add_summary()


def _blank_summary(job: Job) -> Summary:
    inputs = sorted(f"{file.name}\0{file.artifact.sha256}" for file in job.spec.inputs.files)
    return Summary(
        schema_version=_SUMMARY_VERSION,
        job_id=job.id,
        kind=job.spec.WhichOneof("kind") or "",
        input=job.spec.inputs.main,
        input_hash=hashlib.sha256("\n".join(inputs).encode()).hexdigest(),
        version=pitwise.__version__,
        seed=job.spec.limits.seed,
        status="optimal",
        stopped_by="done",
    )
