"""All the services inside the caller's process: the same servers, on loopback, behind a random token."""

import atexit
import logging
import os
import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pitwise_core.errors import InputError
from pitwise_core.hosting import machine
from pitwise_core.hosting.forking import refuse_if_forked
from pitwise_core.hosting.logs import JsonLines
from pitwise_core.hosting.server import Server
from pitwise_core.hosting.settings import SERVICES, Settings


class _Host:
    """One for all the clients of a process, since DBOS is one per process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._clients = 0
        self._resources = ExitStack()
        self._entry = ("", "")
        self._process: int | None = None  # The one that first started it.
        self.expected: Sequence[str] = ()  # Workers to load, in this order, while the first files go up.

    @contextmanager
    def __call__(self) -> Iterator[tuple[str, str]]:
        """Yields the address and the token."""
        refuse_if_forked(self._process)
        with self._lock:
            if not self._clients:
                self._start()
            self._clients += 1
        try:
            yield self._entry
        finally:
            with self._lock:
                self._clients -= 1
                if not self._clients:
                    self.close()

    def _start(self) -> None:
        self._process = os.getpid()
        given, cores, token = Settings.from_environment(), machine.usable_cores(), secrets.token_urlsafe()
        # A server's stores and workers are left out: this host shares nothing but the home folder.
        settings = Settings(
            home=given.home,
            write_tokens=token,
            slots=cores,
            threads=given.threads or cores,
            memory_bytes=given.memory_bytes,
            concurrent_jobs=given.concurrent_jobs,
            lease_seconds=given.lease_seconds,
            artifact_grace_seconds=given.artifact_grace_seconds,
            job_retention_seconds=given.job_retention_seconds,
            embedded=True,
        )
        with ExitStack() as resources:
            resources.enter_context(_logging_to_home(settings))
            server = Server(SERVICES, "127.0.0.1:0", settings)
            server.start()
            resources.callback(server.stop, 0)
            resources.enter_context(_warming_up(server, self.expected))
            self._resources = resources.pop_all()
        self._entry = (server.address, token)

    def close(self) -> None:
        if self._process == os.getpid():  # A forked child has none of the threads that this would wait for.
            self._resources.close()


@contextmanager
def _warming_up(server: Server, workers: Sequence[str]) -> Iterator[None]:
    """A worker that fails to load here fails again in its first step, which reports it."""
    closing = threading.Event()

    def load() -> None:
        for worker in workers:
            with suppress(Exception):
                if not closing.is_set():
                    server.warm_up(worker)

    threading.Thread(target=load, daemon=True).start()  # Never waited for: it may be compiling.
    try:
        yield
    finally:
        closing.set()


@contextmanager
def _logging_to_home(settings: Settings) -> Iterator[None]:
    try:
        Path(settings.home).mkdir(parents=True, exist_ok=True)
        handler = logging.FileHandler(Path(settings.home, "faults.log"), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"cannot use {settings.home}: {error.strerror}\n  Set PITWISE_HOME.", "BAD_SETTING"
        ) from None
    handler.setLevel(logging.WARNING)
    handler.setFormatter(JsonLines(settings))
    loggers = [logging.getLogger("pitwise"), logging.getLogger("dbos")]
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
        handler.close()


host = _Host()
# For a client that was never closed. Python waits for pool threads, and so for running jobs, before `atexit`.
getattr(threading, "_register_atexit", atexit.register)(host.close)
