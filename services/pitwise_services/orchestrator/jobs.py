"""Job records. Every change is one guarded statement, so replicas need no other lock."""

import base64
import functools
import secrets
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from google.protobuf import json_format

from pitwise.v1.orchestrator_pb2 import Job, JobSpec, JobState, SubmitJobRequest
from pitwise.v1.types_pb2 import Artifact, Summary
from pitwise_core.errors import InputError
from pitwise_core.hosting.contracts import artifacts_in
from pitwise_services.orchestrator.database import Database

_CANCEL_POLL_SECONDS = 1.0
_OPEN = "state IN ('QUEUED', 'RUNNING')"
# The job of another embedded host is interrupted while that is silent. Nothing is written: it may wake up.
_SELECT = f"""SELECT j.*,
    CASE WHEN {_OPEN} AND embedded_in <> :me AND coalesce(r.seen, 0) < :silent_since
    THEN 'INTERRUPTED' ELSE state END AS shown
    FROM pitwise_jobs j LEFT JOIN pitwise_replicas r ON r.id = j.embedded_in"""


@dataclass(frozen=True)
class Attempt:
    """One run of a job: a workflow. Resuming a job starts the next."""

    job_id: str
    number: int
    priority: int = 0

    @property
    def workflow_id(self) -> str:
        return f"{self.job_id}-{self.number}"


