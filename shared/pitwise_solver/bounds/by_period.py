"""A bound that holds only for whole units: a Lagrangian decomposition by period.

With the rows priced, the pits at the ends of the periods are chosen apart, each as a precedence-constrained
knapsack under all capacity up to then. Under cover, the relaxation meets that capacity with a thin slice of
a wide pit; branching forbids this. The periods' trees add up, where one tree for all would multiply them.
It drops the arcs between periods, so it is loose where a sinking rate binds.
"""

import heapq
import itertools
import math

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_solver.bounds.pricing import attribute_prices, best_routes, dual_value
from pitwise_solver.graph.knapsack import Knapsack, RelaxedPit
from pitwise_solver.graph.order import top_down
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.resources import Resource, resources
from pitwise_solver.problem.windows import Windows, arc_windows

SLACK = 1e-9  # Of a ceiling: room for rounding.
FEWEST_NODES, MOST_NODES = 8, 400  # For each period.
STRONG_BRANCHING = 30_000  # Up to this many units, three branchings are tried at each node.


class PeriodTree:
    """Best-first branching on the pit at the end of one period."""

    def __init__(
        self, units: IntArray, knapsack: Knapsack, forced: BoolArray, price: float, limits: FloatArray
    ) -> None:
        """`limits` has a row for each ceiling: the share of it that each unit takes."""
        self.units, self._knapsack, self._limits, self._count = units, knapsack, limits, itertools.count()
        self._open: list[tuple[float, int, RelaxedPit]] = []
        self._add(knapsack.relax(forced, ~forced, price))
        self._history = [(self.bound, knapsack.work)]

    @property
    def bound(self) -> float:
        return -self._open[0][0] if self._open else -math.inf

    @property
    def work(self) -> int:
        return self._knapsack.work

    def promise(self, least_gain: float) -> float:
        """The gain for its work in the later half of its nodes; 0 once it is not worth growing."""
        nodes = len(self._history) - 1
        if not self._open or np.count_nonzero(self._open[0][2].shell) <= 1 or nodes >= MOST_NODES:
            return 0.0
        then, work_then = self._history[nodes // 2]
        if nodes >= FEWEST_NODES:
            return (then - self.bound) / (self.work - work_then) if then - self.bound > least_gain else 0.0
        return math.inf if nodes < 2 else (then - self.bound + least_gain) / (self.work - work_then)

    def grow(self, random: np.random.Generator) -> None:
        _, _, split = heapq.heappop(self._open)
        tries = 3 if len(self.units) <= STRONG_BRANCHING else 1
        for child in self._knapsack.branch(split, self._limits, tries, random):
            self._add(child)
        self._history.append((self.bound, self.work))

    def decided(self, loss: float) -> tuple[IntArray, IntArray]:
        """The units that every pit within `loss` of the bound holds, and those that none does."""
        near = [split for _, _, split in self._open if split.value >= self.bound - loss]
        is_held = np.all([split.forced for split in near], axis=0)
        return self.units[is_held], self.units[~np.any([split.forced | split.free for split in near], axis=0)]

    def _add(self, split: RelaxedPit | None) -> None:
        if split:
            heapq.heappush(self._open, (-split.value, next(self._count), split))


class ByPeriod:
    """`bound` is valid at all times. The problem's windows must have been carried along its arcs."""

    def __init__(self, problem: Problem, duals: FloatArray, control: Control) -> None:
        self._problem, self._random = problem, np.random.default_rng(control.seed % 2**63)
        self._trees: list[PeriodTree] = []
        profit, _ = best_routes(problem, attribute_prices(problem, duals))
        gain, self._first_work = -np.diff(profit, axis=1, append=0.0).T, 20 * profit.size
        limited = resources(problem)
        use = np.array([each.least for each in limited]).reshape(len(limited), problem.units)
        allowed = np.array([np.cumsum(np.maximum(each.ceiling, 0)) for each in limited])
        refund = np.array([_refund(each, duals) for each in limited])
        self._constant, order = dual_value(problem, duals), top_down(problem.arcs)
        for period in range(problem.periods):
            if control.interrupted_by:
                self._constant = math.inf
                break
            units = order[problem.earliest[order] <= period]
            binds = np.flatnonzero([use[r, units].sum() > allowed[r, period] > 0 for r in range(len(use))])
            ceilings, prices = (
                each.reshape(-1, problem.periods)[binds, period] for each in (allowed, refund)
            )
            self._constant -= float(prices @ ceilings)
            limits = use[binds][:, units] / (ceilings * (1 + SLACK))[:, None]
            shares = prices * ceilings if prices.any() else np.ones(len(binds))
            value = gain[period, units] + prices @ use[binds][:, units]
            knapsack = Knapsack(problem.arcs.among(units), value, shares @ limits, float(shares.sum()))
            forced = problem.latest[units] <= period
            self._trees.append(PeriodTree(units, knapsack, forced, float(prices.any()), limits))
            self._first_work += 30 * len(problem.arcs.needs)

    @property
    def bound(self) -> float:
        return (
            self._constant + sum(tree.bound for tree in self._trees)
            if self._constant < math.inf
            else math.inf
        )

    @property
    def work(self) -> int:
        return self._first_work + sum(tree.work for tree in self._trees)

    def grow(self, least_gain: float) -> bool:
        """Branch once, where that promises most. False if no period is likely to give `least_gain` more."""
        promise = [tree.promise(least_gain) for tree in self._trees]
        if not any(promise) or not math.isfinite(self.bound):
            return False
        self._trees[int(np.argmax(promise))].grow(self._random)
        return True

    def windows_above(self, npv: float) -> Windows:
        """Those that every plan worth this much keeps."""
        earliest, latest = self._problem.earliest.copy(), self._problem.latest.copy()
        for period, tree in enumerate(self._trees if math.isfinite(self.bound) else []):
            held, left = tree.decided(max(self.bound - npv, 0) + 1e-7 * abs(self.bound))
            latest[held], earliest[left] = (
                np.minimum(latest[held], period),
                np.maximum(earliest[left], period + 1),
            )
        return arc_windows(self._problem, earliest, latest)


def _refund(resource: Resource, duals: FloatArray) -> FloatArray:
    """Per period, the price of leaving capacity unused up to then. The rows' duals must cover them all.

    Where routes change what a unit uses, a pit does not tell what is left, and there is none.
    """
    if not np.array_equal(resource.least, resource.most):
        return np.zeros(len(resource.row))
    covered = np.minimum.accumulate(np.where(resource.row >= 0, np.maximum(duals[resource.row], 0), 0.0))
    return -np.diff(covered, append=0.0)
