"""From a node's point to a plan."""

import math

import numpy as np

from pitwise_solver.schedule.phases.bounding import EXACT, Bounded, Bounding
from pitwise_solver.schedule.phases.branching import Branching
from pitwise_solver.schedule.phases.nodes import TimingNode
from pitwise_solver.schedule.phases.plans import BenchPlan

_ROUGH, _FINE = 5e-4, 2e-6  # Shares of the value to which a dive's steps, and its plan, are solved.
_HARMLESS = 2e-4  # The other side is not looked at where the nearer loses less than this share.
_HASTE = 5  # The factor on both, for a first plan.
_MOST_SHIFTS = 20
_SHIFTING = 1e-4  # Shifts are solved to this share, and go on while they gain a tenth of it.


class Diver:
    """Values are the master's: scaled, and without the problem's constant."""

    def __init__(
        self, bounding: Bounding, branching: Branching, root: TimingNode, random: np.random.Generator
    ) -> None:
        self._bounding, self._branching, self._root, self._random = bounding, branching, root, random

    def dive(
        self, node: TimingNode, bounded: Bounded, cutoff: float, in_order: bool, hasty: bool = False
    ) -> BenchPlan | None:
        """Split again and again, each time taking the better side. Going `in_order` of periods seldom fails
        to give a plan, and taking the largest splits first often gives a better one."""
        while bounded.point is not None:
            size = max(abs(bounded.point.value), 1e-3) * (_HASTE if hasty else 1)
            if (branches := self._branching.split(node, bounded.point, in_order, self._random)) is None:
                return self.shifted(self._branching.settled(node, bounded.point), bounded)
            best = node, Bounded(-math.inf)
            for side in branches:
                found = self._bounding.solve(
                    side, bounded, max(cutoff, _value(best[1])), _ROUGH * size, 1 - in_order
                )
                best = max(best, (side, found), key=lambda pair: _value(pair[1]))
                if _value(found) >= _value(bounded) - _HARMLESS * size:
                    break
            node, bounded = best
        return None

    def shifted(self, leaf: TimingNode | None, near: Bounded) -> BenchPlan | None:
        """The leaf's plan, improved by letting increments count as finished ever later and earlier."""
        best, idle = self.plan(leaf, near, _SHIFTING), 0
        for shift in range(_MOST_SHIFTS):
            if best is None or idle == 2:
                break
            plan, bounded = best
            found = self.plan(
                self._branching.settled(self._root, plan.point, late=shift % 2 == 0), bounded, _SHIFTING
            )
            gain = found[0].point.value - plan.point.value if found else 0.0
            best, idle = (
                found if gain > 0 else best,
                0 if gain > _SHIFTING / 10 * abs(plan.point.value) else idle + 1,
            )
        if best is None:
            return None
        return (self.plan(self._branching.settled(self._root, best[0].point), best[1], _FINE) or best)[0]

    def plan(
        self, leaf: TimingNode | None, near: Bounded, tolerance: float = EXACT
    ) -> tuple[BenchPlan, Bounded] | None:
        """The best of a node whose finishing periods and integer columns are fixed."""
        if leaf is None:
            return None
        size = 1.0 if near.point is None else max(abs(near.point.value), 1e-3)
        bounded = self._bounding.solve(leaf, Bounded(math.inf, None, near.state), -math.inf, tolerance * size)
        if bounded.point is None or self._branching.split(leaf, bounded.point) is not None:
            return None
        return BenchPlan.at(self._bounding.master, bounded.point), bounded


def _value(bounded: Bounded) -> float:
    return -np.inf if bounded.point is None else bounded.point.value
