"""Parts of one job that run side by side, as many at once as the workers have slots for a search.

DBOS numbers a workflow's steps in the order in which they start, which threads do not repeat. So a branch
records its own steps, under its place in the job, and after a crash it is replayed from those records.
"""

import hashlib
import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pitwise.v1.worker_pb2 import Budget
from pitwise_services.orchestrator.reuse import code_version
from pitwise_services.orchestrator.run import R, Run
from pitwise_services.orchestrator.waiting import TICK_SECONDS

T = TypeVar("T")

_MOST_AT_ONCE = 256
_RECOUNT_SECONDS = 10.0  # Workers are added while a long job runs.


def searches_at_once(run: Run) -> int:
    """As the workers stand now, so it may size a budget but must not choose a step."""
    return min(run._resources.dispatcher.slots("rounding"), _MOST_AT_ONCE)


def side_by_side(
    run: Run,
    tasks: Sequence[Callable[[Run], T]],
    *,
    noun: str = "part",
    share: float = 1.0,
    keep_back_seconds: float = 0.0,
    optional: bool = False,
) -> list[T]:
    """Each task's result. A task gets a run of its own, with a copy of the summary so far and no files.

    Together they take `share` of the job's time that is left, less `keep_back_seconds`. If they are
    `optional`, those that have not begun when that is spent or the job is cancelled raise Cancelled.
    An error that a task lets through is raised once the running ones have ended.
    """
    left = run._time_limit - run._seconds
    allowed = share * (left - min(keep_back_seconds, left / 2))
    turns: dict[str, _Turn] = {}
    futures: list[Future[T]] = []
    running: dict[Future[T], _Branch] = {}
    clock = 0.0  # When the last branch ended, counting only time spent in steps.
    width, counted = 1, -math.inf
    with ThreadPoolExecutor(_MOST_AT_ONCE) as pool:
        while running or len(futures) < len(tasks):
            if len(tasks) > max(len(futures), 1) and time.monotonic() - counted > _RECOUNT_SECONDS:
                width, counted = min(searches_at_once(run), len(tasks)), time.monotonic()
            while len(running) < width and (waiting := len(tasks) - len(futures)):
                branch = _Branch(run, clock, turns, shared=width > 1, optional=optional)
                branch._time_limit = (allowed - clock) / math.ceil(waiting / width)
                futures.append(pool.submit(tasks[len(futures)], branch))
                running[futures[-1]] = branch
            _show(run, list(running.values()), noun, len(futures) - len(running), len(tasks))
            run.should_stop()
            for ended in wait(running, TICK_SECONDS, FIRST_COMPLETED).done:
                branch = running.pop(ended)
                clock = max(clock, branch.began + branch.seconds)
                run.search_began |= branch.search_began
                run.has_plan |= branch.has_plan
                if ended.exception():
                    run._seconds += clock
                ended.result()
    run._seconds += clock
    run.outcome.ClearField("progress")
    return [future.result() for future in futures]


def _show(run: Run, branches: list["_Branch"], noun: str, done: int, count: int) -> None:
    if count == 1:
        run.outcome.progress.CopyFrom(branches[0].outcome.progress)
    else:
        run.outcome.progress.stage = f"{noun} {done + 1} of {count}"


@dataclass
class _Turn:
    """At a step that several branches need."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    seconds: float = 0.0  # That the step took.


class _Branch(Run):
    def __init__(
        self, trunk: Run, began: float, turns: dict[str, _Turn], shared: bool, optional: bool
    ) -> None:
        super().__init__(trunk._resources, trunk._attempt, trunk.spec)
        self.summary.CopyFrom(trunk.summary)
        self.outcome.progress.SetInParent()
        self.began = began
        self._trunk, self._turns, self._shared, self._optional = trunk, turns, shared, optional
        self.search_began = trunk.search_began and not optional
        self.has_plan = trunk.has_plan and not optional
        self._cancelled_at = trunk._cancelled_at
        trunk._branches += 1
        self._place = f"{trunk._place}/{trunk._branches}"
        self._steps = 0

    def budget(self, memory_bytes: int, keep_back_seconds: float, share: float = 1.0) -> Budget:
        budget = super().budget(memory_bytes, keep_back_seconds, share)
        budget.shared = self._shared
        return budget

    def is_overdue(self, step_seconds: float) -> bool:
        return self._trunk.is_overdue(self.began + self._seconds + step_seconds)

    def _exchange_news(self) -> None:
        self._cancelled_at = self._trunk._cancelled_at

    def _durable_step(self, request: Any, response_type: type[R], same_as: str) -> dict[str, Any]:
        self._steps += 1
        key = hashlib.sha256(f"{self._place}#{self._steps}".encode()).hexdigest()
        finished, patiently = self._resources.finished, self._resources.patiently
        if recorded := patiently(lambda: finished.recorded(key)):
            return recorded
        if self._optional and self._steps == 1 and (self.cancelled or self._time_limit <= 0):
            outcome: dict[str, Any] = {"cancelled": True, "version": code_version(), "seconds": 0.0}
        else:
            outcome = self._step_in_turn(request, response_type, same_as)
        patiently(lambda: finished.record(key, outcome))
        return outcome

    def _step_in_turn(self, request: Any, response_type: type[R], same_as: str) -> dict[str, Any]:
        """Of two branches that need the same step, the second waits and reuses it. That is its time too."""
        turn, asked = self._turns.setdefault(same_as, _Turn()) if same_as else _Turn(), time.monotonic()
        with turn.lock:
            waited = min(time.monotonic() - asked, turn.seconds)
            outcome = self._attempt_step(request, response_type, same_as)
            turn.seconds = max(turn.seconds, outcome["seconds"])
        return outcome | {"seconds": outcome["seconds"] + waited}
