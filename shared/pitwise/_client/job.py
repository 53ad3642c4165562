"""A handle on a submitted job."""

from collections.abc import Callable, Collection
from datetime import UTC, datetime
from pathlib import Path

from pitwise._client.link import Link
from pitwise._client.results import RESULT_TYPES, Result
from pitwise._client.results_folder import JobInputs, ResultsFolder
from pitwise.v1 import orchestrator_pb2 as pb
from pitwise_core.errors import ServiceError
from pitwise_core.hosting.status import error_of
from pitwise_core.summary import relative_gap


class Job:
    """Its attributes are as last heard from the server; `refresh` asks again."""

    def __init__(self, link: Link, job: pb.Job, input_paths: Collection[Path] = ()) -> None:
        self._link = link
        self._input_paths = input_paths
        self._take(job)

    def refresh(self) -> "Job":
        self._take(self._link.call(pb.GetJobRequest(id=self.id)).job)
        return self

    def wait(self, on_progress: Callable[["Job"], None] | None = None) -> "Job":
        """Until it ends, also across restarts of the server."""

        def on_change(job: pb.Job) -> None:
            self._take(job)
            if on_progress:
                on_progress(self)

        self._link.watch(self.id, on_change)
        return self

    def result(self) -> Result:
        """Wait, then fetch the files. Raises the job's error if it failed."""
        self.wait()
        if self.state == "failed":
            raise error_of(self._job.failure)
        if self.state != "succeeded":
            advice = f"`pitwise jobs resume {self.id}` goes on from its finished steps."
            raise ServiceError(
                f"job {self.id} was {self.state} before it had a result\n  {advice}", self.state.upper()
            )
        return RESULT_TYPES.get(self.kind, Result)(self._link, self._job, self._inputs)

    def cancel(self) -> None:
        """A job that is searching still ends with its best plan."""
        self._take(self._link.call(pb.CancelJobRequest(id=self.id)).job)

    def resume(self) -> None:
        """Run a failed, cancelled or interrupted job again, from its finished steps."""
        self._take(self._link.call(pb.ResumeJobRequest(id=self.id)).job)

    def delete(self) -> None:
        self._link.call(pb.DeleteJobRequest(id=self.id))

    def __repr__(self) -> str:
        return f"<Job {self.id} {self.kind} {self.input!r} {self.state}>"

    def _check_folder(self, folder: Path) -> None:
        ResultsFolder(folder, self._inputs).check_before_job(self.kind, self._job.spec.parquet)

    @property
    def _inputs(self) -> JobInputs:
        return JobInputs(self._input_paths, {file.artifact.sha256 for file in self._job.spec.inputs.files})

    def _take(self, job: pb.Job) -> None:
        self._job = job
        self.id: str = job.id
        self.kind: str = job.spec.WhichOneof("kind") or ""
        self.input: str = job.spec.inputs.main
        # queued, running, succeeded, failed, cancelled or interrupted
        self.state: str = pb.JobState.Name(job.state).removeprefix("JOB_STATE_").lower()
        self.created: datetime = job.create_time.ToDatetime(UTC)
        self.notes: list[str] = list(job.summary.notes)
        self.stage: str = job.progress.stage
        self.npv: float | None = job.progress.npv if job.progress.HasField("npv") else None
        self.bound: float | None = job.progress.bound if job.progress.HasField("bound") else None
        known = self.npv is not None and self.bound is not None
        self.gap: float | None = (
            max(0.0, relative_gap(job.progress.npv, job.progress.bound)) if known else None
        )
