"""One step on a worker, and the messages that its caller gets while it runs."""

import logging
import math
import queue
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pitwise.v1.types_pb2 import Artifact, Progress
from pitwise.v1.worker_pb2 import WarmStart
from pitwise_core import clock
from pitwise_core.errors import ServiceError
from pitwise_core.hosting import contracts

if TYPE_CHECKING:
    from pitwise_core.control import Control
    from pitwise_core.storage.artifacts import Store

_log = logging.getLogger("pitwise")

_TICK_SECONDS = 0.25


class RunningStep:
    """It computes in one thread, and `messages` runs in another, so a search never waits for the store."""

    def __init__(self, job_id: str, request: Any, control: "Control", store: "Store") -> None:
        self.job_id = job_id
        self.outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()  # Progress, then the response or an error.
        can_resume = contracts.is_search(request) and isinstance(getattr(request, "start", None), WarmStart)
        self.control = replace(control, report=self._report, save=self._save if can_resume else None)
        self._is_search, self._store = contracts.is_search(request), store
        self._latest: object = None
        self._stored: object = None
        self._is_handed_on = self._was_compiling = False
        self._paused_at_start = _seconds_paused()

    def warn_of_draining(self) -> None:
        self.outbox.put(Progress(draining=True))

    def hand_on(self) -> None:
        """End a search here, so that another worker goes on from its best plan."""
        if self._is_search and not self.control.interrupted_by:
            self._is_handed_on = True
            self.control.cancel()

    def messages(self, respond: Callable[..., Any], is_wanted: Callable[[], bool]) -> Iterator[Any]:
        """The progress, as responses, and then the result."""
        while is_wanted():
            try:
                message = self.outbox.get(timeout=_TICK_SECONDS)
            except queue.Empty:
                message = None
            if message is None or isinstance(message, Progress):
                for progress in filter(None, (message, self._compiling(), self._saved())):
                    yield respond(progress=progress)
                continue
            if compile_seconds := self._compile_seconds():
                yield respond(progress=Progress(compile_seconds=compile_seconds))
            if isinstance(message, BaseException):
                raise message if isinstance(message, Exception) else RuntimeError(repr(message))
            if not (self._is_handed_on and getattr(message, "stopped_by", "") == "cancel"):
                yield message
                return
            if self.control.save and isinstance(getattr(message, "solution", None), Artifact):
                self._save(self._store.load_any(message.solution))
            if saved := self._saved():
                yield respond(progress=saved)
            raise ServiceError("the worker is shutting down, and hands this search on", "DRAINING")

    def _report(self, at: Any) -> None:
        self.outbox.put(Progress(stage=at.stage, npv=finite(at.npv), bound=finite(at.bound)))

    def _save(self, solution: object) -> None:
        self._latest = solution

    def _saved(self) -> Progress | None:
        if (solution := self._latest) is self._stored:
            return None
        try:
            saved = Progress(saved_solution=self._store.save(solution, private=True))
        except ServiceError as error:
            _log.warning("a search's best plan was not saved: %s", error)
            saved = None
        self._stored = solution
        return saved

    def _compiling(self) -> Progress | None:
        """While the process compiles, and once after."""
        was_compiling, self._was_compiling = self._was_compiling, clock.is_paused()
        if not (was_compiling or self._was_compiling):
            return None
        stage = contracts.COMPILING if self._was_compiling else ""
        return Progress(stage=stage, compile_seconds=self._compile_seconds())

    def _compile_seconds(self) -> float:
        return max(0.0, round(_seconds_paused() - self._paused_at_start, 1))


def finite(value: float | None) -> float | None:
    """Messages leave a figure unset rather than infinite."""
    return value if value is not None and math.isfinite(value) else None


def _seconds_paused() -> float:
    return time.monotonic() - clock.now()
