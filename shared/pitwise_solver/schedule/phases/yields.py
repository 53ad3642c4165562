"""What the increments yield when each of their blocks takes its best destination at given prices."""

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.sparse import Sparse
from pitwise_solver.kernel import kernel
from pitwise_solver.lp import picker
from pitwise_solver.problem.problem import Problem


class Yields:
    """A *policy* is a weight on each attribute; under it a parcel takes its route of most weight."""

    def __init__(self, problem: Problem) -> None:
        self._problem, use = problem, problem.use.csr()
        choices, unit = np.diff(problem.route_start), problem.parcel_unit
        is_free = choices > 1
        self._parcels, self._routes = np.flatnonzero(is_free), np.flatnonzero(is_free[problem.route_parcel])
        self._fixed = (
            picker(unit[~is_free], problem.units).T @ use[problem.route_start[:-1][~is_free]]
        ).toarray()
        free = Sparse.of(use[self._routes])
        starts = (
            np.searchsorted(unit[is_free], np.arange(problem.units + 1)),
            np.append(0, np.cumsum(choices[is_free])),
        )
        self._layout = (*starts, free.start, free.index, free.value)
        self.has_choice = np.diff(starts[0]) > 0  # Per increment.
        self.is_routed = np.bincount(free.index, minlength=use.shape[1]) > 0  # Per attribute: may it vary?
        self.is_positive = np.bincount(use.indices, use.data < 0, use.shape[1]) == 0
        # Units x attributes: the most that each can add, in either direction.
        entries = use.tocoo()
        keys, key = np.unique(
            problem.route_parcel[entries.row].astype(np.int64) * use.shape[1] + entries.col,
            return_inverse=True,
        )
        largest = np.zeros(len(keys))
        np.maximum.at(largest, key, abs(entries.data))
        self.most = np.zeros((problem.units, use.shape[1]))
        np.add.at(self.most, (unit[keys // use.shape[1]], keys % use.shape[1]), largest)

    def totals(self, units: IntArray, policies: FloatArray) -> FloatArray:
        """Units x attributes, each unit under its own policy."""
        return self._chosen(units, policies, np.empty(0, np.int64))

    def routes(self, unit: int, policy: FloatArray) -> IntArray:
        """The route of each of the unit's parcels."""
        first, end = self._problem.parcel_start[unit : unit + 2]
        own = self._parcels[slice(*self._layout[0][unit : unit + 2])]
        routes, chosen = self._problem.route_start[first:end].copy(), np.empty(len(own), np.int64)
        self._chosen(np.array([unit]), policy[None], chosen)
        routes[own - first] = self._routes[chosen]
        return routes

    def profits(
        self, price: FloatArray, surcharge: FloatArray, weights: FloatArray, first: IntArray, end: IntArray
    ) -> FloatArray:
        """Units x periods, from `first` up to `end`: the most that each yields under the policy
        price[:, t] - surcharge[unit, t] @ weights[t]."""
        profit = self._fixed @ price - np.einsum("utq,tqu->ut", surcharge, weights @ self._fixed.T)
        periods = price.shape[1]
        scratch = np.empty(price.shape), np.empty(periods), np.empty(periods)
        windows = first.astype(np.int64), end.astype(np.int64)
        _add_profits(
            *self._layout, np.ascontiguousarray(price), surcharge, weights, *windows, profit, *scratch
        )
        return np.asarray(profit)

    def work(self, periods: IntArray) -> int:
        """Of pricing each unit in this many periods."""
        unit_start, route_start, use_start = self._layout[:3]
        return int(np.diff(use_start[route_start[unit_start]]) @ (periods // 4 + 2 * (periods > 0)))

    def _chosen(self, units: IntArray, policies: FloatArray, routes: IntArray) -> FloatArray:
        totals = self._fixed[units]
        _choose(*self._layout, units.astype(np.int64), np.array(policies, order="C"), totals, routes)
        return np.asarray(totals)


@kernel
def _choose(
    parcel_start: IntArray,
    route_start: IntArray,
    use_start: IntArray,
    attribute: IntArray,
    amount: FloatArray,
    units: IntArray,
    policies: FloatArray,
    totals: FloatArray,
    routes: IntArray,
) -> None:
    for k in range(len(units)):
        first = parcel_start[units[k]]
        for parcel in range(first, parcel_start[units[k] + 1]):
            best, most = route_start[parcel], -np.inf
            for route in range(route_start[parcel], route_start[parcel + 1]):
                weight = 0.0
                for entry in range(use_start[route], use_start[route + 1]):
                    weight += policies[k, attribute[entry]] * amount[entry]
                if weight > most:
                    best, most = route, weight
            for entry in range(use_start[best], use_start[best + 1]):
                totals[k, attribute[entry]] += amount[entry]
            if len(routes):
                routes[parcel - first] = best


@kernel
def _add_profits(
    parcel_start: IntArray,
    route_start: IntArray,
    use_start: IntArray,
    attribute: IntArray,
    amount: FloatArray,
    price: FloatArray,
    surcharge: FloatArray,
    weights: FloatArray,
    first: IntArray,
    end: IntArray,
    profit: FloatArray,
    own: FloatArray,
    value: FloatArray,
    best: FloatArray,
) -> None:
    for unit in range(len(profit)):
        low, count = first[unit], end[unit] - first[unit]
        if count <= 0 or parcel_start[unit] == parcel_start[unit + 1]:
            continue
        for a in range(len(price)):
            for t in range(count):
                own[a, t] = price[a, low + t]
        for t in range(count):
            for q in range(weights.shape[1]):
                if surcharge[unit, low + t, q]:
                    for a in range(len(price)):
                        own[a, t] -= surcharge[unit, low + t, q] * weights[low + t, q, a]
        for parcel in range(parcel_start[unit], parcel_start[unit + 1]):
            for t in range(count):
                best[t] = -np.inf
            for route in range(route_start[parcel], route_start[parcel + 1]):
                for t in range(count):
                    value[t] = 0.0
                for entry in range(use_start[route], use_start[route + 1]):
                    prices, used = own[attribute[entry]], amount[entry]
                    for t in range(count):
                        value[t] += used * prices[t]
                for t in range(count):
                    best[t] = max(best[t], value[t])
            for t in range(count):
                profit[unit, low + t] += best[t]
