"""Production cuts (after Rivera Letelier, Espinoza, Goycoolea, Moreno and Muñoz, 2020).

The increments that wait for j, and that k waits for, can be dug in period t only if j is finished by t
and k was untouched before it. That holds to the extent dug[j, t] - dug[k, t - 1], so they get only that
much of each ceiling. Without these rows, a thin slice of a whole cone keeps the plant full.
"""

from typing import NamedTuple

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_solver.schedule.phases.nodes import Propagation
from pitwise_solver.schedule.phases.scaled import ScaledProblem

_DUG = 1e-7


class ProductionCut(NamedTuple):
    period: int
    ceiling: int  # Its place among the period's.
    j: int  # -1 stands for no increment: always finished as j, never touched as k.
    k: int
    members: BoolArray  # Per increment.


class ProductionCuts:
    def __init__(self, scaled: ScaledProblem, propagation: Propagation) -> None:
        self._scaled, units = scaled, scaled.problem.units
        self._below = np.vstack([propagation.above.T, np.ones(units, bool)])
        self._above = np.vstack([propagation.above, np.ones(units, bool)])
        self._nested = np.pad(propagation.above.T, (0, 1), constant_values=True)
        # j and k count too where they fit in one period, since their own shares then stay within the extent.
        self._fits = scaled.weights @ scaled.yields.most.T <= scaled.capacity[:, :, None]

    def violated(
        self, dug: FloatArray, loads: FloatArray, least: FloatArray, most: int
    ) -> list[ProductionCut]:
        """`loads` is units x periods x ceilings. A cut must be missed by more than least[t, q]. Each
        ceiling gives at most `most`, on different increments."""
        cuts, shares = [], np.diff(dug, prepend=0)
        for t in np.flatnonzero((shares > _DUG).sum(axis=0) > 1).tolist():
            active = np.flatnonzero(shares[:, t] > _DUG)
            opened, closed = np.append(dug[:, t], 1), np.append(dug[:, t] - shares[:, t], 0)
            j = np.append(np.flatnonzero((opened[:-1] > _DUG) & (opened[:-1] < 1 - _DUG)), -1)
            k = np.append(np.flatnonzero((closed[:-1] > _DUG) & (closed[:-1] < 1 - _DUG)), -1)
            if len(j) + len(k) == 2:
                continue
            extent = np.where(self._nested[np.ix_(j, k)], opened[j, None] - closed[k], np.inf)
            below, above = self._below[np.ix_(j, active)], self._above[np.ix_(k, active)]
            for q in np.flatnonzero(self._scaled.ceiling_row[t] >= 0).tolist():
                fits, load = self._fits[t, q], loads[active, t, q].copy()
                after = below | ((j[:, None] == active) & fits[active])
                before = above | ((k[:, None] == active) & fits[active])
                excess = (after * load) @ before.T - self._scaled.capacity[t, q] * extent
                for _ in range(most):
                    first, last = divmod(int(excess.argmax()), len(k))
                    if excess[first, last] <= least[t, q]:
                        break
                    cuts.append(self._cut(t, q, int(j[first]), int(k[last])))
                    inside = after[first] & before[last]
                    excess[(after * (load * inside)) @ before.T > 0.5 * load @ inside] = 0
        return cuts

    def _cut(self, t: int, q: int, j: int, k: int) -> ProductionCut:
        members = self._below[j] & self._above[k]
        for end in (j, k):
            if end >= 0:
                members[end] = self._fits[t, q, end]
        return ProductionCut(t, q, j, k, members)