class Jobs:
    def __init__(self, database: Database, lease_seconds: float, embedded_in: str | None) -> None:
        self._database = database
        self._lease_seconds = lease_seconds
        self._embedded_in = embedded_in
        self._watchers: dict[threading.Event, str] = {}
        self._asking, self._asked = threading.Lock(), 0.0
        self._wanted: set[str] = set()

    def create(self, request: SubmitJobRequest) -> Job:
        """The new job, or the one that a racing request with the same id made first."""
        job_id = secrets.token_hex(6)
        with self._database.transaction() as connection:
            inserted = connection.execute(
                sa.text(
                    "INSERT INTO pitwise_jobs (id, request_id, priority, spec, state, attempt, cancelled,"
                    " embedded_in, outcome, created) VALUES (:id, :request_id, :priority, :spec, 'QUEUED',"
                    " 1, 0, :host, '{}', :now) ON CONFLICT (request_id) DO NOTHING"
                ),
                {
                    "id": job_id,
                    "request_id": request.request_id or None,
                    "priority": request.priority,
                    "spec": json_format.MessageToJson(request.spec, indent=None),
                    "host": self._embedded_in,
                    "now": time.time(),
                },
            ).rowcount
            if inserted:
                _hold(connection, job_id, artifacts_in(request.spec))
        return self.earlier_answer(request) or self.get(job_id)

    def earlier_answer(self, request: SubmitJobRequest) -> Job | None:
        for row in self._select("WHERE request_id = :id", id=request.request_id):
            job = _job(row)
            if job.spec != request.spec:
                message = f"request id {request.request_id!r} belongs to another job, {job.id}"
                raise InputError(message, "REQUEST_ID_REUSED", job_id=job.id)
            return job
        return None

    def get(self, job_id: str) -> Job:
        return _job(self._row(job_id))

    def page(self, size: int, token: str) -> tuple[list[Job], str]:
        try:
            created, job_id = base64.urlsafe_b64decode(token).decode().split() if token else ("1e300", "0")
            after = {"created": float(created), "id": bytes(job_id, "ascii").decode().replace("\0", "")}
        except ValueError:
            raise InputError("the page token is not one that ListJobs gave", "BAD_PAGE_TOKEN") from None
        order = "ORDER BY created DESC, j.id DESC LIMIT :size"
        rows = self._select(f"WHERE (created, j.id) < (:created, :id) {order}", **after, size=size + 1)
        last = f"{rows[size - 1].created!r} {rows[size - 1].id}" if len(rows) > size else ""
        return [_job(row) for row in rows[:size]], base64.urlsafe_b64encode(last.encode()).decode()

    def count_open(self) -> dict[str, int]:
        query = (
            f"SELECT state, count(*) FROM pitwise_jobs WHERE {_OPEN} AND embedded_in IS NULL GROUP BY state"
        )
        return {"queued": 0, "running": 0} | {state.lower(): n for state, n in self._database.rows(query)}

    def ended_before(self, timestamp: float) -> list[str]:
        query = "SELECT id FROM pitwise_jobs WHERE ended < :timestamp"
        return [row.id for row in self._database.rows(query, timestamp=timestamp)]

    def attempt(self, job_id: str) -> Attempt:
        row = self._row(job_id)
        return Attempt(row.id, row.attempt, row.priority)

    def open_attempts(self) -> list[Attempt]:
        query = f"SELECT id, attempt, priority FROM pitwise_jobs WHERE {_OPEN} AND embedded_in IS NULL"
        return [Attempt(*row) for row in self._database.rows(query)]

    def cancel(self, job_id: str) -> None:
        state = self._row(job_id).shown
        if state in ("QUEUED", "INTERRUPTED"):
            was = "state = 'QUEUED'" if state == "QUEUED" else _OPEN
            self._change(job_id, "state = 'CANCELLED', ended = :now", was, now=time.time())
        self._change(job_id, "cancelled = 1", _OPEN)
        with self._asking:
            self._wanted = set()

    def reopen(self, job_id: str) -> None:
        row = self._row(job_id)
        if row.shown not in ("FAILED", "CANCELLED", "INTERRUPTED"):
            raise _wrong_state(row, "only a failed, cancelled or interrupted job can be resumed")
        fresh = "state = 'QUEUED', attempt = attempt + 1, cancelled = 0, outcome = '{}', ended = NULL"
        self._change(
            job_id, f"{fresh}, embedded_in = :host", "attempt = :was", host=self._embedded_in, was=row.attempt
        )

    def restart(self, attempt: Attempt) -> None:
        """Queue a running job anew, as its next attempt."""
        fresh = "state = 'QUEUED', attempt = attempt + 1, outcome = '{}'"
        self._change(attempt.job_id, fresh, f"attempt = :was AND {_OPEN}", was=attempt.number)

    def delete(self, job_id: str) -> list[Attempt]:
        row = self._row(job_id)
        with self._database.transaction() as connection:
            delete = sa.text("DELETE FROM pitwise_jobs WHERE id = :id AND attempt = :was")
            is_open = row.shown in ("QUEUED", "RUNNING")
            if is_open or not connection.execute(delete, {"id": job_id, "was": row.attempt}).rowcount:
                raise _wrong_state(row, "cancel it first")
            _release(connection, job_id)
        return [Attempt(job_id, number) for number in range(1, row.attempt + 1)]

    def report(self, attempt: Attempt, outcome: Job) -> bool:
        """Record that it is running, and how far it is. False if this attempt is no longer wanted."""
        return self._change(
            attempt.job_id,
            "state = 'RUNNING', outcome = :outcome",
            f"attempt = :attempt AND {_OPEN}",
            attempt=attempt.number,
            outcome=json_format.MessageToJson(outcome, indent=None),
        )

    def is_cancelled(self, attempt: Attempt) -> bool:
        """Running steps ask often, so one query a second answers them all. A cancel here shows at once."""
        with self._asking:
            if (
                time.monotonic() - self._asked > _CANCEL_POLL_SECONDS
                or attempt.workflow_id not in self._wanted
            ):
                query = "SELECT id, attempt FROM pitwise_jobs WHERE state = 'RUNNING' AND cancelled = 0"
                self._wanted = {Attempt(*row).workflow_id for row in self._database.rows(query)}
                self._asked = time.monotonic()
            return attempt.workflow_id not in self._wanted

    def end(self, attempt: Attempt, state: str, outcome: Job, keep: Iterable[Artifact]) -> bool:
        """From now on the job holds only `keep`."""
        with self._database.transaction() as connection:
            ended = connection.execute(
                sa.text(
                    "UPDATE pitwise_jobs SET state = :state, outcome = :outcome, ended = :now"
                    f" WHERE id = :id AND attempt = :attempt AND {_OPEN}"
                ),
                {
                    "state": state,
                    "outcome": json_format.MessageToJson(outcome, indent=None),
                    "now": time.time(),
                    "id": attempt.job_id,
                    "attempt": attempt.number,
                },
            ).rowcount
            if ended:
                _release(connection, attempt.job_id)
                _hold(connection, attempt.job_id, keep)
        self._notify(attempt.job_id)
        return bool(ended)

    def hold(self, job_id: str, artifacts: Iterable[Artifact]) -> None:
        with self._database.transaction() as connection:
            _hold(connection, job_id, artifacts)

    def watch(self, job_id: str, changed: threading.Event) -> None:
        """Set `changed` when this replica changes the job. Changes by others have to be polled for."""
        self._watchers[changed] = job_id

    def unwatch(self, changed: threading.Event) -> None:
        del self._watchers[changed]

    def _notify(self, job_id: str) -> None:
        for changed, watched in self._watchers.copy().items():
            if watched == job_id:
                changed.set()

    def _change(self, job_id: str, assignments: str, guard: str, **values: Any) -> bool:
        statement = f"UPDATE pitwise_jobs SET {assignments} WHERE id = :id AND {guard}"
        changed = self._database.execute(statement, id=job_id, **values)
        self._notify(job_id)
        return bool(changed)

    def _select(self, clause: str, **values: Any) -> list[Any]:
        values |= {"me": self._embedded_in or "", "silent_since": time.time() - self._lease_seconds}
        return self._database.rows(f"{_SELECT} {clause}", **values)

    def _row(self, job_id: str) -> Any:
        for row in self._select("WHERE j.id = :id", id=job_id) if job_id.isprintable() else ():
            return row
        raise InputError(f"there is no job {job_id[:80]!r}", "JOB_NOT_FOUND")


