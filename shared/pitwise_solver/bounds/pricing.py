"""The Lagrangian: with the rows priced, the best plan is a maximum closure over units x periods."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_solver.graph.closure import FORBIDDEN, integer_scale, max_closure
from pitwise_solver.graph.pseudoflow import Forest
from pitwise_solver.kernel import kernel
from pitwise_solver.problem.problem import Problem


@dataclass(frozen=True)
class Priced:
    """The best plan at some prices, which ignores the rows themselves."""

    bound: float
    period: IntArray  # Per unit.
    choice: IntArray  # Parcels x periods: the best route, counted from the parcel's first.
    work: int


@kernel
def _best_routes(
    parcel_start: IntArray,
    route_start: IntArray,
    use_start: IntArray,
    attribute: IntArray,
    amount: FloatArray,
    price: FloatArray,
    profit: FloatArray,
    choice: IntArray,
    value: FloatArray,
    best: FloatArray,
) -> None:
    periods = price.shape[1]
    for unit in range(len(profit)):
        for parcel in range(parcel_start[unit], parcel_start[unit + 1]):
            for period in range(periods):
                best[period] = -np.inf
            for route in range(route_start[parcel], route_start[parcel + 1]):
                for period in range(periods):
                    value[period] = 0.0
                for entry in range(use_start[route], use_start[route + 1]):
                    prices, used = price[attribute[entry]], amount[entry]
                    for period in range(periods):
                        value[period] += used * prices[period]
                for period in range(periods):
                    if value[period] > best[period]:
                        best[period], choice[parcel, period] = value[period], route - route_start[parcel]
            for period in range(periods):
                profit[unit, period] += best[period]


def attribute_prices(problem: Problem, duals: FloatArray) -> FloatArray:
    """Attributes x periods: what a unit of each is worth, less what the rows charge for it."""
    charges: FloatArray = duals @ problem.rows.on_totals.csr()
    return problem.worth - charges.reshape(problem.worth.shape)


def best_routes(problem: Problem, price: FloatArray) -> tuple[FloatArray, IntArray]:
    """Each unit's profit in each period, and the routes that give it, as in `Priced.choice`."""
    periods, use = problem.periods, problem.use
    profit = np.zeros((problem.units, periods))
    choice = np.zeros((len(problem.route_start) - 1, periods), np.int16)
    layout = (problem.parcel_start, problem.route_start, use.start, use.index, use.value)
    _best_routes(*layout, np.ascontiguousarray(price), profit, choice, np.empty(periods), np.empty(periods))
    return profit, choice


def dual_value(problem: Problem, duals: FloatArray) -> float:
    """The part of the Lagrangian that no unit touches: the limits at their prices, and the columns."""
    rows, columns = problem.rows, problem.columns
    limits = np.where(duals > 0, rows.upper, np.where(duals < 0, rows.lower, 0.0))
    margin = columns.worth - duals @ rows.on_columns.csr()
    return (
        float(duals @ limits + margin @ np.where(margin > 0, columns.upper, columns.lower)) + problem.constant
    )


def pit_bound(problem: Problem, duals: FloatArray | None = None) -> float:
    """A loose bound from one pit, with each unit at its best undiscounted value at these prices.

    A plan's worth is a weighted mean of what it has dug by each period, and none of these beats that pit.
    """
    duals = np.zeros(len(problem.rows.lower)) if duals is None else duals
    profit, _ = best_routes(problem, attribute_prices(problem, duals))
    weight = np.ones(problem.periods) if problem.discount is None else np.minimum.accumulate(problem.discount)
    profit *= weight[0] / np.maximum(weight, 1e-300)
    best = profit.max(axis=1, where=np.arange(problem.periods) >= problem.earliest[:, None], initial=-np.inf)
    rounding = problem.units / integer_scale(best) if np.any(best > 0) else 0.0
    return dual_value(problem, duals) + float(best[max_closure(best, problem.arcs)].sum()) + rounding


class Pricer:
    """Node t * units + u stands for "unit u is dug by the end of period t"."""

    def __init__(self, problem: Problem) -> None:
        """The problem's windows must have been carried along its arcs."""
        arcs, units = problem.arcs, problem.units
        steps = (arcs.needs - arcs.tails).astype(np.int32) - arcs.lag.astype(np.int32) * np.int32(units)
        # Each unit gains the arc to its own next period.
        self._step = np.insert(steps, arcs.start[1:], units)
        self._first = arcs.start + np.arange(units + 1)
        period = np.arange(problem.periods)[:, None]
        self._free = (problem.earliest <= period) & (period < problem.latest)

    def price(self, problem: Problem, duals: FloatArray, control: Control) -> Priced | None:
        """None if interrupted. The problem may differ from the first in all but arcs and windows."""
        periods, units = self._free.shape
        profit, choice = best_routes(problem, attribute_prices(problem, duals))
        due = np.flatnonzero(problem.latest < periods)
        bound = dual_value(problem, duals) + profit[due, problem.latest[due]].sum()
        gain = np.ascontiguousarray(profit.T)
        del profit
        for period in range(periods - 1):
            gain[period] -= gain[period + 1]
        gain *= self._free
        scale = integer_scale(gain)
        np.maximum(gain, FORBIDDEN / scale, out=gain)
        gain *= scale
        weights = np.ceil(gain, out=gain).astype(np.int64).ravel()  # Upward, so the bound holds.
        del gain
        forest = Forest(weights, self._free.ravel(), self._first, self._step, margin=units)
        work = self._drain(forest, control)
        if work is None:
            return None
        inside = forest.closure()
        bound += int(weights.sum(where=inside)) / scale
        dug = inside.reshape(periods, units).sum(axis=0, dtype=np.int32)
        work += len(self._step) * periods + 12 * weights.size
        return Priced(float(bound), np.minimum(problem.latest, periods) - dug, choice, work)

    def _drain(self, forest: Forest, control: Control) -> int | None:
        """Solve each period alone, then join them. Most flow stays within a period, where it is cheap."""
        periods, units = self._free.shape

        def drain(low: int, high: int) -> int | None:
            return forest.drain(low * units, high * units, lambda: control.interrupted_by)

        with ThreadPoolExecutor(control.threads) as pool:
            works = list(pool.map(drain, range(periods), range(1, periods + 1)))
        works.append(drain(0, periods))
        return None if None in works else sum(filter(None, works))
