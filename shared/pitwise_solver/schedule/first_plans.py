"""Plans that need no relaxation: mining nothing, the start that was given, and a greedy one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pitwise_core import clock
from pitwise_core.control import Control
from pitwise_core.mine.plans import Schedule, Start
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.entries import ValuedSchedule
from pitwise_solver.schedule.fixed_timing import FixedTiming, digging
from pitwise_solver.schedule.greedy import greedy_timings, richest_destinations
from pitwise_solver.schedule.piles.mixing import Mixing, at_shares, without_reclaim
from pitwise_solver.start import duals_of, dug_of, keeps_order, within

_HASTES = 0.3, 1.5
_LEAST_SECONDS = 6.0  # They are made even when no time is left, so that there is a plan to return.


def guided_start(problem: Problem) -> Start | None:
    """A guide may have been made for a study with other periods."""
    if problem.guide is None or problem.guide.shape != (problem.units, problem.periods):
        return None
    return Start(digging(problem, problem.guide, richest_destinations(without_reclaim(problem))))


def first_plans(problem: Problem, start: Start | None, control: Control) -> Iterator[ValuedSchedule | None]:
    granted = Control(deadline=max(control.deadline, clock.now() + _LEAST_SECONDS), seed=control.seed)
    piles = problem.piles
    idle = np.zeros(len(piles.draw_pile)) if piles and piles.mixed.any() else None
    plain, no_prices = at_shares(problem, idle), np.zeros(len(problem.rows.name))

    def routed(
        stated: Problem, entries: Schedule, duals: np.ndarray, shares: np.ndarray | None
    ) -> ValuedSchedule | None:
        plan = FixedTiming(stated, entries).best(duals, granted)
        return plan and replace(plan, shares=shares)

    if np.all(problem.latest == problem.periods):
        none = np.zeros(0, np.int64)
        yield routed(plain, Schedule(none, none, none, np.zeros(0)), no_prices, idle)
    if not problem.units:
        return
    if start is not None:
        dug, given = dug_of(problem, start.schedule), within(problem, start.schedule)[0]
        if _is_valid(problem, dug):
            shares = None
            if piles and idle is not None:
                shares = Mixing(problem, piles).shares_reclaiming(given, start.schedule.reclaim)
            stated = at_shares(problem, shares)
            plan = routed(stated, digging(stated, dug, given), duals_of(problem, start), shares)
            yield plan
            if plan and len(plan.schedule.block) and start.prices:
                return
    direct = without_reclaim(problem)
    usual = richest_destinations(direct)
    for dug in _cut_short(problem, greedy_timings(direct)):
        if _is_valid(problem, dug):
            yield (plan := routed(plain, digging(plain, dug, usual), no_prices, idle))
            if plan and plan.npv > problem.constant:
                break
    # Benches are few, and quickly routed. A second plant or a pile may let them go much faster.
    for haste in _HASTES if problem.pushback is not None else ():
        for dug in greedy_timings(direct, haste):
            if _is_valid(problem, dug) and not control.interrupted_by:
                yield (plan := routed(plain, digging(plain, dug, usual), no_prices, idle))
                if plan:
                    break


def _cut_short(problem: Problem, timings: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """The timings; and, where a dump can fill, the first of them over ever fewer periods."""
    found = list(timings)
    yield from found
    can_fill = any(
        name.startswith("destinations.") and name.endswith(".capacity") for name in problem.rows.name
    )
    periods = problem.periods
    while found and can_fill and (periods := 2 * periods // 3):
        yield found[0][:, np.minimum(np.arange(problem.periods), periods - 1)]


def _is_valid(problem: Problem, dug: np.ndarray) -> bool:
    """Timings of whole units keep the arcs as they are made."""
    if problem.strict is not None:
        return keeps_order(problem, dug)
    period = (dug < 1).sum(axis=1)
    return bool(np.all((problem.earliest <= period) & (period <= problem.latest)))
