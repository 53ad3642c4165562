"""What a caller tells a long computation, and what it hears back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from pitwise_core import clock
from pitwise_core.arrays import IntArray

WORK_PER_SECOND = 300_000_000  # Solvers count their steps; about this many make one unit of `work_limit`.
OPTIMAL = 1e-6  # A gap that counts as none.
DEFAULT_GAP = 0.01
GAP_WITH_A_LIMIT = 1e-5  # Whoever sets a time or work limit wants it used.


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"  # Proven so.
    NO_SOLUTION = "no_solution"  # None was found, and none is ruled out.


class StopReason(StrEnum):
    DONE = "done"
    OPTIMAL = "optimal"
    GAP = "gap"
    STALL = "stall"
    TIME_LIMIT = "time_limit"
    WORK_LIMIT = "work_limit"
    CANCEL = "cancel"
    INFEASIBLE = "infeasible"


@dataclass(frozen=True)
class Progress:
    stage: str
    npv: float | None = None
    bound: float | None = None


@dataclass(frozen=True)
class Control:
    """Limits on one solve. Whichever ends it, the solve returns the best that it has."""

    deadline: float = math.inf  # On the clock of `clock.now`.
    work_limit: float | None = None  # Counted effort, about a second a unit; the same on any machine.
    gap: float | None = None  # None: stop within the solver's default gap, or on a stall.
    seed: int = 0
    threads: int = 1
    report: Callable[[Progress], None] = lambda progress: None
    save: Callable[[Any], None] | None = None  # Given the best plan now and then, to resume from.
    # An array, so that compiled kernels can watch it.
    cancel_flag: IntArray = field(default_factory=lambda: np.zeros(1, np.int64))

    def cancel(self) -> None:
        self.cancel_flag[0] = 1

    @property
    def limited(self) -> bool:
        return self.work_limit is not None or math.isfinite(self.deadline)

    @property
    def wanted_gap(self) -> float:
        if self.gap is not None:
            return self.gap
        return GAP_WITH_A_LIMIT if self.limited else DEFAULT_GAP

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - clock.now())

    @property
    def interrupted_by(self) -> StopReason | None:
        """`cancel` or `time_limit` once either applies."""
        if self.cancel_flag[0]:
            return StopReason.CANCEL
        return StopReason.TIME_LIMIT if self.seconds_left == 0 else None

    def spent(self, work: float) -> StopReason | None:
        """Why to stop after this many counted steps, if at all."""
        out_of_work = self.work_limit is not None and work >= self.work_limit * WORK_PER_SECOND
        return self.interrupted_by or (StopReason.WORK_LIMIT if out_of_work else None)

    def after(self, work: float) -> "Control":
        """The same control once this much of its work limit is spent."""
        return replace(self, work_limit=None if self.work_limit is None else max(0.0, self.work_limit - work))

    def share(self, fraction: float) -> "Control":
        """The same control with a fraction of the time and work that are left."""
        work_limit = None if self.work_limit is None else fraction * self.work_limit
        return replace(self, deadline=clock.now() + fraction * self.seconds_left, work_limit=work_limit)
