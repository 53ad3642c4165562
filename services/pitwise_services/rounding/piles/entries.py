"""A schedule's entries in the problem's own terms."""

import numpy as np
from scipy import sparse

from pitwise._arrays import FloatArray, IntArray
from pitwise._problem import Problem
from pitwise._solution import Schedule


def parcels_of(problem: Problem, schedule: Schedule) -> IntArray:
    order = np.argsort(problem.parcel_block)
    return order[np.searchsorted(problem.parcel_block, schedule.block, sorter=order)]


def routes_of(problem: Problem, schedule: Schedule) -> IntArray:
    """A parcel's routes are in order of destination."""
    width = np.int64(problem.route_destination.max(initial=0) + 1)
    keys = problem.route_parcel * width + problem.route_destination
    return np.searchsorted(keys, parcels_of(problem, schedule) * width + schedule.destination)


def totals_of(problem: Problem, schedule: Schedule) -> FloatArray:
    """Attributes x periods."""
    entries = schedule.fraction, (schedule.period, routes_of(problem, schedule))
    sent = sparse.csr_array(entries, shape=(problem.periods, len(problem.route_destination)))
    totals: FloatArray = (sent @ problem.use.csr()).toarray().T
    return totals
