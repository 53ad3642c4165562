"""The search for wide plans, in ever longer rounds of two runs: from coarse to fine, and from the best."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._control import WORK_PER_SECOND, Control
from pitwise._graph import advanced, postponed, top_down
from pitwise._problem import Problem
from pitwise_services.rounding.finding import Finding
from pitwise_services.rounding.landscape import Landscape
from pitwise_services.rounding.plan import Plan
from pitwise_services.rounding.routing import routed
from pitwise_services.rounding.scoreboard import Scoreboard
from pitwise_services.rounding.width.annealing import WideRun
from pitwise_services.rounding.width.templates import Templates

LANES = 2  # On any machine, so that a work limit gives the same plan.
# Work per unit: of the first round, of the last when no limit is set, and of the longest.
FIRST_ROUND, ENOUGH, LONGEST_ROUND = 20_000, 100_000, 2_000_000
GROWTH = 6
FEWEST_UNITS = 2_000  # Smaller problems get the work of this size, and no coarse copy.
COARSE_SHARE = 0.15


@dataclass(frozen=True)
class _Outcome:
    plan: Plan | None
    price: float  # Of a narrow unit: the one that held the run at the target.
    work: int


class WideSearch:
    """Posts the plans that reach the target, and keeps the one that comes `nearest`."""

    def __init__(self, templates: Templates, free: Plan, board: Scoreboard) -> None:
        self._templates, self._free, self._board = templates, free, board
        self._problem, self._landscape = templates.problem, Landscape(templates.problem)
        worthwhile = self._problem.units > FEWEST_UNITS and max(templates.rule.template) > 2
        self._coarse = templates.coarser() if worthwhile else None
        # A first guess, which the runs steer to what this deposit needs.
        self._guess = self._price = 0.8 * max(1 - templates.rule.target, 0.01) ** -0.65
        self.nearest = free
        self._post(_Outcome(free, self._price, 0))

    def run(self, control: Control) -> str:
        """Returns why it stopped."""
        board, units = self._board, max(self._problem.units, FEWEST_UNITS)
        random = np.random.default_rng(control.seed % 2**63)
        limited = control.limited or control.gap == 0
        work, speed = FIRST_ROUND * units, math.inf
        with ThreadPoolExecutor(LANES) as pool:
            while not (verdict := board.verdict(LANES) or control.spent(board.work / LANES)):
                if control.work_limit is not None:
                    left = control.work_limit * WORK_PER_SECOND - board.work / LANES
                else:
                    left = speed * control.seconds_left if control.seconds_left else 0.0
                last, began = left < 4 * work, time.monotonic()
                seeds = random.integers(2**62, size=LANES).tolist()
                runs = [
                    pool.submit(self._anneal, lane == 0, left if last else work, seed, control)
                    for lane, seed in enumerate(seeds)
                ]
                for outcome in [run.result() for run in runs]:
                    self._post(outcome)
                if last:
                    limit = "time_limit" if control.work_limit is None else "work_limit"
                    return board.verdict(LANES) or limit
                if not limited and work >= ENOUGH * units * (1 if board.plan else GROWTH):
                    return board.verdict(LANES) or "stall"
                speed = work / max(time.monotonic() - began, 1e-3)
                work = min(GROWTH * work, LONGEST_ROUND * units)
        return verdict

    def _post(self, outcome: _Outcome) -> None:
        plan = outcome.plan
        if plan and np.all(plan.period == self._problem.periods) and plan is not self._free:
            plan = None  # Digging nothing is no way to reach the target.
        if plan and self._merit(plan) > self._merit(self.nearest):
            self.nearest, self._price = plan, outcome.price
        self._board.post(
            Finding(outcome.work, plan if plan and self._templates.reached(plan.period) else None)
        )

    def _merit(self, plan: Plan) -> tuple[float, float]:
        return min(self._templates.share(plan.period), self._templates.rule.target), plan.npv

    def _anneal(self, afresh: bool, work: float, seed: int, control: Control) -> _Outcome:
        start, spent = self._free if afresh else self.nearest, 0
        period, duals = start.period, start.duals
        if afresh and self._coarse:
            period, duals, spent = self._shaped(COARSE_SHARE * work, seed, control.share(COARSE_SHARE))
        run = WideRun(self._landscape, self._templates, period, duals, start.columns, seed)
        price = run.steer(self._price, max(0.92 * work - spent, 0.5 * work), control.share(0.88))
        plan, routing = self._finish(run, 0.04 * work, control)
        return _Outcome(plan, price, spent + run.work + routing)

    def _shaped(self, work: float, seed: int, control: Control) -> tuple[IntArray, FloatArray, int]:
        """Periods and duals from the coarse copy, where whole pushbacks can still move."""
        assert self._coarse is not None
        (templates, holder), free, problem = self._coarse, self._free, self._problem
        mean = np.rint(np.bincount(holder, free.period) / np.bincount(holder))
        period = _mended(templates.problem, mean.astype(np.int32))
        run = WideRun(Landscape(templates.problem), templates, period, free.duals, free.columns, seed)
        # A good shape lowers the price that the fine run needs, which is no reason to shape less.
        run.shape(max(self._price, self._guess**0.75 * self._price**0.25), work, control)
        return _mended(problem, run.period[holder]), run.duals, run.work

    def _finish(self, run: WideRun, packing: float, control: Control) -> tuple[Plan | None, int]:
        """Meet the rows and then the target. If that fails, go back to before the target was forced."""
        flexible, work, plan = self._landscape.flexible, 0, None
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
