"""What the linear relaxation gives: a bound, prices and a fractional plan."""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import StopReason
from pitwise_core.mine.plans import Conflict


@dataclass(frozen=True)
class Relaxation:
    """A bound on NPV, and the fractional plan and prices behind it."""

    bound: float | None  # None if the problem is proven infeasible.
    lp_bound: float | None  # The plain relaxation's optimum, to the tolerance asked; None if not reached.
    stopped_by: StopReason
    duals: FloatArray  # Per row: discounted money gained per unit that its limits rise.
    dug: FloatArray  # Units x periods, float32: the share dug by the end of each period.
    earliest: IntArray  # The windows that `bound` relies on.
    latest: IntArray
    columns: FloatArray  # Their values in the fractional plan.
    conflicts: tuple[Conflict, ...] = ()
    work: float = 0.0  # In the units of a work limit.

    @property
    def upper_bound(self) -> float:
        """-inf if the problem is proven infeasible."""
        return -np.inf if self.bound is None else self.bound


def dug_by(period: IntArray, periods: int) -> FloatArray:
    """A whole-unit plan in the form of `Relaxation.dug`."""
    return (np.arange(periods) >= period[:, None]).astype(np.float32)
