"""The service that clients call."""

import secrets
import threading
from collections.abc import Iterator
from typing import Any

from pitwise.v1 import orchestrator_pb2 as pb
from pitwise_core.errors import InputError, ServiceError
from pitwise_core.hosting import telemetry
from pitwise_core.hosting.connection import Replica
from pitwise_core.hosting.contracts import CHUNK_BYTES
from pitwise_core.hosting.settings import Settings
from pitwise_core.storage.artifacts import Store
from pitwise_services.orchestrator.admission import check_request, check_uploads
from pitwise_services.orchestrator.cluster import Cluster
from pitwise_services.orchestrator.database import Database
from pitwise_services.orchestrator.dispatch import Dispatcher
from pitwise_services.orchestrator.engine import Engine
from pitwise_services.orchestrator.housekeeping import Housekeeping
from pitwise_services.orchestrator.jobs import Jobs
from pitwise_services.orchestrator.reuse import FinishedSteps
from pitwise_services.orchestrator.run import Resources

_POLL_SECONDS = 1.0
_MOST_WATCHERS = 800  # Each takes one of the server's threads.


class OrchestratorServicer:
    def __init__(self, settings: Settings, store: Store, own_workers: dict[str, Replica]) -> None:
        replica = secrets.token_hex(8)
        cluster = Cluster(settings) if settings.namespace else None
        self._settings = settings
        self._store = store
        self._database = Database(settings)
        self._jobs = Jobs(self._database, settings.lease_seconds, replica if settings.embedded else None)
        resources = Resources(
            store,
            self._jobs,
            FinishedSteps(self._database, self._jobs, store),
            Dispatcher(settings, own_workers, cluster),
            settings.patience_seconds,
            closing=threading.Event(),
        )
        self._draining = self._drained = False
        self._submitting = threading.Semaphore(2)  # A burst of submissions must not crowd out status calls.
        self._watchers = threading.Semaphore(_MOST_WATCHERS)
        self._housekeeping = Housekeeping(settings, self._database, resources, replica, cluster)
        self._engine = Engine(settings, self._database.url, replica, resources)
        self._housekeeping.start(self._engine)
        telemetry.gauge("pitwise.jobs.open", "state", self._jobs.count_open)

    def drain(self, seconds: float) -> None:
        self._draining = True
        self._housekeeping.stop()
        self._engine.stop(seconds)
        self._housekeeping.leave()
        self._drained = True
        self._database.close()

    def UploadFile(self, requests: Iterator[pb.UploadFileRequest], context: Any) -> pb.UploadFileResponse:
        def chunks() -> Iterator[bytes]:
            size, promised, most = 0, None, self._settings.max_upload_bytes
            for request in requests:
                size += len(request.chunk)
                promised = request.size_bytes if request.HasField("size_bytes") else promised
                if max(size, promised or 0) > most:
                    raise InputError(
                        f"the file is larger than this server's limit of {most:,} bytes", "FILE_TOO_LARGE"
                    )
                yield request.chunk
            if promised not in (None, size) or not context.is_active():
                raise InputError(
                    f"the upload was cut off after {size:,} bytes; nothing was stored", "CUT_UPLOAD"
                )

        return pb.UploadFileResponse(artifact=self._store.write(chunks()))

    def SubmitJob(self, request: pb.SubmitJobRequest, context: Any) -> pb.SubmitJobResponse:
        self._refuse_if_draining()
        check_request(request)
        with self._submitting:
            job = self._jobs.earlier_answer(request)
            if job is None:
                check_uploads(request, self._store)
                if self._jobs.count_open()["queued"] >= self._settings.max_queued_jobs:
                    raise ServiceError("the queue is full\n  Submit the job again later.", "QUEUE_FULL")
                job = self._jobs.create(request)
            if job.state == pb.JOB_STATE_QUEUED:
                self._engine.enqueue(self._jobs.attempt(job.id))
        return pb.SubmitJobResponse(job=job)

    def GetJob(self, request: pb.GetJobRequest, context: Any) -> pb.GetJobResponse:
        return pb.GetJobResponse(job=self._jobs.get(request.id))

    def WatchJob(self, request: pb.WatchJobRequest, context: Any) -> Iterator[pb.WatchJobResponse]:
        if not self._watchers.acquire(blocking=False):
            raise ServiceError("this replica has too many watchers\n  Poll GetJob, or try again.", "BUSY")
        changed, sent = threading.Event(), None
        self._jobs.watch(request.id, changed)
        try:
            while context.is_active():
                changed.clear()
                job = self._jobs.get(request.id)
                if job != sent:
                    yield pb.WatchJobResponse(job=(sent := job))
                if job.state not in (pb.JOB_STATE_QUEUED, pb.JOB_STATE_RUNNING):
                    return
                if self._drained:
                    self._refuse_if_draining()
                changed.wait(_POLL_SECONDS)
        finally:
            self._jobs.unwatch(changed)
            self._watchers.release()

    def ListJobs(self, request: pb.ListJobsRequest, context: Any) -> pb.ListJobsResponse:
        if request.page_size < 0:
            raise InputError(f"page_size: found {request.page_size}, expected 0 or more", "BAD_REQUEST")
        jobs, token = self._jobs.page(min(request.page_size or 50, 200), request.page_token)
        for job in jobs:
            job.ClearField("summary")
            job.ClearField("files")
            job.spec.inputs.ClearField("files")
            if job.spec.HasField("shovels"):
                job.spec.shovels.Clear()
        return pb.ListJobsResponse(jobs=jobs, next_page_token=token)

    def CancelJob(self, request: pb.CancelJobRequest, context: Any) -> pb.CancelJobResponse:
        self._jobs.cancel(request.id)
        return pb.CancelJobResponse(job=self._jobs.get(request.id))

    def ResumeJob(self, request: pb.ResumeJobRequest, context: Any) -> pb.ResumeJobResponse:
        self._refuse_if_draining()
        self._jobs.reopen(request.id)
        self._engine.enqueue(self._jobs.attempt(request.id))
        return pb.ResumeJobResponse(job=self._jobs.get(request.id))

    def DeleteJob(self, request: pb.DeleteJobRequest, context: Any) -> pb.DeleteJobResponse:
        self._refuse_if_draining()
        self._engine.forget(self._jobs.delete(request.id))
        return pb.DeleteJobResponse()

    def DownloadFile(
        self, request: pb.DownloadFileRequest, context: Any
    ) -> Iterator[pb.DownloadFileResponse]:
        files = {file.name: file.artifact for file in self._jobs.get(request.job_id).files}
        if request.name not in files:
            raise InputError(f"job {request.job_id} has no file {request.name[:80]!r}", "NO_SUCH_RESULT")
        with self._store.open(files[request.name]) as file:
            while chunk := file.read(CHUNK_BYTES):
                yield pb.DownloadFileResponse(chunk=chunk)

    def _refuse_if_draining(self) -> None:
        if self._draining:
            raise ServiceError("this replica is shutting down", "DRAINING")
