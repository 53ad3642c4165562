"""The search for wide plans, in ever longer rounds of two runs: from coarse to fine, and from the best."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pitwise_core import clock
from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import WORK_PER_SECOND, Control
from pitwise_solver.graph.order import advanced, postponed, top_down
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.blocks.layout import AnnealingModel
from pitwise_solver.schedule.plan import Plan
from pitwise_solver.schedule.routing import routed
from pitwise_solver.schedule.width.annealing import WideRun
from pitwise_solver.schedule.width.templates import Templates
from pitwise_solver.search import Incumbent

LANES = 2  # On any machine, so that a work limit gives the same plan.
# Work per unit: of the first round, of the last when no limit is set, and of the longest.
FIRST_ROUND, ENOUGH, LONGEST_ROUND = 20_000, 100_000, 2_000_000
GROWTH = 6
FEWEST_UNITS = 2_000  # Smaller problems get the work of this size, and no coarse copy.
COARSE_SHARE = 0.15


@dataclass(frozen=True)
class _RunResult:
    plan: Plan | None
    price: float  # Of a narrow unit: the one that held the run at the target.
    work: int


class WideSearch:
    """Offers the plans that reach the target to the incumbent, and gives `missed` the best that do not."""

    def __init__(
        self, templates: Templates, free: Plan, incumbent: Incumbent[Plan], missed: Callable[[Plan], None]
    ) -> None:
        self._templates, self._free, self._incumbent, self._missed = templates, free, incumbent, missed
        self._problem, self._annealing = templates.problem, AnnealingModel(templates.problem)
        worthwhile = self._problem.units > FEWEST_UNITS and max(templates.rule.template) > 2
        self._coarse = templates.coarser() if worthwhile else None
        # A first guess, which the runs steer to what this deposit needs.
        self._guess = self._price = 0.8 * max(1 - templates.rule.target, 0.01) ** -0.65
        self._nearest = free

    def run(self, share: float) -> None:
        """For this share of the time and work that are left."""
        incumbent, units = self._incumbent, max(self._problem.units, FEWEST_UNITS)
        control, begun = incumbent.share(share), incumbent.work
        random = np.random.default_rng(control.seed % 2**63)
        work, speed = FIRST_ROUND * units, math.inf
        with ThreadPoolExecutor(LANES) as pool:
            while not (incumbent.stop_reason() or control.spent(incumbent.work - begun)):
                if control.work_limit is not None:
                    left = control.work_limit * WORK_PER_SECOND - (incumbent.work - begun)
                    allowed = max(left, FIRST_ROUND * units / GROWTH) if left < 4 * work else work
                else:  # The last round is given more than it can do, so that the clock sets its pace.
                    left = speed * max(control.seconds_left, 1e-3)
                    allowed = 4 * left if left < 4 * work else work
                began, seeds = clock.now(), random.integers(2**62, size=LANES).tolist()
                runs = [
                    pool.submit(self._anneal, lane == 0, allowed, seed, control)
                    for lane, seed in enumerate(seeds)
                ]
                results = [run.result() for run in runs]
                for result in results:
                    self.consider(result.plan, result.price)
                    incumbent.count(result.work / LANES)
                is_patient = control.limited or control.gap == 0
                if not is_patient and work >= ENOUGH * units * (1 if incumbent.plan else GROWTH):
                    return
                speed = max(result.work for result in results) / max(clock.now() - began, 1e-3)
                work = min(GROWTH * work, LONGEST_ROUND * units)

    def consider(self, plan: Plan | None, price: float | None = None) -> None:
        if plan is None or np.all(plan.period == self._problem.periods):
            return  # Digging nothing is no way to reach the target.
        is_nearer = self._merit(plan) > self._merit(self._nearest)
        if is_nearer:
            self._nearest, self._price = plan, price or self._price
        if self._templates.reached(plan.period):
            self._incumbent.offer(plan)
        elif is_nearer:
            self._missed(plan)

    def _merit(self, plan: Plan) -> tuple[float, float]:
        return min(self._templates.share(plan.period), self._templates.rule.target), plan.npv

    def _anneal(self, afresh: bool, work: float, seed: int, control: Control) -> _RunResult:
        start, spent = self._free if afresh else self._nearest, 0
        period, duals = start.period, start.duals
        if afresh and self._coarse:
            period, duals, spent = self._shaped(COARSE_SHARE * work, seed, control.share(COARSE_SHARE))
        run = WideRun(self._annealing, self._templates, period, duals, start.columns, seed)
        price = run.steer(self._price, max(0.92 * work - spent, 0.5 * work), control.share(0.88))
        plan, routing = self._finish(run, 0.04 * work, control)
        return _RunResult(plan, price, spent + run.work + routing)

    def _shaped(self, work: float, seed: int, control: Control) -> tuple[IntArray, FloatArray, int]:
        """Periods and duals from the coarse copy, where whole pushbacks can still move."""
        assert self._coarse is not None
        (templates, holder), free, problem = self._coarse, self._free, self._problem
        mean = np.rint(np.bincount(holder, free.period) / np.bincount(holder))
        period = _mended(templates.problem, mean.astype(np.int32))
        run = WideRun(AnnealingModel(templates.problem), templates, period, free.duals, free.columns, seed)
        # A good shape lowers the price that the fine run needs, which is no reason to shape less.
        run.shape(max(self._price, self._guess**0.75 * self._price**0.25), work, control)
        return _mended(problem, run.period[holder]), run.duals, run.work

    def _finish(self, run: WideRun, packing: float, control: Control) -> tuple[Plan | None, int]:
        """Meet the rows and then the target. If that fails, go back to before the target was forced."""
        flexible, work, plan = self._annealing.flexible, 0, None
        for rows in [~flexible, np.ones_like(flexible)][: 1 + flexible.any()]:
            run.settle(rows, control)
            period, route = run.period, run.route
            if run.reach(control.share(0.5)):
                run.pack(packing, control.share(0.5))
                period, route = run.period, run.route
            plan, spent = routed(self._problem, period, route, run.duals, control)
            work += spent
            if plan or control.interrupted_by:
                break
        return plan, work


def _mended(problem: Problem, period: IntArray) -> IntArray:
    """Periods that keep the arcs and windows. Cover goes earlier: a pit that shrinks seldom grows back."""
    arcs, order = problem.arcs, top_down(problem.arcs)
    period = advanced(arcs, order, np.minimum(period, problem.latest), problem.periods)
    return postponed(arcs, order, np.maximum(period, problem.earliest), problem.periods)
