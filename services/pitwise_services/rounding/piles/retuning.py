"""Better shares and destinations for a plan whose timing stays, by successive linear programs."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pitwise._arrays import FloatArray
from pitwise._control import Control
from pitwise._problem import Arcs, Problem, Sparse
from pitwise._solution import Schedule, Solution
from pitwise_services.rounding.piles.entries import parcels_of, routes_of, totals_of
from pitwise_services.rounding.piles.mixing import Mixing
from pitwise_services.rounding.plan import Plan, block_schedule, main_routes, totals
from pitwise_services.rounding.routing import routed

FIRST_RADIUS = 0.25  # The most that one step changes a share.
LEAST_GAIN = 1e-9
PARCELS_ROUTED = 100_000  # Over all steps, so that a small plan gets many and a large one few.
FEWEST_STEPS, MOST_STEPS = 6, 30


def retuned(
    mixing: Mixing, start: Solution, shares: FloatArray, control: Control
) -> tuple[Solution, FloatArray] | None:
    """The best found from a start that need not meet the rows at these shares."""
    assert start.schedule is not None
    timing = _Timing(mixing.shape, start.schedule, start.columns)
    shape, route, used = timing.problem, timing.route, totals_of(mixing.shape, start.schedule)

    def best_routing(problem: Problem) -> Plan | None:
        return routed(problem, shape.earliest, route, start.duals, control)[0]

    best, radius = best_routing(mixing.at(shape, shares)), FIRST_RADIUS
    for _ in range(np.clip(PARCELS_ROUTED // (1 + shape.units), FEWEST_STEPS, MOST_STEPS)):
        if control.interrupted_by:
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
    if best is None:
        return None
    return replace(start, npv=best.npv, schedule=timing.schedule(best), columns=best.columns), shares


class _Timing:
    """A problem whose units are the parcels, or shares of them, that a schedule digs in each period."""

    def __init__(self, problem: Problem, schedule: Schedule, columns: FloatArray) -> None:
        keys = parcels_of(problem, schedule).astype(np.int64) * problem.periods + schedule.period
        keys, visit = np.unique(keys, return_inverse=True)
        parcel, period = np.divmod(keys, problem.periods)
        self._block = problem.parcel_block[parcel]
        self._fraction = np.bincount(visit, schedule.fraction, len(keys))
        count = np.diff(problem.route_start)[parcel]
        route_start = np.append(0, np.cumsum(count))
        shift = problem.route_start[parcel] - route_start[:-1]
        routes = np.arange(route_start[-1]) + shift.repeat(count)
        own, whole = problem.columns, problem.columns.integer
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
            columns=replace(
                own,
                lower=np.where(whole, columns, own.lower),
                upper=np.where(whole, columns, own.upper),
                integer=np.zeros_like(whole),
            ),
            constant=problem.constant,
        )
        sent = np.bincount(routes_of(problem, schedule) - shift[visit], schedule.fraction, len(routes))
        self.route = main_routes(self.problem, sent * 1.0)

    def schedule(self, plan: Plan) -> Schedule:
        visits = block_schedule(self.problem, plan)
        fraction = np.minimum(visits.fraction * self._fraction[visits.block], 1.0)
        return replace(visits, block=self._block[visits.block], fraction=fraction)
