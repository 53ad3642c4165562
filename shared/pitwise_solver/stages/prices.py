"""What rock is worth in a period, given the limits on where it may go, as the least over sets of prices.

By linear programming duality, the cash of the best routing of what a period mines is the least, over prices
on its limits, of the rock's value at those prices plus the limits' worth. A few dozen sets of prices come
close. They are the duals of the routing of rock that schedules really mine. Limits that span periods,
such as a balance, are left to the real scheduler.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_core.mine.arcs import Arcs
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pit import Pit
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import StudySpec
from pitwise_solver import lp
from pitwise_solver.problem.formulation import formulate
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.units import Candidates
from pitwise_solver.stages.annealing.layout import UNLIMITED

_MOST_STEPS = 24
_MOST_MARKETS = 4
_MOST_SETS = 48
_MOST_MIXES = 400  # The latest are remembered.
_SAMPLE = 3_000  # Parcels, each of those with a choice of routes and of those without.
_ROUTED = 150  # Parcels in one linear program.
_CLOSE_ENOUGH = 4e-4
_BREACH = 3.0  # The price of missing a hard limit, in multiples of what a unit of it earns.


@dataclass(frozen=True)
class StepLimit:
    """In each step: the total of `use` over the routes taken <= bound + what is bought of `spare`."""

    name: str
    use: FloatArray  # Per route.
    bound: FloatArray
    spare: FloatArray
    price: FloatArray  # Of a unit of what is spare.


@dataclass(frozen=True)
class Mix:
    """What one step mines."""

    step: int
    weight: FloatArray  # Per parcel of the sample.


class RoutingPrices:
    """The parcels are the given rows. Periods are joined into steps where there are many."""

    def __init__(self, study: StudySpec, model: BlockModel, valuation: Valuation, rows: IntArray) -> None:
        self.problem = problem = _without_time_between(study, model, valuation, rows)
        self.step_of = _steps(study)
        self.steps = int(self.step_of[-1]) + 1
        discount, lengths = np.array(study.horizon.discount_factors), np.array(study.horizon.lengths)
        self.discount = self.per_step(discount * lengths) / self.per_step(lengths)
        worth = np.array([self.per_step(row * lengths) for row in problem.worth / discount])
        worth = worth.reshape(-1, self.steps) / self.per_step(lengths)
        self._market = _markets(worth)  # Per step: steps of one market share their prices and costs.
        use = problem.use.csr()
        markets = range(self._market.max() + 1)
        self.cash = np.array([use @ worth[:, self._market == market].mean(axis=1) for market in markets])

        self.resources: list[StepLimit] = []  # Ceilings on what a parcel uses wherever it goes.
        self.limits: list[StepLimit] = []
        for limit in self._step_limits(discount):
            least, most = (
                pick.reduceat(limit.use, problem.route_start[:-1]) for pick in (np.minimum, np.maximum)
            )
            settled = least.min() >= 0 and np.allclose(least, most, rtol=1e-9, atol=0)
            if limit.use.any():
                (self.resources if settled else self.limits).append(limit)
        self._use = np.array([limit.use for limit in self.limits]).reshape(-1, self.cash.shape[1])
        self._breach = [
            _BREACH * np.abs(self.cash[0][use != 0]).sum() / np.abs(use).sum() for use in self._use
        ]

        random, choosing = np.random.default_rng(0), np.diff(problem.route_start) > 1
        kinds = [kind for kind in (np.flatnonzero(choosing), np.flatnonzero(~choosing)) if len(kind)]
        drawn = [random.permutation(kind)[:_SAMPLE] for kind in kinds]
        self.sample = np.concatenate(drawn)
        self._stands_for = np.concatenate(
            [np.full(len(some), len(kind) / len(some)) for some, kind in zip(drawn, kinds, strict=True)]
        )
        self._mixes: list[Mix] = []
        self._learnings = 0
        self._known: list[tuple[int, FloatArray]] = [
            (market, np.zeros(len(self.limits))) for market in markets
        ]
        self.sets = list(self._known)  # Each is a market, and a price for each limit.
        self.typical = np.zeros(len(self.limits))  # Each limit's mean price.

    def per_step(self, per_period: FloatArray | tuple[float, ...]) -> FloatArray:
        return np.asarray(np.add.reduceat(per_period, np.unique(self.step_of, return_index=True)[1]), float)

    def route_values(self, market: int, prices: FloatArray) -> FloatArray:
        return np.asarray(self.cash[market] - prices @ self._use)

    def values(self, market: int, prices: FloatArray) -> FloatArray:
        """Per parcel, on its best route."""
        return np.asarray(
            np.maximum.reduceat(self.route_values(market, prices), self.problem.route_start[:-1])
        )

    def capacity_worth(self, market: int, prices: FloatArray) -> FloatArray:
        """Per step; unlimited where the set says nothing of the step."""
        worth = np.where(self._market == market, 0.0, UNLIMITED)
        for limit, price in zip(self.limits, prices, strict=True):
            if price > 0:
                worth += price * limit.bound + np.maximum(price - limit.price, 0) * limit.spare
        return np.minimum(worth, UNLIMITED)

    def learn(self, mixes: list[Mix], control: Control) -> None:
        """Price these mixes exactly, then choose the few sets that best value all the mixes seen."""
        random = np.random.default_rng(self._learnings)
        self._learnings += 1
        for mix in mixes if self.limits else ():
            if not control.interrupted_by:
                mix = replace(mix, weight=mix.weight * self._stands_for)
                self._mixes.append(mix)
                self._known.append((int(self._market[mix.step]), self._duals(mix, random)))
        if not self._mixes:
            return
        del self._mixes[:-_MOST_MIXES], self._known[len(self.cash) : -_MOST_MIXES]
        routes, first = self._routes_of(self.sample)
        cash, use = self.cash[:, routes], self._use[:, routes]
        values = np.array(
            [np.maximum.reduceat(cash[market] - price @ use, first) for market, price in self._known]
        )
        worth = np.array([self.capacity_worth(*known) for known in self._known])
        earned = values @ np.array([mix.weight for mix in self._mixes]).T
        earned += worth[:, [mix.step for mix in self._mixes]]
        chosen, exact = list(range(len(self.cash))), earned.min(axis=0)
        while len(chosen) < _MOST_SETS:
            least = earned[chosen].min(axis=0)
            if (least - exact).sum() <= _CLOSE_ENOUGH * np.abs(exact).sum():
                break
            chosen.append(int(np.minimum(earned, least).sum(axis=1).argmin()))
        self.sets = [self._known[number] for number in chosen]
        found = np.array([prices for _, prices in self._known[len(self.cash) :]])
        self.typical = np.where(found < self._breach, found, 0).mean(axis=0)

    def _routes_of(self, parcels: IntArray) -> tuple[IntArray, IntArray]:
        """Their routes, and where among them each parcel's begin."""
        start = self.problem.route_start
        counts = start[parcels + 1] - start[parcels]
        first = np.cumsum(counts) - counts
        return np.arange(counts.sum()) + np.repeat(start[parcels] - first, counts), first

    def _duals(self, mix: Mix, random: np.random.Generator) -> FloatArray:
        start, step = self.problem.route_start, mix.step
        choosing = np.where(np.diff(start)[self.sample] > 1, mix.weight, 0.0)
        fixed = self._use[:, start[self.sample]] @ (mix.weight - choosing)
        # Systematic sampling: evenly spaced points along the weights.
        points = (np.arange(_ROUTED) + random.random()) * choosing.sum() / _ROUTED
        drawn, times = np.unique(np.searchsorted(np.cumsum(choosing), points), return_counts=True)
        share = times * choosing.sum() / _ROUTED
        routes, first = self._routes_of(self.sample[drawn])
        bound, spare, price = (
            np.array([getattr(limit, part)[step] for limit in self.limits])
            for part in ("bound", "spare", "price")
        )
        owner = np.searchsorted(first, np.arange(len(routes)), side="right") - 1
        scale = np.abs(self._use[:, routes]).max(axis=1) + 1e-9
        slack, cash = -sparse.diags_array(scale), self.cash[self._market[step]]
        # A ceiling that routing can always meet is never worth missing.
        ceiling = (self._use[:, routes].min(axis=1) >= 0) & (fixed <= bound)
        breach = np.where(ceiling, 100.0, 1.0) * self._breach
        program = lp.Program(
            worth=np.concatenate([cash[routes], -price * scale, -breach * scale]),
            lower=np.zeros(len(routes) + 2 * len(bound)),
            upper=np.concatenate([np.full(len(routes), np.inf), spare / scale, np.full(len(bound), np.inf)]),
            matrix=sparse.block_array(
                [
                    [sparse.csr_array(self._use[:, routes]), slack, slack],
                    [lp.picker(owner, len(drawn)).T, None, None],
                ]
            ),
            row_lower=np.append(np.full(len(bound), -np.inf), share),
            row_upper=np.append(bound - fixed, share),
        )
        duals = np.maximum(lp.solve(program, Control(), presolve="off").duals[: len(bound)], 0)
        # A plant that is shut must turn away richer rock than this mix holds, too.
        return np.where(ceiling & (bound + spare == 0), breach, duals)

    def _step_limits(self, discount: FloatArray) -> list[StepLimit]:
        """The rows that count one period's rock, each as a ceiling. A purchase is spread over its rows."""
        problem, rows, columns = self.problem, self.problem.rows, self.problem.columns
        counting = np.diff(rows.on_totals.start) > 0
        on_columns = rows.on_columns.csr()
        unit_price = np.maximum(-columns.worth, 0) / (abs(on_columns[counting]).sum(axis=0) + 1e-300)
        found: dict[tuple[str, bytes], tuple[FloatArray, FloatArray]] = {}
        for row in np.flatnonzero(counting):
            entries = slice(rows.on_totals.start[row], rows.on_totals.start[row + 1])
            attribute, period = np.divmod(rows.on_totals.index[entries], problem.periods)
            own = slice(rows.on_columns.start[row], rows.on_columns.start[row + 1])
            column, factor = rows.on_columns.index[own], rows.on_columns.value[own]
            for sign, bound in ((1, rows.upper[row]), (-1, -rows.lower[row])):
                if np.isfinite(bound) and (period == period[0]).all():
                    weights: FloatArray = np.bincount(
                        attribute, sign * rows.on_totals.value[entries], problem.use.width
                    ).astype(float)
                    unstated = np.repeat([[np.inf], [0.0], [0.0]], problem.periods, axis=1)
                    table = found.setdefault((rows.name[row], weights.tobytes()), (weights, unstated))[1]
                    spare = np.maximum(-sign * factor, 0) * columns.upper[column]
                    table[:, period[0]] = bound, spare.sum(), spare @ unit_price[column] / discount[period[0]]
        use = problem.use.csr()
        return [
            StepLimit(name, use @ weights, bound, spare, cost / np.maximum(spare, 1e-300))
            for (name, _), (weights, table) in found.items()
            for bound, spare, cost in [map(self.per_step, table)]
        ]


