"""The best draws when the limits are not enforced but charged for."""

from dataclasses import dataclass

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._closure import max_closure
from pitwise._kernel import kernel
from pitwise._problem import Arcs
from pitwise_services.caving.problem import ACTIVE, OPENED, CaveProblem, Draws, active


@kernel
def _best_runs(
    rate: FloatArray,
    rent: FloatArray,
    tonnes: FloatArray,
    least: float,
    most: float,
    ranked: FloatArray,
    profit: FloatArray,
    length: IntArray,
) -> None:
    """For each drawpoint and opening period, the best run of up to len(ranked) periods.

    A run draws `least` in every period, and what is left of the column in those of the highest rate.
    """
    periods = rate.shape[1]
    for point in range(len(tonnes)):
        for start in range(periods):
            base = 0.0
            profit[point, start] = -np.inf
            for last in range(min(len(ranked), periods - start)):
                spare = tonnes[point] - (last + 1) * least
                if last and spare < -1e-12 * tonnes[point]:
                    break
                now, place = rate[point, start + last], last
                while place and ranked[place - 1] < now:
                    ranked[place] = ranked[place - 1]
                    place -= 1
                ranked[place] = now
                base += least * now - rent[start + last]
                total = base
                for rank in range(last + 1):
                    if ranked[rank] <= 0 or spare <= 0:
                        break
                    total += ranked[rank] * min(spare, most - least)
                    spare -= most - least
                if total > profit[point, start]:
                    profit[point, start], length[point, start] = total, last + 1


@dataclass(frozen=True)
class Offers:
    """Drawpoints x opening periods, net of the charges. The last column stands for never."""

    profit: FloatArray
    length: IntArray
    rate: FloatArray  # Drawpoints x periods, per tonne drawn.


def offers(problem: CaveProblem, duals: FloatArray) -> Offers:
    level, limits, periods = problem.level, problem.limits, problem.periods
    charges = np.zeros((periods, limits.weights.shape[1]))
    np.add.at(charges, limits.period, duals[:, None] * limits.weights)
    rate = level.worth - level.content.T @ charges[:, :ACTIVE].T
    profit = np.zeros((problem.drawpoints, periods + 1))
    length = np.zeros(profit.shape, np.int32)
    rent, ranked = charges[:, ACTIVE].copy(), np.empty(level.cave.life)
    _best_runs(rate, rent, level.tonnes.copy(), level.cave.draw_min, problem.draw_max, ranked, profit, length)
    profit[:, :-1] -= charges[:, OPENED]
    return Offers(profit, length, rate)


class Pricer:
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
        problem, offered = self._problem, offers(self._problem, duals)
        if self._ordered:
            is_open = np.zeros(self._free.shape, bool)
            is_open[self._free] = max_closure(-np.diff(offered.profit)[self._free], self._arcs)
            start = problem.latest - is_open.sum(axis=1)
        else:
            start = np.where(self._allowed, offered.profit, -np.inf).argmax(axis=1)
        length = offered.length[np.arange(len(start)), start]
        return Draws(start, length, self._drawn(start, length, offered.rate))

    def _drawn(self, start: IntArray, length: IntArray, rate: FloatArray) -> FloatArray:
        level = self._problem.level
        least, step = level.cave.draw_min, self._problem.draw_max - level.cave.draw_min
        working = active(start, length, self._problem.periods)
        rank = np.argsort(np.argsort(np.where(working, -rate, np.inf), axis=1), axis=1)
        extra = np.clip((level.tonnes - length * least)[:, None] - rank * step, 0, step)
        return np.asarray(working * (least + extra * (rate > 0)))
