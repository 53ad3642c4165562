"""What a list of moves earns and uses. A move is one whole block, sent to one destination in one period."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Moves:
    block: IntArray
    period: IntArray
    destination: IntArray
    source: IntArray | None = None  # The stockpile that the block is reclaimed from; -1 or None: the pit.


@dataclass(frozen=True)
class Gauge:
    """A limit, with one reading for each row of `amount`.

    For shares s of the moves, lower <= amount @ s <= upper. With `per`, both ends are multiplied by per @ s.
    """

    name: str
    unit: str
    period: IntArray  # Per reading; -1 where it has none.
    amount: Any  # A scipy matrix of readings x moves.
    lower: FloatArray
    upper: FloatArray
    per: Any = None
    penalty: FloatArray | None = None  # Money per unit missed, before discounting. None: hard.
    start: float = 0.0  # What each reading holds before any move, such as an opening stock.


@dataclass(frozen=True)
class Ledger:
    """Arrays hold one value per move, unless they say otherwise."""

    admitted: BoolArray  # Whether the destination takes the block. If not, the move earns nothing there.
    ore: BoolArray  # Sent to a plant; where values are given, worth more than nothing before mining cost.
    revenue: FloatArray  # Or the given value, which is already net of costs.
    mining_cost: FloatArray
    processing_cost: FloatArray
    discount: FloatArray  # Per period.
    fixed_cost: FloatArray  # Per period.
    capital: FloatArray  # Per period.
    amounts: dict[str, FloatArray]  # Totalled by column name. The first is the measure of rock.
    gauges: list[Gauge]
    grades: dict[str, FloatArray] = field(default_factory=dict)  # Grade times amounts["feed"], by column.
    units: dict[str, str] = field(default_factory=dict)

    def only(self, moves: BoolArray) -> "Ledger":
        """For totals over these moves; it has no gauges."""
        return replace(
            self,
            admitted=self.admitted[moves],
            ore=self.ore[moves],
            revenue=self.revenue[moves],
            mining_cost=self.mining_cost[moves],
            processing_cost=self.processing_cost[moves],
            amounts={name: amount[moves] for name, amount in self.amounts.items()},
            grades={name: grade[moves] for name, grade in self.grades.items()},
            gauges=[],
        )

    @property
    def cash(self) -> FloatArray:
        return self.revenue - self.mining_cost - self.processing_cost

    @property
    def periods(self) -> int:
        return len(self.discount)

    @property
    def measure(self) -> str:
        """What rock is counted in: tonnes, or blocks where their weight is unknown."""
        return next(iter(self.amounts))


def by_period(amount: FloatArray, period: IntArray, periods: int) -> Any:
    """The matrix that totals each move's amount in its period."""
    return sparse.csc_array((amount, period, np.arange(len(period) + 1)), shape=(periods, len(period)))


def totals(position: IntArray, amount: FloatArray, count: int) -> FloatArray:
    """The sum of the amounts at each of `count` positions."""
    return np.bincount(position, amount, count).astype(float)
