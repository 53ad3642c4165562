"""Time and counted work, shared out among the steps of a solve."""

import math
import time
from dataclasses import dataclass

from pitwise._control import Control


@dataclass
class Budget:
    control: Control
    work: float  # What is left, in the units of Control.work_limit.
    deadline: float
    parent: "Budget | None" = None
    ran_out_of_time: bool = False  # Here or in any share, so that a rerun may differ.

    @property
    def seconds(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    @property
    def is_spent(self) -> bool:
        if self.work <= 0 or self.control.cancel_flag[0]:
            return True
        if self.seconds > 0:
            return False
        budget: Budget | None = self
        while budget:
            budget.ran_out_of_time, budget = True, budget.parent
        return True

    def share(self, fraction: float) -> "Budget":
        """A fraction of what is left. Whatever the share does not spend stays here."""
        return Budget(self.control, fraction * self.work, time.monotonic() + fraction * self.seconds, self)

    def at_most(self, work: float) -> "Budget":
        return Budget(self.control, min(work, self.work), self.deadline, self)

    def unlimited(self) -> "Budget":
        """For a short step that must finish, and is charged all the same."""
        return Budget(self.control, math.inf, math.inf, self)

    def charge(self, work: float) -> None:
        self.work -= work
        if self.parent:
            self.parent.charge(work)
