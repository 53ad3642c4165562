"""The best draws when the limits are not enforced but charged for."""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.caving.problem import ACTIVE, OPENED, CaveProblem, Draws, active
from pitwise_solver.graph.closure import max_closure
from pitwise_solver.kernel import kernel


@kernel
def _best_runs(
    rate: FloatArray,
    active_price: FloatArray,
    tonnes: FloatArray,
    least: FloatArray,
    most: FloatArray,
    life: IntArray,
    ranked: IntArray,
    profit: FloatArray,
    length: IntArray,
) -> None:
    """For each drawpoint and opening period, the best run of up to life[start] periods.

    A run draws `least` in every period, and what is left of the column in those of the highest rate.
    A column too small for its first period is drawn whole: a relaxation that keeps profits finite.
    """
    periods = rate.shape[1]
    for point in range(len(tonnes)):
        for start in range(periods):
            base, left = 0.0, tonnes[point]
            profit[point, start] = -np.inf
            for last in range(min(life[start], periods - start)):
                period, place = start + last, last
                left -= least[period]
                if last and left < -1e-12 * tonnes[point]:
                    break
                while place and rate[point, ranked[place - 1]] < rate[point, period]:
                    ranked[place] = ranked[place - 1]
                    place -= 1
                ranked[place] = period
                base += min(least[period], tonnes[point]) * rate[point, period] - active_price[period]
                total, spare = base, left
                for best in ranked[: last + 1]:
                    if rate[point, best] <= 0 or spare <= 0:
                        break
                    total += rate[point, best] * min(spare, most[best] - least[best])
                    spare -= most[best] - least[best]
                if total > profit[point, start]:
                    profit[point, start], length[point, start] = total, last + 1


@dataclass(frozen=True)
class PricedRuns:
    """Drawpoints x opening periods, net of the charges. The last column stands for never."""

    profit: FloatArray
    length: IntArray
    rate: FloatArray  # Drawpoints x periods, per tonne drawn.


def priced_runs(problem: CaveProblem, duals: FloatArray) -> PricedRuns:
    level, limits, periods = problem.level, problem.limits, problem.periods
    charges = np.zeros((periods, limits.weights.shape[1]))
    np.add.at(charges, limits.period, duals[:, None] * limits.weights)
    rate = level.worth - level.content.T @ charges[:, :ACTIVE].T
    profit = np.zeros((problem.drawpoints, periods + 1))
    length = np.zeros(profit.shape, np.int32)
    active_price, ranked = charges[:, ACTIVE].copy(), np.empty(periods, np.int64)
    rules = (problem.draw_min, problem.draw_max, problem.life)
    _best_runs(rate, active_price, level.tonnes.copy(), *rules, ranked, profit, length)
    profit[:, :-1] -= charges[:, OPENED]
    return PricedRuns(profit, length, rate)


class CavePricer:
    """Opening periods are a closure over the nodes "this drawpoint is open by this period"."""

    def __init__(self, problem: CaveProblem) -> None:
        self._problem = problem
        period = np.arange(problem.periods + 1)
        self._allowed = (problem.earliest[:, None] <= period) & (period <= problem.latest[:, None])
        self._free = (self._allowed & (period < problem.latest[:, None]))[:, :-1]
        node = np.where(self._free, np.cumsum(self._free).reshape(self._free.shape) - 1, -1)
        one = np.concatenate([node[:, :-1].ravel(), node[problem.arcs.tails].ravel()])
        other = np.concatenate([node[:, 1:].ravel(), node[problem.arcs.needs].ravel()])
        both = (one >= 0) & (other >= 0)
        self._arcs = Arcs.from_pairs(int(self._free.sum()), one[both], other[both])
        self._ordered = bool((node[problem.arcs.tails] >= 0).any())

    def best(self, duals: FloatArray) -> Draws:
        problem, runs = self._problem, priced_runs(self._problem, duals)
        if self._ordered:
            is_open = np.zeros(self._free.shape, bool)
            is_open[self._free] = max_closure(-np.diff(runs.profit)[self._free], self._arcs)
            start = problem.latest - is_open.sum(axis=1)
        else:
            start = np.where(self._allowed, runs.profit, -np.inf).argmax(axis=1)
        length = runs.length[np.arange(len(start)), start]
        return Draws(start, length, self._drawn(start, length, runs.rate))

    def _drawn(self, start: IntArray, length: IntArray, rate: FloatArray) -> FloatArray:
        problem, tonnes = self._problem, self._problem.level.tonnes[:, None]
        working = active(start, length, problem.periods)
        drawn = working * np.minimum(problem.draw_min, tonnes)
        ranked = np.argsort(-rate, axis=1)
        room = np.take_along_axis(
            working * (rate > 0) * (problem.draw_max - problem.draw_min), ranked, axis=1
        )
        spare = tonnes - drawn.sum(axis=1, keepdims=True) - (np.cumsum(room, axis=1) - room)
        drawn[np.arange(len(start))[:, None], ranked] += np.clip(spare, 0, room)
        return np.asarray(drawn)
