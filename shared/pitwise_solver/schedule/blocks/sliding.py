"""A sliding window: a beam search that decides one period after another, at the relaxation's prices.

It is the best search where the relaxation is nearly whole. Under deep cover it is too short-sighted.
"""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.bounds.pricing import attribute_prices, best_routes
from pitwise_solver.graph.order import postponed, top_down
from pitwise_solver.lp import picker
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.blocks.filling import Filler
from pitwise_solver.schedule.blocks.one_period import Choices, OnePeriod, Outline

REACH = 1.6  # Times a period's ceilings.
WIDEST_BEAM, FILLS_PER_PLAN = 6, 3
DIVING_SHARE = 0.4  # Of a period's work. The rest is for filling.
FEWEST_DIVES, MOST_DIVES = 4, 200
FILL_SIZES = 80, 300  # Units.
ALIKE = 10  # Outlines that differ in fewer units would be filled alike.


@dataclass(frozen=True)
class _Prefix:
    """A plan up to some period."""

    period: IntArray
    value: float


@dataclass(frozen=True)
class _Prices:
    now: FloatArray  # Per unit: its worth in one period, whose ceilings are not charged for,
    later: FloatArray  # and in the next.
    use: FloatArray  # Ceilings x units.
    ceilings: FloatArray
    duals: FloatArray

    def choices(self, arcs: Arcs, units: IntArray) -> Choices:
        value = (self.now - self.later)[units]
        return Choices(arcs.among(units), value, self.use[:, units], self.ceilings, self.duals)


class SlidingWindow:
    def __init__(self, problem: Problem, duals: FloatArray, columns: FloatArray) -> None:
        self.problem, self._duals, self.order = problem, duals, top_down(problem.arcs)
        self._profit, self._choice = best_routes(problem, attribute_prices(problem, duals))
        self._upper = problem.rows.upper - problem.rows.on_columns.csr() @ columns
        self._reach: dict[int, BoolArray] = {}

    def search(
        self, best: IntArray, keeps_best: bool, work: float, random: np.random.Generator, control: Control
    ) -> tuple[IntArray | None, int]:
        """A period per unit, which keeps the plain ceilings but perhaps no other row, and the work done:
        about `work`, or what one pass needs. If it `keeps_best`, the start of that plan stays in the beam."""
        periods, done = self.problem.periods, 0
        elite = _Prefix(np.full(self.problem.units, periods, np.int32), 0.0)
        beam, last = [elite], int(best[best < periods].max(initial=0))
        for period in range(periods):
            if keeps_best and not any(np.array_equal(elite.period, each.period) for each in beam):
                beam.append(elite)
            prices = self._prices(period)
            is_near, looking = self._near(period, beam[0], prices)
            is_near = (is_near | (best <= period)) & (self.problem.earliest <= period)
            is_near &= np.any([each.period > period for each in beam], axis=0)
            step = _Step(self, period, prices, is_near, random, control)
            share = 1 / (last + 1 - period) if period <= last else 0.0
            beam = step.extend(
                beam, best if keeps_best else None, share * (work - done), control.share(0.9 * share)
            )
            done += looking + step.work
            if not beam or control.interrupted_by:
                return None, done
            if keeps_best:
                elite = step.followed_by(elite, np.flatnonzero(best == period))
        return beam[0].period, done

    def _near(self, period: int, prefix: _Prefix, prices: _Prices) -> tuple[BoolArray, int]:
        """The closed set worth a thought, and the work: what a period with far higher ceilings would dig."""
        if period in self._reach:
            return self._reach[period], 0
        is_left = (prefix.period > period) & (self.problem.earliest <= period)
        units = self.order[is_left[self.order]]
        choices = prices.choices(self.problem.arcs, units)
        knapsack = choices.knapsack(choices.first_prices(), REACH)
        split = knapsack.relax(np.zeros(len(units), np.bool_), np.ones(len(units), np.bool_), 1.0)
        assert split is not None
        reach = (prefix.period < period) | (self.problem.latest <= period)
        reach[units[split.whole | split.shell]] = True
        self._reach[period] = reach
        return reach, knapsack.work + 30 * len(choices.arcs.needs)

    def _prices(self, period: int) -> _Prices:
        problem, rows = self.problem, self.problem.rows.on_totals.csr()
        in_period = np.arange(rows.shape[1]) % problem.periods == period
        own = np.flatnonzero((abs(rows) @ ~in_period == 0) & (self._upper > 0) & np.isfinite(self._upper))
        routes = problem.use.csr()[problem.route_start[:-1] + self._choice[:, period]]
        use = (picker(problem.parcel_unit, problem.units).T @ routes @ rows[own][:, in_period].T).toarray().T
        is_ceiling = (use.min(axis=1, initial=0) >= 0) & (use.sum(axis=1) > self._upper[own])
        own, use = own[is_ceiling], use[is_ceiling]
        duals = np.maximum(self._duals[own], 0)
        later = self._profit[:, period + 1] if period + 1 < problem.periods else np.zeros(problem.units)
        return _Prices(self._profit[:, period] + duals @ use, later, use, self._upper[own], duals)


