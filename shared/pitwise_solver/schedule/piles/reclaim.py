"""From the draws that a solver chose to a schedule of destinations and piles, with its reclaim."""

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.plans import Reclaim, Schedule
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.entries import ValuedSchedule, routes_of, totals_of
from pitwise_solver.schedule.piles.mixing import stocked, taken


def with_reclaim(problem: Problem, valued: ValuedSchedule) -> Schedule:
    piles, plan, shares = problem.piles, valued.schedule, valued.shares
    if piles is None:
        return plan
    draws = np.arange(len(piles.draw_pile))
    bulk = np.zeros(len(draws))
    bulk[piles.opening_draw] = valued.columns[piles.opening_column]
    bulk *= piles.opening[piles.draw_pile]
    if shares is not None and piles.mixed.any():
        stock = stocked(piles, totals_of(problem, plan))[piles.draw_pile]
        blended = (taken(piles, shares, problem.periods) * stock).sum(axis=1)
        bulk = np.where(piles.mixed[piles.draw_pile], blended, bulk)

    picked = np.flatnonzero(plan.destination >= piles.first_draw)
    draw = plan.destination[picked] - piles.first_draw
    held = problem.use.csr()[:, np.unique(piles.tonnes)].sum(axis=1)[routes_of(problem, plan)[picked]]
    in_time = plan.period[picked] < piles.draw_period[draw]
    destination = plan.destination.copy()
    destination[picked] = piles.first_pile + piles.draw_pile[draw]

    (draw, block), tonnes = _merged(
        np.array([np.append(draws, draw), np.append(np.full(len(draws), -1), plan.block[picked])]),
        np.append(bulk, held * plan.fraction[picked] * in_time),
    )
    fed = piles.outlet_destination[draw // piles.periods]
    reclaim = Reclaim(piles.draw_period[draw], piles.draw_pile[draw], fed, tonnes, block)
    (block, period, destination), fraction = _merged(
        np.array([plan.block, plan.period, destination]), plan.fraction
    )
    return Schedule(block, period, destination, np.minimum(fraction, 1.0), reclaim)


def _merged(keys: np.ndarray, amounts: FloatArray) -> tuple[np.ndarray, FloatArray]:
    """The distinct columns of keys that have an amount, and each one's sum."""
    distinct, position = np.unique(keys[:, amounts > 0], axis=1, return_inverse=True)
    return distinct, np.bincount(position, amounts[amounts > 0]).astype(float)
