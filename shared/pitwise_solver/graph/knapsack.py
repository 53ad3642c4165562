"""The most valuable closed set under one ceiling: its linear relaxation, dives and branching."""

import math
from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.control import Control
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.graph.closure import FORBIDDEN, integer_scale
from pitwise_solver.graph.pseudoflow import Forest
from pitwise_solver.graph.sampled_cones import SAMPLE, SampledCones

SMALL_SHELL = 4  # Units. A dive ends here, and leaves the last few to be packed.
DEEPEST = 60  # Decisions.


@dataclass(frozen=True)
class RelaxedPit:
    """The relaxation's optimum: all of `whole`, and the same share of each unit of `shell`."""

    whole: BoolArray
    shell: BoolArray
    price: float  # Of the ceiling.
    room: float  # What `whole` leaves of it.
    value: float
    forced: BoolArray  # The decisions that led here: units that must be taken,
    free: BoolArray  # and those that may be.


class Knapsack:
    """A precedence-constrained knapsack. Units are numbered from the top down, and no weight is negative."""

    def __init__(self, arcs: Arcs, value: FloatArray, weight: FloatArray, ceiling: float) -> None:
        self._arcs, self.value, self.weight, self._ceiling = arcs, value, weight, ceiling
        self._step = (arcs.needs - arcs.tails).astype(np.int32)
        self._scale = integer_scale(value)
        self.work = 0

    def relax(self, forced: BoolArray, free: BoolArray, price: float) -> RelaxedPit | None:
        """None if the forced units do not fit. `price` is a first guess.

        Closures at different prices are nested, so each one leaves fewer units for the next.
        """
        whole, shell, room = forced.copy(), free.copy(), self._ceiling - self._total(self.weight, forced)
        if room < 0:
            return None
        has_fitted, has_overflowed, stride = False, False, 0.01
        while True:
            taken = self._closure(price, shell)
            if has_fitted and has_overflowed and np.count_nonzero(taken) in (0, np.count_nonzero(shell)):
                break
            if (weight := self._total(self.weight, taken)) <= room:
                whole, shell, room, has_fitted = whole | taken, shell & ~taken, room - weight, True
            else:
                shell, has_overflowed = taken, True
            if not has_overflowed and (price == 0 or not shell.any()):
                shell, price = shell & False, 0.0
                break
            if has_overflowed and (has_fitted or price == 0 or stride > 1):
                has_fitted, price = True, self._total(self.value, shell) / self._total(self.weight, shell)
            else:
                price, stride = max(0.0, price * (1 + stride if has_overflowed else 1 - stride)), 4 * stride
        value = self._total(self.value, whole) + price * room
        return RelaxedPit(whole, shell, price, room, value, forced, free)

    def dive(self, split: RelaxedPit, random: np.random.Generator, control: Control) -> RelaxedPit | None:
        """Force cones of the shell in or out until little of it is left.

        Of the decisions tried at each step, it takes the one that loses least for what it settles.
        """
        for _ in range(DEEPEST):
            if np.count_nonzero(split.shell) <= SMALL_SHELL:
                break
            tried = (self.relax(*decided, split.price) for decided in self._decisions(split, random))
            children = [child for child in tried if child]
            if not children or control.interrupted_by:
                return None
            lost = [split.value - child.value + 1e-9 * abs(split.value) for child in children]
            settled = [1 - self._doubt(child) / max(self._doubt(split), 1e-300) for child in children]
            split = children[int(np.argmin(lost / np.maximum(settled, 0.02)))]
        return split

    def branch(
        self, split: RelaxedPit, limits: FloatArray, tries: int, random: np.random.Generator
    ) -> list[RelaxedPit | None]:
        """Children that hold all of the split's sets that keep `limits`: rows of shares that add up to 1."""
        cones, gain_above, above, gain_below, below = self._sample(split, random)
        is_too_large = (cones.totals(split.free, limits)[0].T + limits @ split.forced > 1).any(axis=1)
        free = split.free & ~cones.below(is_too_large)
        if is_too_large.mean() > 0.1:
            return [self.relax(split.forced, free, split.price)]
        excess, least = self._total(self.weight, split.shell) - split.room, 1e-12 * abs(split.value) + 1e-150
        merit = np.maximum(-gain_above, least) * np.maximum(gain_below, least) * ~is_too_large
        merit *= np.minimum(above, split.room) * np.minimum(below, excess) + least
        pairs = []
        for index in np.argsort(-merit, kind="stable")[: min(tries, np.count_nonzero(~is_too_large))]:
            chosen = np.arange(len(merit)) == index
            taken = cones.above(chosen)
            decisions = (split.forced | taken, free & ~taken), (split.forced, free & ~cones.below(chosen))
            pairs.append([self.relax(*decided, split.price) for decided in decisions])

        def progress(pair: list[RelaxedPit | None]) -> float:
            return math.prod(max(split.value - each.value, least) if each else 1e150 for each in pair)

        return max(pairs, key=progress)

    def _sample(
        self, split: RelaxedPit, random: np.random.Generator
    ) -> tuple[SampledCones, FloatArray, FloatArray, FloatArray, FloatArray]:
        """The cones of some units of the shell, and the shell's priced value and weight in each."""
        cones = SampledCones(self._arcs, split.free, random.permutation(np.flatnonzero(split.shell))[:SAMPLE])
        amounts = np.array([self.value - split.price * self.weight, self.weight])
        (gain_above, above), (gain_below, below) = cones.totals(split.shell, amounts)
        self.work += 2 * len(self._step) + 30 * len(self.value) + 30_000
        return cones, gain_above, above, gain_below, below

    def _doubt(self, split: RelaxedPit) -> float:
        """The shell's weight times the variance of its share."""
        weight = self._total(self.weight, split.shell)
        return split.room * (weight - split.room) / weight if weight else 0.0

    def _decisions(self, split: RelaxedPit, random: np.random.Generator) -> list[tuple[BoolArray, BoolArray]]:
        """Forced and free units, with a large cone that pays taken, and with one that does not left."""
        cones, gain_above, above, gain_below, below = self._sample(split, random)
        is_too_large = above > split.room
        free = split.free & ~cones.below(is_too_large)
        if is_too_large.mean() > 0.3:
            return [(split.forced, free)]
        excess, luck = self._total(self.weight, split.shell) - split.room, random.uniform(0.3, 2)

        def best(weight: FloatArray, wanted: float, loss: FloatArray, allowed: BoolArray) -> BoolArray:
            merit = weight / (np.maximum(loss, 0) + 0.02 * split.price * wanted + 1e-300) ** 0.7
            merit = np.where(allowed, merit * random.random(len(weight)) ** luck, -1.0)
            return np.asarray(allowed & (np.arange(len(weight)) == np.argmax(merit)))

        taken = cones.above(best(above, split.room, -gain_above, ~is_too_large))
        left = best(below, excess, gain_below, ~is_too_large & (below <= 1.2 * excess))
        decisions = [(split.forced | taken, free & ~taken)]
        return decisions + [(split.forced, free & ~cones.below(left))] * bool(left.any())

    def _closure(self, price: float, among: BoolArray) -> BoolArray:
        weights = np.maximum((self.value - price * self.weight) * self._scale, FORBIDDEN).astype(np.int64)
        forest = Forest(weights, among, self._arcs.start, self._step)
        self.work += (forest.drain(0, len(weights)) or 0) + 4 * len(weights) + 20_000
        return forest.closure()

    @staticmethod
    def _total(amount: FloatArray, units: BoolArray) -> float:
        return float(amount.sum(where=units))