class _Step:
    """One period of one pass."""

    def __init__(
        self,
        window: SlidingWindow,
        period: int,
        prices: _Prices,
        is_near: BoolArray,
        random: np.random.Generator,
        control: Control,
    ) -> None:
        self._problem, self._order, self._period = window.problem, window.order, period
        self._now, self._later, self._random, self._control = prices.now, prices.later, random, control
        self._units = window.order[is_near[window.order]]
        self._choices = choices = prices.choices(self._problem.arcs, self._units)
        self._filler = Filler(choices.arcs, choices.value, choices.use, choices.ceilings)
        self._searches: list[OnePeriod] = []

    @property
    def work(self) -> int:
        setting_up = 1_000_000 + 100 * self._problem.units + 30 * len(self._choices.arcs.needs)
        return setting_up + sum(search.work for search in self._searches)

    def followed_by(self, prefix: _Prefix, units: IntArray) -> _Prefix:
        period = prefix.period.copy()
        period[units] = self._period
        return _Prefix(period, prefix.value + float(self._now[units].sum()))

    def extend(
        self, beam: list[_Prefix], best: IntArray | None, work: float, timer: Control
    ) -> list[_Prefix]:
        """The next beam, best first. Past the least that it needs, it stops with `work` or the `timer`."""
        if not len(self._units):
            return beam
        self._searches = [self._search_after(prefix) for prefix in beam]
        outlines = self._outlines(beam, DIVING_SHARE * work, timer.share(DIVING_SHARE))
        if best is not None and outlines:
            index, outline = outlines[0]
            outlines.insert(
                1, (index, self._searches[index].like(best[self._units] <= self._period, outline))
            )
        found: dict[bytes, _Prefix] = {}
        fills = 0
        for index, outline in _unlike(outlines):
            if (
                (found or fills >= FILLS_PER_PLAN) and (self.work > work or timer.interrupted_by)
            ) or self._control.interrupted_by:
                break
            size = self._random.integers(*FILL_SIZES) if fills else FILL_SIZES[0]
            taken, fills = self._searches[index].filled(outline, int(size), self._control), fills + 1
            if taken is not None:
                longer = self.followed_by(beam[index], self._units[taken])
                key = np.packbits(longer.period <= self._period).tobytes()
                found[key] = max(longer, found.get(key, longer), key=self._merit)
        if not found:  # The annealer may yet mend it.
            return [self.followed_by(beam[index], self._units[each.whole]) for index, each in outlines[:1]]
        width = np.clip(fills // FILLS_PER_PLAN, 1, WIDEST_BEAM)
        return sorted(found.values(), key=self._merit, reverse=True)[:width]

    def _merit(self, prefix: _Prefix) -> float:
        """Its value if all else were dug in the next period, at that period's prices, less a constant."""
        return prefix.value - float(self._later.sum(where=prefix.period <= self._period))

    def _search_after(self, prefix: _Prefix) -> OnePeriod:
        problem, period = self._problem, self._period
        free = prefix.period > period
        if problem.arcs.kinds.any():
            soonest = postponed(problem.arcs, self._order, np.minimum(prefix.period, period), problem.periods)
            free &= soonest == period
        forced = free & (problem.latest <= period)
        return OnePeriod(self._choices, self._filler, forced[self._units], (free & ~forced)[self._units])

    def _outlines(self, beam: list[_Prefix], work: float, timer: Control) -> list[tuple[int, Outline]]:
        """Each with its place in the beam, the most promising first."""
        found, merit = [], [self._merit(prefix) for prefix in beam]
        for dive in range(MOST_DIVES * len(beam)):
            is_spent = dive >= max(FEWEST_DIVES, len(beam)) and (self.work > work or timer.interrupted_by)
            if is_spent or self._control.interrupted_by:
                break
            index = dive % len(beam)
            search = self._searches[index]
            if not search.is_settled and (outline := search.outline(self._random, self._control)):
                found.append((index, outline))
        return sorted(found, key=lambda each: -merit[each[0]] - each[1].promise)


def _unlike(outlines: list[tuple[int, Outline]]) -> list[tuple[int, Outline]]:
    """Those that are unlike any before them, for as many fills as the widest beam could use."""
    seen: list[tuple[int, BoolArray]] = []
    unlike = []
    for index, outline in outlines:
        if all(at != index or np.count_nonzero(whole ^ outline.whole) >= ALIKE for at, whole in seen):
            seen.append((index, outline.whole))
            unlike.append((index, outline))
        if len(unlike) == 3 * WIDEST_BEAM * FILLS_PER_PLAN:
            break
    return unlike
