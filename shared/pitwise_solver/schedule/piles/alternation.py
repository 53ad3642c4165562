"""Short searches at fixed reclaim shares and purchases, with better choices of both in between."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pitwise_core import clock
from pitwise_core.arrays import FloatArray
from pitwise_core.control import OPTIMAL, WORK_PER_SECOND, Control, StopReason
from pitwise_core.mine.plans import Start
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.columns import has_choices, roundings, with_integers
from pitwise_solver.schedule.entries import ValuedSchedule
from pitwise_solver.schedule.piles.mixing import Mixing
from pitwise_solver.schedule.piles.retuning import retuned
from pitwise_solver.scheduling import Search
from pitwise_solver.search import Incumbent

# Shares of the time and work that are left.
FIRST_SEARCH = 0.3, 0.7  # By blocks; and by benches, whose bound gains more from it.
TRIAL, RETUNING, LONG_SEARCHES = 0.06, 0.3, (0.25, 0.9)
UNLIMITED_WORK = 1_000_000  # Per unit, where the user sets no limit.
RESTARTS = 8  # From random shares: where searches are exact, and so quick, or where none has found a plan.
CLIMBS = 6
LEAST_RETUNING_SECONDS = 2.0
WORTH_MIXING = (
    0.005  # While the first search runs, its plan is mixed anew each time that it gains this share.
)
HASTE = 0.005  # Seconds per unit. With less, short searches find nothing, so one long one gets it all.


def search_alternating(
    search: Search,
    problem: Problem,
    relaxation: Relaxation,
    incumbent: Incumbent[ValuedSchedule],
    start: Start | None,
) -> None:
    """The search by bench and phase branches on integer columns itself, and the annealer holds them fixed."""
    is_mixed = problem.piles is not None and problem.piles.mixed.any()
    if is_mixed or (has_choices(problem) and problem.pushback is None):
        _Alternation(search, problem, relaxation, incumbent).run(start)
    else:
        search(problem, relaxation, incumbent, start)


class _Alternation:
    def __init__(
        self, search: Search, problem: Problem, relaxation: Relaxation, incumbent: Incumbent[ValuedSchedule]
    ) -> None:
        self._inner, self._problem, self._relaxation, self._incumbent = search, problem, relaxation, incumbent
        piles, control = problem.piles, incumbent.control
        self._mixing = Mixing(problem, piles) if piles and piles.mixed.any() else None
        unlimited = UNLIMITED_WORK * max(problem.units, 1_000) / WORK_PER_SECOND
        self._work_left = None if control.limited else unlimited
        self._hasty = min(control.seconds_left, control.work_limit or math.inf) < HASTE * problem.units
        self._last_mixed = -math.inf  # The NPV of the last plan that was mixed, before it was.
        self._exact = False  # Whether the last search proved its plan the best at its shares.

    def run(self, start: Start | None) -> None:
        incumbent, mixing = self._incumbent, self._mixing
        control = incumbent.control
        opening = incumbent.share(
            FIRST_SEARCH[self._problem.pushback is not None] if control.limited else 1.0
        )
        shares = np.full(len(mixing.mixed), 0.5) if mixing else None
        if mixing:
            # Reclaim that picks its blocks is a relaxation, so the gap asked for needs a closer bound.
            picking = incumbent.relaxation(
                replace(opening, gap=control.gap and control.gap / 4), self._mixed_if_due
            )
            picking.tighten(incumbent.bound)
            self._inner(self._problem, self._relaxation, picking, start)
            if picking.plan:
                shares = mixing.shares_like(picking.plan.schedule, picking.plan.columns)
                self._mixed(picking.plan)
        else:
            self._inner(
                self._problem, self._relaxation, incumbent.restated(lambda plan: plan, opening), start
            )
        if incumbent.duals is not None and not self._problem.backfills:  # Those are for half-open ones.
            self._relaxation = replace(self._relaxation, duals=incumbent.duals)
        for fraction, tried, integers in self._trials(shares):
            if incumbent.stop_reason() not in (None, StopReason.STALL):
                break
            self._climb(fraction, tried, integers)

    def _mixed_if_due(self, picked: ValuedSchedule) -> ValuedSchedule | None:
        is_due = picked.npv - self._last_mixed > WORTH_MIXING * abs(picked.npv)
        return self._mixed(picked, hasty=True) if is_due else None

    def _mixed(self, picked: ValuedSchedule, hasty: bool = False) -> ValuedSchedule | None:
        """A plan with the timing of one that picks the blocks to reclaim, and about its tonnes."""
        assert self._mixing is not None
        self._last_mixed, shares = picked.npv, self._mixing.shares_like(picked.schedule, picked.columns)
        return self._retune(
            replace(picked, schedule=self._mixing.unpicked(picked.schedule), shares=shares), hasty
        )

    def _trials(
        self, first: FloatArray | None
    ) -> Iterator[tuple[float, FloatArray | None, FloatArray | None]]:
        """A share of what is left, reclaim shares, and values for the integer columns."""
        incumbent = self._incumbent

        def shares() -> FloatArray | None:
            return incumbent.plan.shares if incumbent.plan and len(incumbent.plan.schedule.block) else first

        if self._hasty:
            yield LONG_SEARCHES[-1], shares(), None
        if first is not None:
            yield 2 * TRIAL, shares(), None
            yield TRIAL, np.zeros(len(first)), None  # The plan with no pile.
            random = np.random.default_rng(incumbent.control.seed % 2**63)
            for _ in range(RESTARTS if self._exact or not incumbent.plan else 0):
                yield TRIAL, random.uniform(-0.5, 1.5, len(first)).clip(0, 1), None
        if has_choices(self._problem) and self._problem.pushback is None and not self._exact:
            planned = incumbent.plan.columns if incumbent.plan else np.ceil(self._relaxation.columns)
            for integers in roundings(self._problem, self._relaxation.columns, planned):
                yield TRIAL, shares(), integers
        for fraction in () if self._exact else LONG_SEARCHES:
            yield fraction, shares(), None
        if incumbent.control.limited and not self._exact:
            yield 1.0, shares(), None

    def _climb(self, fraction: float, shares: FloatArray | None, integers: FloatArray | None) -> None:
        """Search, then retune; and again while that is quick and gains."""
        for _ in range(CLIMBS):
            found = self._search(fraction, shares, integers)
            better = self._retune(found) if found else None
            if not (self._exact and found and better and better.npv > found.npv + OPTIMAL * abs(better.npv)):
                return
            shares = better.shares

    def _search(
        self, fraction: float, shares: FloatArray | None, integers: FloatArray | None
    ) -> ValuedSchedule | None:
        problem, parent = self._problem, self._incumbent
        if self._mixing and shares is not None:
            problem = self._mixing.at(self._mixing.shape, shares)
        if integers is not None:
            problem = with_integers(problem, integers)
        narrowed = parent.restated if problem is self._problem else parent.restriction
        incumbent: Incumbent[ValuedSchedule] = narrowed(
            lambda plan: replace(plan, shares=shares), self._spend(fraction)
        )
        best = parent.plan if parent.plan and len(parent.plan.schedule.block) else None
        self._inner(
            problem, self._relaxation, incumbent, Start(best.schedule, columns=best.columns) if best else None
        )
        self._exact = (incumbent.gap <= OPTIMAL or incumbent.bound == -math.inf) and integers is None
        return incumbent.plan and replace(incumbent.plan, shares=shares)

    def _retune(self, plan: ValuedSchedule, hasty: bool = False) -> ValuedSchedule | None:
        if self._mixing is None or self._incumbent.control.interrupted_by:
            return None
        control = self._incumbent.share(RETUNING)
        # It is what makes a plan of the search's work, so it may run a little over.
        control = replace(control, deadline=max(control.deadline, clock.now() + LEAST_RETUNING_SECONDS))
        better = retuned(self._mixing, plan, self._relaxation.duals, control, hasty)
        self._incumbent.offer(better)
        return better

    def _spend(self, fraction: float) -> Control:
        control = self._incumbent.share(fraction)
        if self._work_left is None:
            return control
        work, self._work_left = fraction * self._work_left, (1 - fraction) * self._work_left
        return replace(control, work_limit=work)
