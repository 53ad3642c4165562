"""A schedule's entries in the problem's own terms."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.plans import Schedule
from pitwise_solver.problem.problem import Problem


@dataclass(frozen=True)
class ValuedSchedule:
    """A plan as every search hands it in. Its destinations are those of the problem's routes."""

    npv: float
    schedule: Schedule
    columns: FloatArray
    shares: FloatArray | None = None  # Per draw: the share of a mixed pile that it reclaims.


def parcels_of(problem: Problem, schedule: Schedule) -> IntArray:
    parcel_of = np.zeros(problem.parcel_block.max(initial=0) + 1, np.int64)
    parcel_of[problem.parcel_block] = np.arange(len(problem.parcel_block))
    return parcel_of[schedule.block]


def routes_of(problem: Problem, schedule: Schedule) -> IntArray:
    """A parcel's routes are in order of destination. Where it lacks the entry's, this gives another."""
    width = np.int64(max(problem.route_destination.max(initial=0), schedule.destination.max(initial=0)) + 1)
    keys, parcel = problem.route_parcel * width + problem.route_destination, parcels_of(problem, schedule)
    return np.minimum(
        np.searchsorted(keys, parcel * width + schedule.destination), problem.route_start[parcel + 1] - 1
    )


def totals_of(problem: Problem, schedule: Schedule) -> FloatArray:
    """Attributes x periods."""
    entries = schedule.fraction, (schedule.period, routes_of(problem, schedule))
    sent = sparse.csr_array(entries, shape=(problem.periods, len(problem.route_destination)))
    totals: FloatArray = (sent @ problem.use.csr()).toarray().T
    return totals


def row_activity(problem: Problem, plan: ValuedSchedule) -> FloatArray:
    on_totals = problem.rows.on_totals.csr() @ totals_of(problem, plan.schedule).ravel()
    return np.asarray(on_totals + problem.rows.on_columns.csr() @ plan.columns)
