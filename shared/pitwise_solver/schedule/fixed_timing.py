"""A problem whose digging is settled, so that only destinations and columns are left to choose."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control
from pitwise_core.mine.arcs import Arcs
from pitwise_core.mine.plans import Schedule
from pitwise_core.sparse import Sparse
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.entries import ValuedSchedule, parcels_of, routes_of
from pitwise_solver.schedule.plan import Plan, block_schedule, main_routes
from pitwise_solver.schedule.routing import routed


def digging(problem: Problem, dug: FloatArray, usual: Schedule) -> Schedule:
    """The entries that dig these running shares of the units. A block that is in `usual` is sent as there
    if it is dug in the same period, and otherwise to its main destination; any other to its first."""
    shares = np.diff(dug, prepend=0)
    unit, period = np.nonzero(shares > 0)
    count = np.diff(problem.parcel_start)[unit]
    visit = np.repeat(np.arange(len(unit)), count)
    parcel = np.arange(len(visit)) - (np.cumsum(count) - count - problem.parcel_start[unit])[visit]
    period, fraction = period[visit], shares[unit, period][visit].astype(float)
    routes = routes_of(problem, usual)
    main = main_routes(problem, np.bincount(routes, usual.fraction, problem.route_start[-1]) * 1.0)
    keys, usual_keys = (
        parcel * problem.periods + period,
        parcels_of(problem, usual) * problem.periods + usual.period,
    )
    is_new, is_kept = ~np.isin(keys, usual_keys), np.isin(usual_keys, keys) & (usual.fraction > 0)
    order = np.argsort(keys)
    same = order[np.searchsorted(keys, usual_keys[is_kept], sorter=order)]
    part = usual.fraction[is_kept] / np.bincount(same, usual.fraction[is_kept], len(keys))[same]
    entry = np.append(np.flatnonzero(is_new), same)
    return Schedule(
        problem.parcel_block[parcel[entry]],
        period[entry],
        problem.route_destination[np.append(main[parcel[is_new]], routes[is_kept])],
        fraction[entry] * np.append(np.ones(is_new.sum()), part),
    )


class FixedTiming:
    """Its units are the parcels, or shares of them, that a schedule digs in each period."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        keys = parcels_of(problem, schedule).astype(np.int64) * problem.periods + schedule.period
        keys, visit = np.unique(keys, return_inverse=True)
        parcel, period = np.divmod(keys, problem.periods)
        self._block = problem.parcel_block[parcel]
        self._fraction = np.bincount(visit, schedule.fraction, len(keys))
        count = np.diff(problem.route_start)[parcel]
        route_start = np.append(0, np.cumsum(count))
        shift = problem.route_start[parcel] - route_start[:-1]
        routes = np.arange(route_start[-1]) + shift.repeat(count)
        self.problem = Problem(
            periods=problem.periods,
            arcs=Arcs.from_pairs(len(keys), [], []),
            earliest=period.astype(np.int32),
            latest=period.astype(np.int32),
            parcel_start=np.arange(len(keys) + 1),
            parcel_block=np.arange(len(keys)),
            route_start=route_start,
            route_destination=problem.route_destination[routes],
            use=Sparse.of(sparse.diags_array(self._fraction.repeat(count) * 1.0) @ problem.use.csr()[routes]),
            worth=problem.worth,
            rows=problem.rows,
            columns=problem.columns,
            constant=problem.constant,
            recourse=problem.recourse,
        )
        sent = np.bincount(routes_of(problem, schedule) - shift[visit], schedule.fraction, len(routes))
        self.route = main_routes(self.problem, sent * 1.0)
        self.split = np.bincount(visit, minlength=len(keys)) > 1  # Those that go to several destinations.

    def best(self, duals: FloatArray, control: Control) -> ValuedSchedule | None:
        """No worse than the schedule's own destinations, if those meet the rows."""
        plan, _ = routed(self.problem, self.problem.earliest, self.route, duals, control, self.split)
        return self.valued(plan) if plan else None

    def valued(self, plan: Plan) -> ValuedSchedule:
        visits = block_schedule(self.problem, plan)
        fraction = np.minimum(visits.fraction * self._fraction[visits.block], 1.0)
        entries = replace(visits, block=self._block[visits.block], fraction=fraction)
        return ValuedSchedule(plan.npv, entries, plan.columns)
