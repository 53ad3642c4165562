"""Short searches at fixed reclaim shares and trucks, with better choices of both in between."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pitwise._arrays import FloatArray
from pitwise._control import OPTIMAL, WORK_PER_SECOND, Control, Progress
from pitwise._graph import advanced, top_down
from pitwise._problem import Problem
from pitwise._solution import Relaxation, Solution, dug_by
from pitwise._summary import relative_gap
from pitwise_services.rounding.piles.entries import parcels_of
from pitwise_services.rounding.piles.mixing import Mixing
from pitwise_services.rounding.piles.retuning import retuned
from pitwise_services.rounding.piles.trucks import other_fleets, truck_columns, without_spare_trucks

Solver = Callable[[Problem, Relaxation, Control], Solution]

# Shares of the time and work that are left.
FIRST_SEARCH, TRIAL, RETUNING, LONG_SEARCHES = 0.3, 0.06, 0.3, (0.25, 0.9)
UNLIMITED_WORK = 1_000_000  # Per unit, where the user sets no limit.
RESTARTS = 8  # From random shares: where searches are exact, and so quick, or where none has found a plan.
CLIMBS = 6
HASTE = 0.005  # Seconds per unit. With less, short searches find nothing, so one long one gets it all.


@dataclass(frozen=True)
class _Found:
    solution: Solution
    shares: FloatArray
    npv: float


class Alternation:
    def __init__(self, solver: Solver, problem: Problem, relaxation: Relaxation, control: Control) -> None:
        self._solver, self._problem, self._relaxation, self._control = solver, problem, relaxation, control
        piles = problem.piles
        self._mixing = Mixing(problem, piles) if piles and piles.mixed.any() else None
        self._trucks = truck_columns(problem)
        self._limited = control.limited
        unlimited = UNLIMITED_WORK * max(problem.units, 1_000) / WORK_PER_SECOND
        self._work_left = control.work_limit if self._limited else unlimited
        self._hasty = min(control.seconds_left, control.work_limit or math.inf) < HASTE * problem.units
        self._best: _Found | None = None
        self._bound = math.inf
        self._exact = False  # Whether the last search proved its plan the best at its shares and trucks.
        self._cut_short_by: str | None = None  # The user's limit, if it ended the last search.

    def run(self) -> tuple[Solution, FloatArray]:
        """The best plan, and the shares at which it reclaims."""
        control, mixing = self._control, self._mixing
        # A mixed plan falls short of this one, so the gap asked for needs a closer bound.
        gap = control.gap / 4 if mixing and control.gap else control.gap
        opening = replace(self._spend(FIRST_SEARCH if self._limited else 0), gap=gap, report=self._note_bound)
        first = self._solver(self._problem, self._relaxation, opening)
        shares = np.full(len(mixing.mixed) if mixing else 0, 0.5)
        if first.bound is None:
            return first, shares
        self._bound, self._relaxation = first.bound, replace(self._relaxation, duals=first.duals)
        if mixing and first.schedule:
            shares = mixing.shares_like(first.schedule, first.columns)
            self._relaxation = self._guided_by(first)
            self._retune(replace(first, schedule=mixing.unpicked(first.schedule)), shares)
        elif not mixing:
            self._offer(first, shares)
        for fraction, tried, fleet in self._trials(shares):
            if self._verdict() and (self._best or fraction is None):
                break
            self._climb(fraction or TRIAL, tried, fleet)

        best = self._best
        found = best.solution if best else replace(first, npv=None, schedule=None)
        return replace(
            found,
            status="no_solution" if not best else "optimal" if self._gap <= OPTIMAL else "feasible",
            stopped_by=self._verdict() or self._cut_short_by or "stall",
            bound=max(self._bound, best.npv) if best else self._bound,
            lp_bound=first.lp_bound,
            duals=first.duals,
            clashes=(),
        ), best.shares if best else shares

    def _trials(self, start: FloatArray) -> Iterator[tuple[float | None, FloatArray, FloatArray | None]]:
        """A share of what is left (None: a short trial, to skip in haste), reclaim shares, and a fleet."""

        def shares() -> FloatArray:
            return self._best.shares if self._best else start

        if self._hasty and not self._control.interrupted_by:
            yield LONG_SEARCHES[-1], shares(), None
            if self._best:
                return
        if self._mixing:
            yield 2 * TRIAL, shares(), None
            yield TRIAL, np.zeros(len(start)), None  # The plan with no pile.
            random = np.random.default_rng(self._control.seed % 2**63)
            for _ in range(RESTARTS if self._exact or not self._best else 0):
                yield None, random.uniform(-0.5, 1.5, len(start)).clip(0, 1), None
        if len(self._trucks) and self._best and not self._exact:
            fractional, planned = self._relaxation.columns, self._best.solution.columns
            for fleet in other_fleets(fractional[self._trucks], planned[self._trucks]):
                yield None, shares(), fleet
        for fraction in () if self._exact else LONG_SEARCHES:
            if not self._control.interrupted_by:
                yield fraction, shares(), None

    def _climb(self, fraction: float, shares: FloatArray, fleet: FloatArray | None) -> None:
        """Search, then retune; and again while that is quick and gains."""
        for _ in range(CLIMBS):
            found = self._search(fraction, shares, fleet)
            self._offer(found, shares)
            better = self._retune(found, shares)
            if not (self._exact and better and better.npv > (found.npv or 0.0) + OPTIMAL * abs(better.npv)):
                return
            shares = better.shares

    def _search(self, fraction: float, shares: FloatArray, fleet: FloatArray | None) -> Solution:
        problem = self._mixing.at(self._mixing.shape, shares) if self._mixing else self._problem
        guide = self._guided_by(self._best.solution) if self._best else self._relaxation
        columns, upper = guide.columns.copy(), problem.columns.upper.copy()
        if fleet is not None:
            columns[self._trucks] = upper[self._trucks] = np.minimum(fleet, upper[self._trucks])
        problem = replace(problem, columns=replace(problem.columns, upper=upper))
        # "given" tells the solver to spend nothing on a bound, which would hold only here.
        guide = replace(
            guide, bound=self._bound, stopped_by="given", columns=columns.clip(problem.columns.lower, upper)
        )
        found = self._solver(problem, guide, self._spend(fraction))
        self._exact = found.status in ("optimal", "infeasible") and fleet is None
        cut_short = self._limited and found.stopped_by in ("time_limit", "work_limit")
        self._cut_short_by = found.stopped_by if cut_short else None
        if fleet is None and not self._mixing and found.bound is not None:
            self._bound = min(self._bound, found.bound)
        return found

    def _retune(self, start: Solution, shares: FloatArray) -> _Found | None:
        if self._mixing is None or start.schedule is None or self._control.interrupted_by:
            return None
        better = retuned(self._mixing, start, shares, self._control.share(RETUNING))
        return self._offer(*better) if better else None

    def _guided_by(self, solution: Solution) -> Relaxation:
        """A fractional plan that rounds to this one's timing."""
        problem, plan = self._problem, solution.schedule
        assert plan is not None
        period = problem.latest.copy()
        period[problem.parcel_unit[parcels_of(problem, plan)]] = plan.period
        period = advanced(problem.arcs, top_down(problem.arcs), period, problem.periods)  # For units of air.
        columns = solution.columns if self._best else self._relaxation.columns
        return replace(self._relaxation, dug=dug_by(period, problem.periods), columns=columns)

    def _offer(self, solution: Solution, shares: FloatArray) -> _Found | None:
        solution = without_spare_trucks(self._problem, solution)
        if solution.npv is None:
            return None
        found = _Found(solution, shares, solution.npv)
        if self._best is None or found.npv > self._best.npv:
            self._best = found
            self._report(found.npv)
        return found

    def _spend(self, fraction: float) -> Control:
        """A share of what is left; with 0, the user's own limits."""
        control = replace(self._control, report=lambda progress: self._report(progress.npv))
        if not fraction:
            return control
        control = replace(control, work_limit=self._work_left).share(fraction)
        self._work_left = self._work_left and self._work_left * (1 - fraction)
        return control

    def _note_bound(self, progress: Progress) -> None:
        self._bound = self._bound if progress.bound is None else progress.bound
        self._report(None if self._mixing else progress.npv)

    def _report(self, npv: float | None) -> None:
        values = [value for value in (npv, self._best.npv if self._best else None) if value is not None]
        bound = self._bound if math.isfinite(self._bound) else None
        self._control.report(Progress("search", max(values, default=None), bound))

    @property
    def _gap(self) -> float:
        if self._best is None:
            return math.inf
        return (self._bound - self._best.npv) / max(abs(self._bound - self._problem.constant), 1e-3)

    def _verdict(self) -> str | None:
        if self._gap <= OPTIMAL:
            return "optimal"
        if self._best and relative_gap(self._best.npv, self._bound) <= self._control.wanted_gap:
            return "gap"
        return self._control.interrupted_by
