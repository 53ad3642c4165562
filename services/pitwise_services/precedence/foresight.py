"""A quick estimate of the NPV that a set of pushbacks can be scheduled for, to compare designs by.

The increments are lined up with each pushback a fixed number of benches behind the last. Dynamic
programming then cuts that line into periods. What a stretch earns with the plants' ceilings is the least,
over a grid of prices on their capacity, of its value at those prices plus the capacity's worth.
It knows the ceilings on tonnes and the sinking rate, and no other limit.
"""

import itertools

import numpy as np
from numba import njit
from scipy import sparse

from pitwise._arrays import FloatArray, IntArray
from pitwise._model import BlockModel
from pitwise._study.spec import PerPeriod, StudySpec
from pitwise._valuation import Valuation, delivered_tonnes

_STEPS = 200  # Places at which the line may be cut.
_PRICE_SETS = 125
_MOST_PRICES = 16  # For one plant.
_LEADS = (0.1, 0.2, 0.33, 0.5, 1.0)  # As shares of the pit's depth.


class Foresight:
    def __init__(
        self, study: StudySpec, model: BlockModel, valuation: Valuation, rows: IntArray, sinking: int | None
    ) -> None:
        """Values the pit that holds these rows."""
        self._discount = np.array(study.horizon.discount_factors)
        self._mining = self._ceilings(study.mining.tonnes.max)
        level = model.grid.indices(model.cell[rows])[2]
        self._bench = level.max() - level
        self._sinking = sinking or 0
        self._tonnes = model.tonnes[rows]
        values = np.array([valuation.value(d, 0, rows) for d in range(len(study.destinations))])
        plants = [d for d, destination in enumerate(study.destinations) if destination.feed.max]
        feeds = np.zeros_like(values)
        for d in plants:
            admitted = valuation.destinations[d].admitted
            feeds[d] = delivered_tonnes(study.mining, study.destinations[d], model, admitted)[1][rows]
        prices = _price_grid(values, feeds, plants)
        capacity = np.array([self._ceilings(destination.feed.max) for destination in study.destinations])
        self._capacity_worth = np.ascontiguousarray(
            (prices @ np.minimum(capacity, 10 * self._tonnes.sum())).T
        )
        # A block that is best off at no plant earns the same at any prices.
        self._plain = values.max(axis=0)
        self._priced = np.flatnonzero(np.isin(values.argmax(axis=0), plants))
        ore, ore_feed = values[:, self._priced], feeds[:, self._priced]
        self._loss = np.empty((len(self._priced), len(prices)), np.float32)
        for column, price in enumerate(prices):
            self._loss[:, column] = (ore - price[:, None] * ore_feed).max(axis=0) - self._plain[self._priced]

    def by_bench(self, group: IntArray, groups: int) -> FloatArray:
        """Groups x benches x (tonnes, then the value at each set of prices)."""
        benches = int(self._bench.max()) + 1
        slot, size = group * benches + self._bench, groups * benches
        ore = len(self._priced)
        members = sparse.csc_array(
            (np.ones(ore, np.float32), slot[self._priced], np.arange(ore + 1)), (size, ore)
        )
        values = np.bincount(slot, self._plain, size)[:, None] + members @ self._loss
        return np.column_stack([np.bincount(slot, self._tonnes, size), values]).reshape(groups, benches, -1)

    def npv(self, pushbacks: FloatArray) -> float:
        """From `by_bench` of the pushbacks."""
        pushback, bench = np.nonzero(pushbacks[:, :, 0])
        if not len(bench):
            return 0.0
        leads = {max(1, round(share * pushbacks.shape[1])) for share in _LEADS}
        orders = (np.lexsort((pushback, bench + lead * pushback)) for lead in leads)
        return max(self._best_cuts(pushbacks, pushback[order], bench[order]) for order in orders)

    def _best_cuts(self, pushbacks: FloatArray, pushback: IntArray, bench: IntArray) -> float:
        line = pushbacks[pushback, bench]
        ends = np.cumsum(line[:, 0])
        # A whole number of steps fills the highest mining ceiling, so none of it is lost to rounding.
        full = min(float(self._mining.max()), ends[-1]) or ends[-1]
        step = full / max(1, round(_STEPS * full / ends[-1]))
        cuts = np.minimum(step * np.arange(min(int(np.ceil(ends[-1] / step)), 5 * _STEPS) + 1), ends[-1])
        at = np.minimum(np.searchsorted(ends, cuts), len(ends) - 1)
        values = (
            np.cumsum(line[:, 1:], axis=0)[at] - ((ends[at] - cuts) / line[at, 0])[:, None] * line[at, 1:]
        )
        # Per cut: the cut from which a period may reach it, given the benches that must be gone before.
        since = np.zeros(len(cuts), np.int64)
        if self._sinking:
            finished = np.zeros(pushbacks.shape[:2])
            finished[pushback, bench] = ends
            above = np.where(
                bench >= self._sinking, finished[pushback, np.maximum(bench - self._sinking, 0)], 0
            )
            since = np.searchsorted(cuts, np.maximum.accumulate(above)[at])
        reach = np.minimum(self._mining / step + 1e-6, len(cuts)).astype(np.int64)
        return float(_cut_into_periods(values, since, reach, self._capacity_worth, self._discount))

    def _ceilings(self, stated: PerPeriod | None) -> FloatArray:
        return np.array(stated) if stated else np.full(len(self._discount), np.inf)


def _price_grid(values: FloatArray, feeds: FloatArray, plants: list[int]) -> FloatArray:
    """Sets x destinations. A plant's prices span what its ore gains per tonne over its worst destination."""
    count = min(_MOST_PRICES, max(1, int(_PRICE_SETS ** (1 / max(1, len(plants))) + 1e-9)))
    worst = np.where(np.isfinite(values), values, np.inf).min(axis=0)
    levels = [np.zeros(1)] * len(values)
    for d in plants:
        ore = (values[d] > worst) & (feeds[d] > 0)
        if ore.any():
            gain = (values[d, ore] - worst[ore]) / feeds[d, ore]
            levels[d] = np.append(0, np.quantile(gain, np.linspace(0, 0.97, count)[1:]))
    return np.array(list(itertools.product(*levels)))


@njit(cache=True, nogil=True, fastmath=True)
def _cut_into_periods(
    values: FloatArray, since: IntArray, reach: IntArray, capacity_worth: FloatArray, discount: FloatArray
) -> float:
    """values[cut, prices] is the value of all before the cut; a period spans at most reach[t] steps."""
    unreached = -1e300
    best = np.full(len(values), unreached)
    best[0] = 0.0
    earned = np.empty((len(values), reach.max() + 1))
    for t in range(len(discount)):
        if t == 0 or (capacity_worth[t] != capacity_worth[t - 1]).any():
            earned[:] = unreached
        for end in range(len(values) - 1, 0, -1):
            for start in range(max(since[end], end - reach[t]), end):
                if best[start] == unreached:
                    continue
                if earned[end, end - start] == unreached:
                    least = -unreached
                    for k in range(values.shape[1]):
                        least = min(least, values[end, k] - values[start, k] + capacity_worth[t, k])
                    earned[end, end - start] = least
                best[end] = max(best[end], best[start] + discount[t] * earned[end, end - start])
    return float(best.max())
