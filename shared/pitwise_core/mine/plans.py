"""What the solvers give back. Periods count from 0 here, and from 1 in result files."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.control import Status, StopReason


@dataclass(frozen=True)
class Conflict:
    """A hard limit that no plan can meet together with the others listed beside it."""

    name: str
    period: int  # -1 where the limit has none.
    amount: float  # By how much the closest fractional plan misses it; 0 if it only stands in the way.


@dataclass(frozen=True)
class Reclaim:
    """What leaves the stockpiles."""

    period: IntArray
    pile: IntArray  # Position in the study's stockpiles.
    destination: IntArray
    tonnes: FloatArray
    block: IntArray  # Row of the block model; -1 for a mixed pile, and for an opening stock.
    realisation: IntArray | None = None  # As in `Schedule`.


@dataclass(frozen=True)
class Schedule:
    """One entry per block, period and destination. Blocks that are not listed stay in the ground."""

    block: IntArray  # Row of the block model.
    period: IntArray
    destination: IntArray  # Position in the study's destinations and then its stockpiles, or MineLib's index.
    fraction: FloatArray
    reclaim: Reclaim | None = None
    realisation: IntArray | None = None  # From 0, where each realisation has entries of its own.

    def only(self, entries: BoolArray | IntArray) -> "Schedule":
        return Schedule(
            self.block[entries], self.period[entries], self.destination[entries], self.fraction[entries]
        )

    def merged(self) -> "Schedule":
        """With one entry for each block, period and destination, and no realisations."""
        lowest = self.destination.min(initial=0)
        keys = self.block, self.period, self.destination - lowest
        shape = tuple(int(key.max(initial=0)) + 1 for key in keys)
        distinct, entry = np.unique(np.ravel_multi_index(keys, shape), return_inverse=True)
        block, period, destination = np.unravel_index(distinct, shape)
        fraction = np.bincount(entry, self.fraction, len(distinct)).astype(float)
        return Schedule(block, period, destination + lowest, fraction, self.reclaim)

    def by_realisation(self) -> "list[Schedule]":
        """A schedule for each realisation that it tells apart; else just itself."""
        if self.realisation is None:
            return [self]
        taken = self.reclaim
        reclaimer = np.zeros(0, int) if taken is None or taken.realisation is None else taken.realisation
        count = 1 + int(max(self.realisation.max(initial=0), reclaimer.max(initial=0)))
        order = np.argsort(self.realisation, kind="stable")
        ends = np.cumsum(np.bincount(self.realisation, minlength=count))
        plans = [self.only(entries) for entries in np.split(order, ends[:-1])]
        if taken is None:
            return plans
        columns = taken.period, taken.pile, taken.destination, taken.tonnes, taken.block
        return [
            replace(plan, reclaim=Reclaim(*(column[reclaimer == n] for column in columns)))
            for n, plan in enumerate(plans)
        ]


@dataclass(frozen=True)
class Solution:
    status: Status
    stopped_by: StopReason
    npv: float | None
    bound: float | None
    lp_bound: float | None
    assumes: tuple[str, ...]
    schedule: Schedule | None
    columns: FloatArray  # The value of each of the problem's columns.
    duals: FloatArray  # Per row: discounted money gained per unit that its limits rise.
    conflicts: tuple[Conflict, ...] = ()
    without_width: "Solution | None" = None  # Under a mining width: the best found with no such rule.
    bound_given_arcs: float | None = None  # Holds only for plans that keep the width's horizontal arcs.
    row_name: list[str] = field(default_factory=list)  # The limit and period behind each dual.
    row_period: IntArray = field(default_factory=lambda: np.zeros(0, np.int32))
    row_activity: FloatArray | None = None  # What the plan adds up to in each row.
    width_satisfied: float | None = None
    variables_kept: int = 0  # Units x periods inside the time windows.
    work: float = 0.0  # In the units of a work limit.


@dataclass(frozen=True)
class Start:
    """A plan on the same blocks to search from, with its shadow prices if they are known."""

    schedule: Schedule
    prices: dict[tuple[str, int], float] = field(default_factory=dict)  # By limit and period; none is 0.
    bound: float | None = None  # Only if it was proved for the very problem that is to be searched.
    columns: FloatArray | None = None  # Only for a problem with the same columns.

    @classmethod
    def of(cls, solution: Solution) -> "Start | None":
        if solution.schedule is None:
            return None
        prices: defaultdict[tuple[str, int], float] = defaultdict(float)
        rows = zip(solution.row_name, solution.row_period.tolist(), solution.duals.tolist(), strict=False)
        for name, period, dual in rows:
            prices[name, period] += dual  # A limit may have a row in each realisation.
        return cls(solution.schedule, {key: price for key, price in prices.items() if price})
