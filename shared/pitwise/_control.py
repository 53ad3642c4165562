"""What a caller tells a long computation, and what it hears back."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pitwise._arrays import IntArray

WORK_PER_SECOND = 300_000_000  # Solvers count their steps; about this many make one unit of `work_limit`.
OPTIMAL = 1e-6  # A gap that counts as none.
DEFAULT_GAP = 0.01
GAP_WITH_A_LIMIT = 1e-4  # Whoever sets a time or work limit wants it used.


@dataclass(frozen=True)
class Progress:
    stage: str
    npv: float | None = None
    bound: float | None = None


@dataclass(frozen=True)
class Control:
    """Limits on one solve. Whichever ends it, the solve returns the best that it has."""

    deadline: float = math.inf  # On the time.monotonic() clock.
    work_limit: float | None = None  # Counted effort, about a second a unit; the same on any machine.
    gap: float | None = None  # None: stop within the solver's default gap, or on a stall.
    seed: int = 0
    threads: int = 1
    report: Callable[[Progress], None] = lambda progress: None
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
        return max(0.0, self.deadline - time.monotonic())

    @property
    def interrupted_by(self) -> str | None:
        """`cancel` or `time_limit` once either applies."""
        if self.cancel_flag[0]:
            return "cancel"
        return "time_limit" if self.seconds_left == 0 else None

    def spent(self, work: float) -> str | None:
        """Why to stop after this many counted steps, if at all."""
        out_of_work = self.work_limit is not None and work >= self.work_limit * WORK_PER_SECOND
        return self.interrupted_by or ("work_limit" if out_of_work else None)

    def share(self, fraction: float) -> "Control":
        """The same control with a fraction of the time and work that are left."""
        work_limit = None if self.work_limit is None else fraction * self.work_limit
        return replace(self, deadline=time.monotonic() + fraction * self.seconds_left, work_limit=work_limit)
