"""What to dig in one period, with its own ceilings hard and all later periods priced."""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.control import Control
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.graph.knapsack import Knapsack, RelaxedPit
from pitwise_solver.schedule.blocks.filling import Filler

OVERRUN = 0.002  # A dive that exceeds a ceiling by this share gives it more weight in the next.
OVERRUN_COST = 3.0  # Times the ceilings' worth, for each share by which one is exceeded.


@dataclass(frozen=True)
class Choices:
    """The units that a period may dig, numbered from the top down."""

    arcs: Arcs
    value: FloatArray  # What each gains by going now and not in the next period.
    use: FloatArray  # Ceilings x units. Never negative.
    ceilings: FloatArray
    duals: FloatArray

    def first_prices(self) -> FloatArray:
        """The duals, unless they are next to nothing."""
        scale = abs(self.value).sum()
        return self.duals if self.duals @ self.ceilings > 1e-6 * scale else 1e-3 * scale / self.ceilings

    def knapsack(self, prices: FloatArray, stretch: float = 1.0) -> Knapsack:
        """With the ceilings added up at these prices: a surrogate constraint."""
        return Knapsack(self.arcs, self.value, prices @ self.use, stretch * float(prices @ self.ceilings))


@dataclass(frozen=True)
class Outline:
    """A set that is whole but for a small shell."""

    whole: BoolArray
    shell: BoolArray
    charge: FloatArray  # Per unit, for the ceilings.
    promise: float  # Its value if it could be filled at no loss.


class OnePeriod:
    """The choice after one plan of the periods before. The surrogate's prices follow the dives."""

    def __init__(self, choices: Choices, filler: Filler, forced: BoolArray, free: BoolArray) -> None:
        self._choices, self._filler, self._forced, self._free = choices, filler, forced, free
        self._prices = choices.first_prices()
        self._root: tuple[Knapsack, RelaxedPit | None] | None = None
        self.is_settled = False  # Whether more dives would find nothing else.
        self.work = 0

    def outline(self, random: np.random.Generator, control: Control) -> Outline | None:
        """By one dive."""
        choices, worth = self._choices, self._prices @ self._choices.ceilings
        if self._root is None:
            knapsack = choices.knapsack(self._prices)
            self._root = knapsack, knapsack.relax(self._forced, self._free, 1.0)
        knapsack, root = self._root
        found = root and knapsack.dive(root, random, control)
        self.work, knapsack.work, self.is_settled = self.work + knapsack.work, 0, found is root
        if found is None:
            return None
        overrun = np.maximum(choices.use @ found.whole / choices.ceilings - 1, 0)
        if overrun.max(initial=0) > OVERRUN:
            self._prices = self._prices + random.uniform(0.3, 2) * overrun * worth / choices.ceilings
            self._root, self.is_settled = None, False
        promise = found.value - OVERRUN_COST * worth * overrun.sum()
        return Outline(found.whole, found.shell, found.price * knapsack.weight, promise)

    def like(self, taken: BoolArray, other: Outline) -> Outline:
        """The outline of a closed set from another plan."""
        return Outline(taken & self._free | self._forced, taken & False, other.charge, other.promise)

    def filled(self, outline: Outline, size: int, control: Control) -> BoolArray | None:
        before = self._filler.work
        found = self._filler.fill(outline.whole, outline.shell, self._free, outline.charge, size, control)
        self.work += self._filler.work - before
        return found
