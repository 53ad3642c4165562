"""Finished steps, remembered so that no job repeats them."""

import functools
import hashlib
import json
import time
from pathlib import Path
from typing import Any

from google.protobuf import json_format

import pitwise
import pitwise_core
import pitwise_services
import pitwise_solver
from pitwise.v1.types_pb2 import Artifact
from pitwise_core.hosting.contracts import artifacts_in
from pitwise_core.storage.artifacts import Store
from pitwise_services.orchestrator.database import Database
from pitwise_services.orchestrator.jobs import Attempt, Jobs


class FinishedSteps:
    def __init__(self, database: Database, jobs: Jobs, store: Store) -> None:
        self._database = database
        self._jobs = jobs
        self._store = store

    def recall(self, attempt: Attempt, key: str, response: Any) -> bool:
        """Fill `response` with an earlier one, if all its artifacts are still there."""
        for text in self._get(key):
            return self._revive(attempt, text, response)
        # Once for each attempt: a job that asks again wants to give the search more time.
        own = self.recorded(f"{attempt.job_id}/{key}")
        if own and own["attempt"] < attempt.number and self._revive(attempt, own["response"], response):
            self.remember(attempt, key, response)
            return True
        return False

    def remember(self, attempt: Attempt, key: str, response: Any, repeatable: bool = True) -> None:
        """A search that used up its time, or changed workers, serves only its own job, if that is resumed."""
        self._jobs.hold(attempt.job_id, artifacts_in(response))
        stopped_by = getattr(response, "stopped_by", "")
        text = json_format.MessageToJson(response, indent=None)
        if stopped_by == "cancel":
            return
        if stopped_by == "time_limit" or not repeatable:
            self.record(f"{attempt.job_id}/{key}", {"attempt": attempt.number, "response": text})
        else:
            self._put(key, text)

    def recorded(self, key: str) -> dict[str, Any] | None:
        """What `record` was given, however the step ended."""
        return next((json.loads(text) for text in self._get(key)), None)

    def record(self, key: str, outcome: dict[str, Any]) -> None:
        self._put(key, json.dumps(outcome))

    def checkpoint(self, attempt: Attempt, key: str) -> "Checkpoint":
        return Checkpoint(self, self._store, attempt, f"{attempt.job_id}/{key}/unfinished")

    def forget(self, key: str) -> None:
        self._database.execute("DELETE FROM pitwise_steps WHERE key = :key", key=key)

    def _revive(self, attempt: Attempt, text: str, response: Any) -> bool:
        artifacts = list(artifacts_in(json_format.Parse(text, response)))
        self._jobs.hold(attempt.job_id, artifacts)  # First, or a sweep could follow the check.
        return all(self._store.size(artifact.sha256) is not None for artifact in artifacts)

    def _get(self, key: str) -> list[str]:
        rows = self._database.rows("SELECT response FROM pitwise_steps WHERE key = :key", key=key)
        return [row.response for row in rows]

    def _put(self, key: str, response: str) -> None:
        self._database.execute(
            "INSERT INTO pitwise_steps VALUES (:key, :response, :now)"
            " ON CONFLICT (key) DO UPDATE SET response = :response, created = :now",
            key=key,
            response=response,
            now=time.time(),
        )


class Checkpoint:
    """How far an unfinished search is, kept for whichever orchestrator goes on with it."""

    def __init__(self, finished: FinishedSteps, store: Store, attempt: Attempt, key: str) -> None:
        self.seconds = 0.0
        self.solution: Artifact | None = None
        self._finished, self._store, self._attempt, self._key = finished, store, attempt, key
        self._is_recorded = False
        self._recorded_solution: Artifact | None = None

    def recall(self) -> None:
        if found := self._finished.recorded(self._key):
            self._is_recorded = True
            # A job that is resumed by hand gets its time anew.
            self.seconds = found["seconds"] if found["attempt"] == self._attempt.number else 0.0
            if found["solution"] and (size := self._store.size(found["solution"])):
                self.solution = self._recorded_solution = Artifact(sha256=found["solution"], size_bytes=size)

    def record(self) -> None:
        solution = self.solution.sha256 if self.solution else ""
        self._finished.record(
            self._key, {"attempt": self._attempt.number, "seconds": self.seconds, "solution": solution}
        )
        self._is_recorded = True
        superseded, self._recorded_solution = self._recorded_solution, self.solution
        if superseded and superseded != self.solution:  # An hour's search saves a thousand.
            self._store.delete(superseded.sha256)

    def discard(self) -> None:
        if self._is_recorded:
            self._finished.forget(self._key)


def step_key(request: Any, same_as: str = "") -> str:
    """`same_as` stands in for the request, where only part of it decides the result."""
    inputs = same_as.encode() or request.SerializeToString(deterministic=True)
    return hashlib.sha256(
        code_version().encode() + request.DESCRIPTOR.full_name.encode() + b"\0" + inputs
    ).hexdigest()


@functools.cache
def code_version() -> str:
    """A hash of the source, since a number raised by hand would one day be forgotten."""
    digest = hashlib.sha256()
    for package in (pitwise, pitwise_core, pitwise_solver, pitwise_services):
        for path in sorted(Path(package.__path__[0]).rglob("*.*")):
            if path.suffix != ".pyc" and path.parent.name != "__pycache__" and path.is_file():
                digest.update(path.read_bytes())
    return digest.hexdigest()
