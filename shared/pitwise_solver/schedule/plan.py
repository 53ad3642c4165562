"""A whole-unit plan, and what follows from it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.plans import Schedule
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.entries import ValuedSchedule

TOLERANCE = 1e-9  # Of the sizes that a row adds up: room for rounding, and no more.


@dataclass(frozen=True)
class Plan:
    period: IntArray  # Per unit.
    share: FloatArray  # Per route: the share of its parcel. Meaningless where the unit stays in the ground.
    columns: FloatArray
    npv: float
    duals: FloatArray  # Prices at which a search should go on from this plan.


def whole_shares(problem: Problem, route: IntArray) -> FloatArray:
    """The shares when each parcel goes whole over its given route."""
    share = np.zeros(problem.route_start[-1])
    share[route] = 1.0
    return share


def main_routes(problem: Problem, share: FloatArray) -> IntArray:
    """Per parcel, the route that takes most of it."""
    return np.lexsort((-share, problem.route_parcel))[problem.route_start[:-1]]


def totals(problem: Problem, period: IntArray, share: FloatArray) -> FloatArray:
    """Attributes x periods."""
    when = period[problem.parcel_unit[problem.route_parcel]]
    sent = sparse.csc_array((share, when, np.arange(len(when) + 1)), shape=(problem.periods + 1, len(when)))
    used: FloatArray = (sent.tocsr() @ problem.use.csr()).toarray()[:-1].T
    return used


def valued(
    problem: Problem, period: IntArray, share: FloatArray, columns: FloatArray, duals: FloatArray
) -> Plan | None:
    """The plan with its NPV, or None if it misses a row."""
    rows, used = problem.rows, totals(problem, period, share).ravel()
    on_totals, on_columns = rows.on_totals.csr(), rows.on_columns.csr()
    level = on_totals @ used + on_columns @ columns
    room = TOLERANCE * (abs(on_totals) @ abs(used) + abs(on_columns) @ abs(columns))
    if np.any(level > rows.upper + room) or np.any(level < rows.lower - room):
        return None
    npv = problem.worth.ravel() @ used + problem.columns.worth @ columns + problem.constant
    return Plan(period.astype(np.int32), share, columns, float(npv), duals)


def valued_schedule(problem: Problem, plan: Plan) -> ValuedSchedule:
    return ValuedSchedule(plan.npv, block_schedule(problem, plan), plan.columns)


def block_schedule(problem: Problem, plan: Plan) -> Schedule:
    parcel = problem.route_parcel
    when = plan.period[problem.parcel_unit[parcel]]
    taken = (when < problem.periods) & (plan.share > 0)
    return Schedule(
        problem.parcel_block[parcel[taken]], when[taken], problem.route_destination[taken], plan.share[taken]
    )
