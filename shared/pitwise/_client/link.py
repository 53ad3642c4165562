"""The client's line to an orchestrator. It retries what is safe to retry."""

import hashlib
import io
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import IO, Any, TypeVar

import grpc

from pitwise.v1 import orchestrator_pb2 as pb
from pitwise.v1.types_pb2 import Artifact, File
from pitwise_core.errors import InputError, ServiceError
from pitwise_core.hosting import contracts, status
from pitwise_core.hosting.connection import Connection
from pitwise_core.hosting.forking import refuse_if_forked
from pitwise_core.hosting.settings import Settings

T = TypeVar("T")

_FIRST_CONTACT_SECONDS = 2.0  # A wrong address should not take the patience meant for a restart.
_CALL_SECONDS = 60.0


class Link:
    """With no address, it starts the embedded host at its first call."""

    def __init__(self, address: str | None, settings: Settings) -> None:
        self._settings = settings
        self._opening = threading.Lock()
        self._resources = ExitStack()
        self._opened_in: int | None = None  # A process id.
        self._connection = None if address is None else self._open(address, settings)
        self._last_heard: float | None = None
        self._closed = False

    def close(self) -> None:
        self._closed = True
        if self._opened_in == os.getpid():
            self._resources.close()

    def call(self, request: Any) -> Any:
        return self._retrying(lambda: self._connected().call(request, timeout=_CALL_SECONDS))

    def watch(self, job_id: str, on_change: Callable[[pb.Job], None]) -> None:
        """Returns when the job ends, however often the connection breaks before."""

        def follow() -> None:
            responses = self._connected().call(pb.WatchJobRequest(id=job_id))
            try:
                for response in responses:
                    self._last_heard = time.monotonic()
                    on_change(response.job)
            finally:
                responses.cancel()

        self._retrying(follow)

    def upload(self, name: str, content: Path | bytes) -> File:
        method = contracts.method_taking(pb.UploadFileRequest())

        def send() -> Artifact:
            with _opened(content) as file:
                artifact: Artifact = self._connected().invoke(method, _chunks(file)).artifact
            return artifact

        return File(name=name, artifact=self._retrying(send))

    def download(self, job_id: str, file: File, target: Path) -> None:
        def receive() -> None:
            digest = hashlib.sha256()
            with target.open("wb") as sink:
                for response in self._connected().call(pb.DownloadFileRequest(job_id=job_id, name=file.name)):
                    sink.write(response.chunk)
                    digest.update(response.chunk)
            if digest.hexdigest() != file.artifact.sha256:
                raise ServiceError(f"{file.name} was damaged on its way here", "ARTIFACT_LOST")

        self._retrying(receive)

    def _retrying(self, action: Callable[[], T]) -> T:
        peer = self._connected().address
        failing_since = None
        while True:
            try:
                result = action()
                self._last_heard = time.monotonic()
                return result
            except grpc.RpcError as failure:
                error, now = status.from_rpc(failure, peer), time.monotonic()
            if failing_since is None or (self._last_heard or 0) > failing_since:
                failing_since = now
            known = self._last_heard is not None or error.reason != "UNREACHABLE"
            patience = self._settings.patience_seconds if known else _FIRST_CONTACT_SECONDS
            if not (status.is_passing(error) or error.reason == "BUSY") or now - failing_since > patience:
                raise error
            time.sleep(0.25)

    def _connected(self) -> Connection:
        refuse_if_forked(self._opened_in)
        with self._opening:
            if self._closed:
                raise InputError("this client is closed", "CLIENT_CLOSED")
            if self._connection is None:
                address, token = self._resources.enter_context(_embedded_host())
                self._connection = self._open(address, replace(self._settings, token=token, tls_ca=""))
            return self._connection

    def _open(self, address: str, settings: Settings) -> Connection:
        self._opened_in = os.getpid()
        connection = Connection(address, settings)
        self._resources.callback(connection.close)
        return connection


def _embedded_host() -> AbstractContextManager[tuple[str, str]]:
    # Through an entry point, since this package imports no service.
    entry = metadata.entry_points(group="pitwise.hosts")["embedded"]
    host: AbstractContextManager[tuple[str, str]] = entry.load()()
    return host


def _opened(content: Path | bytes) -> IO[bytes]:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def _chunks(file: IO[bytes]) -> Iterator[pb.UploadFileRequest]:
    yield pb.UploadFileRequest(size_bytes=file.seek(0, io.SEEK_END))
    file.seek(0)
    # The call may fail, and the file be closed, while gRPC's thread is still here.
    while not file.closed and (chunk := file.read(contracts.CHUNK_BYTES)):
        yield pb.UploadFileRequest(chunk=chunk)
