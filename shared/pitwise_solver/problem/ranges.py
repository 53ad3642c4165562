"""The least and the most that parcels add to a weighted sum of attributes, wherever they go."""

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_solver.problem.problem import Problem


class ParcelRanges:
    """Each sum takes time only for the parcels that add to it, which may be those of one realisation."""

    def __init__(self, problem: Problem) -> None:
        self._use, self._route_start = problem.use.csr().tocsc(), problem.route_start
        self._parcel, self._unit = problem.route_parcel, problem.parcel_unit
        self._amount = np.zeros(len(self._parcel))  # Per route; all zero between calls.
        self._is_counted = np.zeros(len(self._unit), bool)

    def of(self, weights: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
        """For each parcel that adds anything: its unit, the least and the most."""
        use = self._use
        for attribute in np.flatnonzero(weights):
            own = slice(*use.indptr[attribute : attribute + 2])
            self._amount[use.indices[own]] += weights[attribute] * use.data[own]
            self._is_counted[self._parcel[use.indices[own]]] = True
        parcels = np.flatnonzero(self._is_counted)
        count = self._route_start[parcels + 1] - self._route_start[parcels]
        first = np.cumsum(count) - count
        routes = np.arange(count.sum()) + (self._route_start[parcels] - first).repeat(count)
        amount = self._amount[routes]
        self._amount[routes], self._is_counted[parcels] = 0.0, False
        return self._unit[parcels], np.minimum.reduceat(amount, first), np.maximum.reduceat(amount, first)
