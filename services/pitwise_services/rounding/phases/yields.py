"""What an increment yields when each of its blocks takes its best destination at given prices."""

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._kernel import kernel
from pitwise._problem import Problem


class Yields:
    """A *policy* is a weight on each attribute; under it a parcel takes its route of most weight."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._use = use = problem.use.csr().toarray()
        first = problem.route_start[:-1]
        self.least, self.most = (
            self._per_unit(pick.reduceat(use, first)) for pick in (np.minimum, np.maximum)
        )
        limited = np.zeros(problem.use.width, bool)
        limited[problem.rows.on_totals.index // problem.periods] = True
        varies = (self.least != self.most).any(axis=0)
        self.routed = np.flatnonzero(limited & varies)  # Limited attributes that depend on the destinations.
        self.settled = np.flatnonzero(limited & ~varies)
        self.typical = np.maximum(np.abs(self.least), np.abs(self.most)).sum(axis=0) / problem.periods
        self.typical[self.typical == 0] = 1

    def totals(self, units: IntArray, policies: FloatArray) -> FloatArray:
        """Units x attributes, each unit under its own policy."""
        return self._chosen(units, policies, np.empty(0, np.int64))

    def routes(self, unit: int, policy: FloatArray) -> IntArray:
        """The route of each of the unit's parcels."""
        routes = np.empty(np.diff(self._problem.parcel_start)[unit], np.int64)
        self._chosen(np.array([unit]), policy[None], routes)
        return routes

    def _chosen(self, units: IntArray, policies: FloatArray, routes: IntArray) -> FloatArray:
        totals = np.zeros((len(units), self._use.shape[1]))
        starts = self._problem.parcel_start, self._problem.route_start
        _choose(*starts, self._use, units.astype(np.int64), np.array(policies, order="C"), totals, routes)
        return totals

    def _per_unit(self, per_parcel: FloatArray) -> FloatArray:
        return np.asarray(np.add.reduceat(per_parcel, self._problem.parcel_start[:-1]))


@kernel
def _choose(
    parcel_start: IntArray,
    route_start: IntArray,
    use: FloatArray,
    units: IntArray,
    policies: FloatArray,
    totals: FloatArray,
    routes: IntArray,
) -> None:
    for k in range(len(units)):
        first = parcel_start[units[k]]
        for parcel in range(first, parcel_start[units[k] + 1]):
            best, most = route_start[parcel], -np.inf
            if route_start[parcel + 1] > best + 1:
                for route in range(route_start[parcel], route_start[parcel + 1]):
                    weight = 0.0
                    for a in range(use.shape[1]):
                        weight += policies[k, a] * use[route, a]
                    if weight > most:
                        best, most = route, weight
            for a in range(use.shape[1]):
                totals[k, a] += use[best, a]
            if len(routes):
                routes[parcel - first] = best