def _without_time_between(
    study: StudySpec, model: BlockModel, valuation: Valuation, rows: IntArray
) -> Problem:
    """The rows as one unit, with no stockpiles and no closing to tie one period to another."""
    candidates = Candidates(
        pit=Pit(rows, 0.0),
        arcs=Arcs(np.zeros(2, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int8)),
        earliest=np.zeros(1, np.int32),
        latest=np.full(1, study.horizon.periods, np.int32),
        parcel_start=np.array([0, len(rows)]),
        parcel_block=rows,
        cell=None,
    )
    horizon, schedule = replace(study.horizon, tail=0, close=False), replace(study.schedule, balance=None)
    return formulate(
        replace(study, stockpiles=(), horizon=horizon, schedule=schedule), model, valuation, candidates
    )


def _steps(study: StudySpec) -> IntArray:
    """Per period. Steps are of about equal length, and the tail has its own."""
    horizon = study.horizon
    step = np.arange(horizon.periods)
    if horizon.periods > _MOST_STEPS:
        step = (np.array(horizon.starts) / sum(horizon.lengths) * _MOST_STEPS + 1e-9).astype(int)
        step[horizon.mining_periods :] += 1
    return np.asarray(np.unique(step, return_inverse=True)[1])


def _markets(worth: FloatArray) -> IntArray:
    """Join the steps whose prices and costs are most alike, until there are few groups."""
    scaled = (worth / (np.abs(worth).max(axis=1, keepdims=True) + 1e-300)).T
    centres = [0]
    while True:
        distance = np.linalg.norm(scaled[:, None] - scaled[centres], axis=2)
        if len(centres) == _MOST_MARKETS or distance.min(axis=1).max() < 1e-9:
            return np.asarray(distance.argmin(axis=1))
        centres.append(int(distance.min(axis=1).argmax()))
