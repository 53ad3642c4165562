"""Better shares and destinations for a plan whose timing stays, by successive linear programs."""

from dataclasses import replace

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.columns import with_integers
from pitwise_solver.schedule.entries import ValuedSchedule, totals_of
from pitwise_solver.schedule.fixed_timing import FixedTiming
from pitwise_solver.schedule.piles.mixing import Mixing
from pitwise_solver.schedule.plan import Plan, main_routes, totals
from pitwise_solver.schedule.routing import routed

FIRST_RADIUS = 0.25  # The most that one step changes a share.
LEAST_GAIN = 1e-9
PARCELS_ROUTED = 100_000  # Over all steps, so that a small plan gets many and a large one few.
FEWEST_STEPS, MOST_STEPS = 6, 30


def retuned(
    mixing: Mixing, start: ValuedSchedule, duals: FloatArray, control: Control, hasty: bool = False
) -> ValuedSchedule | None:
    """The best found from a start that need not meet the rows at its shares. Its purchases stay.

    If `hasty`, it is the first that meets them.
    """
    assert start.shares is not None
    timing, shares = FixedTiming(with_integers(mixing.shape, start.columns), start.schedule), start.shares
    shape, route, used = timing.problem, timing.route, totals_of(mixing.shape, start.schedule)

    def best_routing(problem: Problem) -> Plan | None:
        return routed(problem, shape.earliest, route, duals, control)[0]

    best, radius = best_routing(mixing.at(shape, shares)), FIRST_RADIUS
    for _ in range(np.clip(PARCELS_ROUTED // (1 + shape.units), FEWEST_STEPS, MOST_STEPS)):
        if control.interrupted_by or (hasty and best):
            break
        if best:
            route, used = main_routes(shape, best.share), totals(shape, best.period, best.share)
        step = best_routing(mixing.around(shape, shares, used, radius if best else 1.0))
        if step is None or (best and step.npv - best.npv <= LEAST_GAIN * abs(best.npv)):
            break
        moved = (shares + step.columns[-len(shares) :]).clip(0, 1)
        moved = np.where(abs(moved - moved.round()) < 1e-9, moved.round(), moved)
        found = best_routing(mixing.at(shape, moved))
        if best is None or (found and found.npv > best.npv):
            best, shares, used = found, moved, totals(shape, step.period, step.share)
        else:
            radius = min(radius, abs(moved - shares).max()) / 3
    return replace(timing.valued(best), shares=shares) if best else None
