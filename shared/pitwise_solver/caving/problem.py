"""The drawpoint schedule of one level and direction, as arrays.

A drawpoint has at most one *run*: it opens in some period, and is active for up to `life` periods in a
row. In each of them it gives from `draw_min` to `draw_max` tonnes, and in all no more than its column.
Each period has *totals*: one for each row of `content`, then the drawpoints active, then those opened.
Every limit is a row:  sum_k weights[row, k] * totals[k, period[row]] <= limit[row].
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_core.study.spec import Cave, PerPeriod, Range
from pitwise_solver.caving.undercut import Undercut
from pitwise_solver.graph.order import postponed, top_down

DRAWN, FEED, ACTIVE, OPENED = 0, 1, -2, -1


@dataclass(frozen=True)
class CaveLimits:
    name: list[str]  # As the study's key; a floor is stated with its signs turned.
    period: IntArray
    weights: FloatArray
    limit: FloatArray
    on_plant: BoolArray

    @property
    def signs(self) -> FloatArray:
        """-1 for a floor, and 1 for a ceiling."""
        return np.array([-1.0 if name.endswith(".min") else 1.0 for name in self.name])


@dataclass(frozen=True)
class CaveProblem:
    level: Undercut
    limits: CaveLimits
    arcs: Arcs  # A drawpoint opens no earlier than those that it needs.
    ahead: FloatArray  # Metres along the advance.
    earliest: IntArray  # The period after the last stands for never, here and in `latest`.
    latest: IntArray

    @property
    def periods(self) -> int:
        return int(self.level.worth.shape[1])

    @property
    def drawpoints(self) -> int:
        return len(self.level.tonnes)

    @property
    def draw_min(self) -> FloatArray:
        return np.array(self.level.cave.draw_min[: self.periods])

    @property
    def draw_max(self) -> FloatArray:
        """Per period; finite, since no drawpoint gives more than its column."""
        stated = self.level.cave.draw_max[: self.periods]
        return np.asarray(np.maximum(np.minimum(stated, self.level.tonnes.max(initial=0)), self.draw_min))

    @property
    def life(self) -> IntArray:
        """The longest run, by opening period."""
        return np.array(self.level.cave.life[: self.periods])

    def usage(self, draws: "Draws") -> FloatArray:
        """The left side of each limit."""
        working = active(draws.start, draws.length, self.periods).sum(axis=0)
        opened = np.bincount(draws.start, minlength=self.periods + 1)[:-1]
        totals = np.vstack([self.level.content @ draws.tonnes, working, opened])
        return np.asarray((self.limits.weights * totals.T[self.limits.period]).sum(axis=1))

    def value(self, draws: "Draws") -> float:
        return float((self.level.worth * draws.tonnes).sum())


@dataclass(frozen=True)
class Draws:
    start: IntArray  # Per drawpoint; the period after the last stands for never.
    length: IntArray
    tonnes: FloatArray  # Drawpoints x periods.


def active(start: IntArray, length: IntArray, periods: int) -> BoolArray:
    """Drawpoints x periods."""
    period = np.arange(periods)
    return np.asarray((start[:, None] <= period) & (period < (start + length)[:, None]))


def state(
    level: Undercut, advance: float | None, first_period: int = 0, ceilings_only: bool = False
) -> CaveProblem:
    """With no `advance`, drawpoints open in any order, which bounds every direction at once.

    With `ceilings_only`, the plant's floors and blends are left out, since a pit may help to meet them.
    """
    count, periods = level.worth.shape
    ahead = np.zeros(count)
    if advance is not None:
        ahead = level.x * math.sin(math.radians(advance)) + level.y * math.cos(math.radians(advance))
    one, other = np.hstack([level.neighbours, level.neighbours[::-1]])
    behind = ahead[other] < ahead[one] - 1e-6
    arcs = Arcs.from_pairs(count, one[behind], other[behind])
    limits = _limits(level.cave, len(level.content) + 2, periods, ceilings_only)
    earliest = postponed(arcs, top_down(arcs), np.maximum(level.earliest, first_period), periods)
    earliest = np.maximum(earliest, _time_to_reach(level, arcs, limits, first_period))
    latest = np.full(count, periods - level.cave.open_all, np.int32)
    return CaveProblem(level, limits, arcs, ahead, earliest.astype(np.int32), latest)


def _limits(cave: Cave, totals: int, periods: int, ceilings_only: bool) -> CaveLimits:
    unit = np.eye(totals)
    plant = f"destinations.{cave.plant.name}" if cave.shares_plant else "cave.plant"
    rows = [
        *_sides("cave", cave.tonnes, unit[DRAWN]),
        *_sides("cave.new", cave.new, unit[OPENED]),
        *_side("cave.active", cave.active, 1, unit[ACTIVE]),
    ]
    rows += _sides(plant, Range(max=cave.plant.feed.max) if ceilings_only else cave.plant.feed, unit[FEED])
    for metal, blend in enumerate(() if ceilings_only else cave.plant.blends, FEED + 1):
        rows += _sides(f"{plant}.grade.{blend.name}", blend.range, unit[metal], per=unit[FEED])
    rows = [row for row in rows if row[1] < periods]  # A cave has no part in the horizon's tail.
    return CaveLimits(
        name=[row[0] for row in rows],
        period=np.array([row[1] for row in rows], np.int64),
        weights=np.array([row[2] for row in rows]).reshape(-1, totals),
        limit=np.array([row[3] for row in rows], float),
        on_plant=np.array([row[0].startswith(plant) for row in rows], bool),
    )


_Row = tuple[str, int, FloatArray, float]


def _sides(name: str, stated: Range, total: FloatArray, per: FloatArray | None = None) -> Iterator[_Row]:
    yield from _side(f"{name}.max", stated.max, 1, total, per)
    yield from _side(f"{name}.min", stated.min, -1, total, per)


def _side(
    name: str, bounds: PerPeriod | None, sign: int, total: FloatArray, per: FloatArray | None = None
) -> Iterator[_Row]:
    for period, bound in enumerate(bounds or ()):
        if per is not None and math.isfinite(bound):
            yield name, period, sign * (total - bound * per), 0.0
        elif math.isfinite(bound) and (sign > 0 or bound > 0):
            yield name, period, sign * total, sign * bound


def most_openings(level: Undercut, limits: CaveLimits) -> FloatArray:
    """Per period. A drawpoint that opens is also active, and gives at least its minimum."""
    room = np.full(level.worth.shape[1], np.inf)
    least = limits.weights[:, [OPENED, ACTIVE]].sum(axis=1)
    least += limits.weights[:, DRAWN] * np.array(level.cave.draw_min)[limits.period]
    np.minimum.at(room, limits.period[least > 0], np.floor(limits.limit[least > 0] / least[least > 0] + 1e-9))
    return room


def _time_to_reach(level: Undercut, arcs: Arcs, limits: CaveLimits, first_period: int) -> IntArray:
    """The first period by which the limits let a drawpoint open, together with all that it needs.

    Without this, the relaxation opens a little of everything on the way to the richest columns.
    """
    count, room = len(level.tonnes), most_openings(level, limits)
    room[:first_period] = 0
    cones = [1 << drawpoint for drawpoint in range(count)]  # Sets of drawpoints, as bits.
    for drawpoint in top_down(arcs):
        for needed in arcs.needs[arcs.start[drawpoint] : arcs.start[drawpoint + 1]]:
            cones[drawpoint] |= cones[needed]
    return np.searchsorted(np.cumsum(room), [cone.bit_count() for cone in cones]).astype(np.int32)
