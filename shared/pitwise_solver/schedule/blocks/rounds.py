"""The search for better plans, in rounds: anneal or slide a window, meet the rows, route, polish."""

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control
from pitwise_solver.graph.order import top_down
from pitwise_solver.lp import picker
from pitwise_solver.problem.merged import MOST_PERIODS
from pitwise_solver.schedule.blocks.annealing import AnnealingRun
from pitwise_solver.schedule.blocks.multilevel import WORTH_COARSENING, Multilevel
from pitwise_solver.schedule.blocks.polishing import EFFORT, FIRST_SIZE, Polisher
from pitwise_solver.schedule.blocks.sliding import SlidingWindow
from pitwise_solver.schedule.blocks.toposort import fill
from pitwise_solver.schedule.greedy import usage
from pitwise_solver.schedule.outcome import Outcome
from pitwise_solver.schedule.plan import Plan
from pitwise_solver.schedule.routing import routed
from pitwise_solver.search import best_of

# The temperature that a run starts at follows the gap: a plan that is nearly the best must not be melted.
TEMPERATURE_PER_GAP, MILDEST, HOTTEST = 150.0, 0.1, 1.2
# Work per unit. Past the second, one longer run gains less than several and their polish.
FIRST_ROUND, LONGEST_ROUND = 3_000, 300_000
GROWTH = 3
FEW_UNITS = 100  # A period.
WORTH_SLIDING = 0.015  # The gap below which a large problem tries the sliding window.
FAR_BEHIND = 0.1  # Of the gap. A window that ends its trial further behind the best plan is given up.
LEAST_SLIDING, MOST_SLIDING = 0.3, 0.8
OVERFILLING = 0.1, 0.5
# From a similar problem's plan, short rounds gain more by adapting its shape than by finding a new one.
# They build on each other, so they lengthen slowly.
ADAPTING_TEMPERATURE, ADAPTING_ROUND, ADAPTING_GROWTH = 0.25, 60_000, 1.5