def _job(row: Any) -> Job:
    job = Job.FromString(_parsed(row.outcome, Job))
    job.spec.ParseFromString(_parsed(row.spec, JobSpec))
    job.id, job.request_id, job.priority = row.id, row.request_id or "", row.priority
    job.state = JobState.Value(f"JOB_STATE_{row.shown}")
    if row.shown != "SUCCEEDED" and job.HasField("summary"):  # The rest is a draft, and not yet audited.
        job.summary.CopyFrom(Summary(notes=job.summary.notes, warnings=job.summary.warnings))
    job.create_time.FromMilliseconds(int(row.created * 1000))
    if row.ended is not None:
        job.end_time.FromMilliseconds(int(row.ended * 1000))
    return job


@functools.lru_cache(128)
def _parsed(text: str, kind: Any) -> bytes:
    """Parsing JSON is most of the cost of a status call, and watchers read the same text again and again."""
    return bytes(json_format.Parse(text, kind(), ignore_unknown_fields=True).SerializeToString())


def _hold(connection: sa.Connection, job_id: str, artifacts: Iterable[Artifact]) -> None:
    if rows := [{"id": job_id, "sha256": sha256} for sha256 in sorted({a.sha256 for a in artifacts})]:
        connection.execute(
            sa.text("INSERT INTO pitwise_holds VALUES (:id, :sha256) ON CONFLICT DO NOTHING"), rows
        )


def _release(connection: sa.Connection, job_id: str) -> None:
    connection.execute(sa.text("DELETE FROM pitwise_holds WHERE job_id = :id"), {"id": job_id})


def _wrong_state(row: Any, advice: str) -> InputError:
    return InputError(f"job {row.id} is {row.shown.lower()}: {advice}", "WRONG_JOB_STATE", job_id=row.id)
