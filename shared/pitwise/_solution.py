"""What the solvers give back. Periods count from 0 here, and from 1 in result files."""

from dataclasses import dataclass

import numpy as np

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise._problem import Problem


@dataclass(frozen=True)
class Clash:
    """A hard limit that no plan can meet together with the others listed beside it."""

    name: str
    period: int  # -1 where the limit has none.
    amount: float  # By how much the closest fractional plan misses it; 0 if it only stands in the way.


@dataclass(frozen=True)
class Relaxation:
    """A bound on NPV, and the fractional plan and prices behind it."""

    bound: float | None  # None if the problem is proven infeasible.
    lp_bound: float | None  # The plain relaxation's optimum, to the tolerance asked; None if not reached.
    # gap, stall, time_limit, work_limit, cancel or infeasible; or given, for a bound not to be worked on.
    stopped_by: str
    duals: FloatArray  # Per row: discounted money gained per unit that its limits rise.
    dug: FloatArray  # Units x periods, float32: the share dug by the end of each period.
    earliest: IntArray  # The windows that `bound` relies on.
    latest: IntArray
    columns: FloatArray  # Their values in the fractional plan.
    clashes: tuple[Clash, ...] = ()


@dataclass(frozen=True)
class Reclaim:
    """What leaves the stockpiles."""

    period: IntArray
    pile: IntArray  # Position in the study's stockpiles.
    destination: IntArray
    tonnes: FloatArray
    block: IntArray  # Row of the block model; -1 for a mixed pile, and for an opening stock.


@dataclass(frozen=True)
class Schedule:
    """One entry per block, period and destination. Blocks that are not listed stay in the ground."""

    block: IntArray  # Row of the block model.
    period: IntArray
    destination: IntArray  # Position in the study's destinations and then its stockpiles, or MineLib's index.
    fraction: FloatArray
    reclaim: Reclaim | None = None

    def only(self, entries: BoolArray) -> "Schedule":
        return Schedule(
            self.block[entries], self.period[entries], self.destination[entries], self.fraction[entries]
        )


@dataclass(frozen=True)
class Solution:
    status: str  # optimal, feasible, infeasible or no_solution
    stopped_by: str  # optimal, gap, stall, time_limit, work_limit, cancel or infeasible
    npv: float | None
    bound: float | None
    lp_bound: float | None
    assumes: tuple[str, ...]
    schedule: Schedule | None
    columns: FloatArray  # The value of each of the problem's columns.
    duals: FloatArray  # Shadow prices, as in Relaxation.
    clashes: tuple[Clash, ...] = ()
    without_width: "Solution | None" = None  # Under a mining width: the best found with no such rule.
    bound_given_arcs: float | None = None  # Holds only for plans that keep the width's horizontal arcs.


@dataclass(frozen=True)
class Start:
    """A solved problem's prices and plan, in terms that a similar problem on the same blocks can use."""

    row_name: list[str]
    row_period: IntArray
    row_dual: FloatArray
    block: IntArray
    period: IntArray

    @classmethod
    def of(cls, problem: Problem, solution: Solution) -> "Start | None":
        if solution.schedule is None:
            return None
        rows, schedule = problem.rows, solution.schedule
        return cls(rows.name, rows.period, solution.duals, schedule.block, schedule.period)

    @classmethod
    def unpriced(cls, schedule: Schedule) -> "Start":
        return cls([], np.zeros(0, np.int32), np.zeros(0), schedule.block, schedule.period)

    def duals(self, problem: Problem) -> FloatArray:
        rows = problem.rows
        known = dict(zip(zip(self.row_name, self.row_period, strict=True), self.row_dual, strict=True))
        duals = np.array([known.get(key, 0.0) for key in zip(rows.name, rows.period, strict=True)])
        return np.where(np.isfinite(np.where(duals > 0, rows.upper, rows.lower)), duals, 0.0)

    def dug(self, problem: Problem) -> FloatArray:
        """As in Relaxation. It need not keep the problem's arcs: it only sets an order of digging."""
        by_block = np.full(max(self.block.max(initial=0), problem.parcel_block.max(initial=0)) + 1, -1)
        by_block[self.block] = self.period
        when = by_block[problem.parcel_block]
        period = np.zeros(problem.units, np.int32)
        period[problem.parcel_unit] = np.where(when < 0, problem.periods, when)
        return dug_by(period, problem.periods)


def dug_by(period: IntArray, periods: int) -> FloatArray:
    """A whole-unit plan in the form of `Relaxation.dug`."""
    return (np.arange(periods) >= period[:, None]).astype(np.float32)
