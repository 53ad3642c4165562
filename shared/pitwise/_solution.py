"""What the solvers give back. Periods count from 0 here, and from 1 in result files."""

from dataclasses import dataclass

from pitwise._arrays import FloatArray, IntArray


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
    stopped_by: str  # gap, stall, time_limit, work_limit, cancel or infeasible
    duals: FloatArray  # Per row: discounted money gained per unit that its limits rise.
    dug: FloatArray  # Units x periods, float32: the share dug by the end of each period.
    earliest: IntArray  # The windows that `bound` relies on.
    latest: IntArray
    columns: FloatArray  # Their values in the fractional plan.
    clashes: tuple[Clash, ...] = ()


@dataclass(frozen=True)
class Schedule:
    """One entry per block, period and destination. Blocks that are not listed stay in the ground."""

    block: IntArray  # Row of the block model.
    period: IntArray
    destination: IntArray  # Position in the study's destinations, or MineLib's index.
    fraction: FloatArray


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
