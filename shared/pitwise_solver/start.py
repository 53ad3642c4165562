"""A start in the terms of a problem, which may differ from the one that it was made for."""

from collections import Counter

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.plans import Schedule, Start
from pitwise_solver.bounds.fractional import dug_by
from pitwise_solver.graph.order import advanced, postponed, top_down
from pitwise_solver.problem.problem import Problem

_WHOLE = 1e-6


def duals_of(problem: Problem, start: Start) -> FloatArray:
    rows = problem.rows
    keys = list(zip(rows.name, rows.period.tolist(), strict=True))
    count = Counter(keys)  # A limit with a row in each realisation shares its price among them.
    duals = np.array([start.prices.get(key, 0.0) / count[key] for key in keys])
    return np.where(np.isfinite(np.where(duals > 0, rows.upper, rows.lower)), duals, 0.0)


def within(problem: Problem, schedule: Schedule) -> tuple[Schedule, IntArray]:
    """The entries whose blocks and periods the problem has, and their parcels."""
    parcel_of = np.full(max(schedule.block.max(initial=0), problem.parcel_block.max(initial=0)) + 1, -1)
    parcel_of[problem.parcel_block] = np.arange(len(problem.parcel_block))
    kept = (parcel_of[schedule.block] >= 0) & (schedule.period < problem.periods)
    return schedule.only(kept), parcel_of[schedule.block[kept]]


def periods_of(problem: Problem, schedule: Schedule) -> IntArray:
    """A period for each unit, as near the schedule's as the arcs and windows allow."""
    schedule, parcel = within(problem, schedule)
    arcs, order, never = problem.arcs, top_down(problem.arcs), problem.periods
    period = np.full(problem.units, never)
    np.minimum.at(period, problem.parcel_unit[parcel], schedule.period)
    # What lies above goes earlier, as must any unit of air.
    period = advanced(arcs, order, np.minimum(period, problem.latest), never)
    return postponed(arcs, order, np.maximum(period, problem.earliest), never)


def dug_of(problem: Problem, schedule: Schedule) -> FloatArray:
    """Units x periods: the share dug by the end of each. Spread units need not keep the arcs."""
    if problem.strict is None:
        return dug_by(periods_of(problem, schedule), problem.periods)
    schedule, parcel = within(problem, schedule)
    shares = np.zeros((problem.units, problem.periods))
    np.add.at(shares, (problem.parcel_unit[parcel], schedule.period), schedule.fraction)
    dug = np.cumsum(shares, axis=1) / np.maximum(np.diff(problem.parcel_start), 1)[:, None]
    return np.where(dug > 1 - _WHOLE, 1.0, np.where(dug < _WHOLE**2, 0.0, dug))


def keeps_order(problem: Problem, dug: FloatArray) -> bool:
    """Whether these shares keep the arcs and the windows."""
    arcs, period = problem.arcs, np.arange(problem.periods)
    if (dug[period < problem.earliest[:, None]] > 0).any() or (
        dug[period >= problem.latest[:, None]] < 1
    ).any():
        return False
    padded = np.pad(dug, ((0, 0), (int(arcs.lag.max(initial=1)), 0)))
    lags = arcs.lags(problem.periods)[:, :-1]
    above = padded[arcs.needs[:, None], period + padded.shape[1] - problem.periods - lags]
    strict = np.ones(len(arcs.needs), bool) if problem.strict is None else problem.strict
    return bool(np.all(dug[arcs.tails] <= np.where(strict[:, None], above == 1, above + _WHOLE**2)))