class Searcher:
    def __init__(self, levels: Multilevel, seed: int, lane: int, warm: bool = False) -> None:
        self._levels, self._problem = levels, levels.annealing.problem
        self._random = np.random.default_rng([seed % 2**63, lane])
        self._polisher = Polisher(levels.annealing, self._random)
        self._rounds, self._longest, self._warm = lane, 0.0, warm
        self._window: SlidingWindow | None = None
        self._sliding_odds = 0.0  # That the next round slides.

    def first_plan(self, control: Control) -> Outcome[Plan]:
        """TopoSort's plan."""
        levels = self._levels
        run = AnnealingRun(levels.annealing, levels.period, levels.duals, levels.columns, self._seed())
        return self._finish(run, levels.columns, 0, control)

    def run_round(self, best: Plan | None, gap: float, work: float, control: Control) -> Outcome[Plan]:
        """The window has a trial after the first annealing, and then a share that follows its gains."""
        if best and self._random.random() < self._sliding_odds:
            return self._slide(best, gap, work, control)
        # The window holds routes fixed, which the ceilings of many realisations cannot bear.
        recourse = self._problem.recourse
        is_untried = self._window is None and (recourse is None or recourse.realisations == 1)
        if is_untried and (gap < WORTH_SLIDING or self._problem.units < WORTH_COARSENING):
            self._sliding_odds = 1.0
        return self._anneal(best, gap, work, control)

    def _slide(self, best: Plan, gap: float, work: float, control: Control) -> Outcome[Plan]:
        levels, is_trial = self._levels, self._window is None
        window = self._window = self._window or SlidingWindow(self._problem, levels.duals, best.columns)
        period, spent = window.search(best.period, not is_trial, work, self._random, control)
        found = Outcome[Plan](spent)
        if period is not None:
            run = AnnealingRun(levels.annealing, period, levels.duals, best.columns, self._seed())
            found = found.then(self._finish(run, best.columns, 0, control))
        if found.plan and found.plan.npv > best.npv:
            self._sliding_odds = MOST_SLIDING
        elif is_trial and not (found.plan and best.npv - found.plan.npv < FAR_BEHIND * gap * abs(best.npv)):
            self._sliding_odds = 0.0
        else:
            self._sliding_odds = max(LEAST_SLIDING, 0.6 * self._sliding_odds)
        return found

    def _anneal(self, best: Plan | None, gap: float, work: float, control: Control) -> Outcome[Plan]:
        """Afresh, or from the best plan, by turns. Then polish the better of the two."""
        self._rounds += 1
        temperature = float(np.clip(TEMPERATURE_PER_GAP * gap, MILDEST, HOTTEST))
        if self.adapts(work):
            temperature = min(temperature, ADAPTING_TEMPERATURE)
        polish = self._polish_within(work)
        cooling, packing, cooling_time = 0.9 * (work - polish), 0.1 * (work - polish), control.share(0.75)
        if best is None or self._rounds % 2 or work >= 2 * self._longest:
            run, columns = (
                self._levels.anneal(temperature, cooling, self._seed(), cooling_time),
                self._levels.columns,
            )
        else:
            run, columns = (
                AnnealingRun(self._levels.annealing, best.period, best.duals, best.columns, self._seed()),
                best.columns,
            )
            run.cool(temperature * self._random.uniform(0.3, 1), cooling, cooling_time)
        self._longest = max(self._longest, work)
        found = self._finish(run, columns, packing, control)
        plan = best_of(best, found.plan)
        if plan is None or not polish:
            return found
        rival = found.plan if plan is best else best
        return found.then(self._polisher.improve(plan, rival, polish, control))

    def adapts(self, work: float) -> bool:
        return self._warm and work < ADAPTING_ROUND * self._problem.units

    def _polish_within(self, work: float) -> float:
        """Polish pays once annealing has had its time. One neighbourhood would swamp a short round."""
        units = self._problem.units
        polish = 0.6 * work * min(1.0, work / (LONGEST_ROUND * units))
        least = EFFORT / 2 if units > 2 * FIRST_SIZE else 0
        return polish if polish >= max(0.05 * work, least) else 0.0

    def _seed(self) -> int:
        return int(self._random.integers(2**62))

    def _finish(
        self, run: AnnealingRun, columns: FloatArray, packing: float, control: Control
    ) -> Outcome[Plan]:
        """Meet the rows: by routing where that can, else by moving units, else by the MIP solver."""
        flexible, found = self._levels.annealing.flexible, Outcome[Plan](0)
        if self._problem.units < FEW_UNITS * self._problem.periods and self._problem.periods > MOST_PERIODS:
            found = self._first_fit(run, control)
            if packed := found.plan:
                found = found.then(Outcome(run.work))
                run = AnnealingRun(self._levels.annealing, packed.period, run.duals, columns, self._seed())
        for rows in [~flexible, np.ones_like(flexible)][: 1 + flexible.any()]:
            if run.settle(rows, control) and packing:
                run.pack(packing, control.share(0.5))
            plan, spent = routed(self._problem, run.period, run.route, run.duals, control)
            found = found.then(Outcome(spent, plan))
            if found.plan or control.interrupted_by:
                return found.then(Outcome(run.work))
        return found.then(Outcome(run.work)).then(self._polisher.repair(run, columns, control))

    def _first_fit(self, run: AnnealingRun, control: Control) -> Outcome[Plan]:
        """The run's order, packed into the ceilings. Where a period holds only a few units, single moves
        cannot pass an excess along the horizon. A plant may take part of a unit more, to be rerouted."""
        problem, found = self._problem, Outcome[Plan](0)
        order = top_down(problem.arcs)
        order = order[np.argsort(run.period[order], kind="stable")]
        totals = picker(problem.parcel_unit, problem.units).T @ problem.use.csr()[run.route]
        use, room, unavoidable = usage(problem, totals.toarray())
        first = np.where(
            run.period < problem.periods, np.maximum(run.period - 2, problem.earliest), run.period
        )
        for part in OVERFILLING:
            extra = part * (use - unavoidable).max(axis=1, initial=0, keepdims=True)
            period = fill(problem, order, use, room + extra, first, in_turn=False)
            plan, spent = routed(problem, period, run.route, run.duals, control)
            found = found.then(Outcome(spent, plan))
        return found
