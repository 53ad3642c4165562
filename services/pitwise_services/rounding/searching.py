"""The search for better plans, in spells: anneal, meet the rows, route, polish."""

import time

import numpy as np

from pitwise._arrays import FloatArray
from pitwise._control import Control
from pitwise._problem import Problem
from pitwise._solution import Relaxation, Start
from pitwise_services.rounding.annealing import Run
from pitwise_services.rounding.finding import Finding
from pitwise_services.rounding.landscape import Landscape
from pitwise_services.rounding.plan import Plan, best_of
from pitwise_services.rounding.polishing import Polisher
from pitwise_services.rounding.routing import routed
from pitwise_services.rounding.toposort import toposort

FRESH_HEAT = 1.2
REHEAT = (0.3, 1.5)
# Work per unit. Past the second, one longer run gains less than several and their polish.
FIRST_SPELL, LONGEST_SPELL = 3_000, 300_000
GROWTH = 3


class Ground:
    """What all searchers of one problem share."""

    def __init__(self, problem: Problem, relaxation: Relaxation, start: Start | None = None) -> None:
        self.landscape = Landscape(problem)
        self.sorted_period = toposort(problem, relaxation.dug if start is None else start.dug(problem))
        self.duals = relaxation.duals
        self.columns = np.where(
            problem.columns.integer, np.ceil(relaxation.columns - 1e-6), relaxation.columns
        )


class Searcher:
    def __init__(self, ground: Ground, seed: int, lane: int) -> None:
        self._ground, self._problem = ground, ground.landscape.problem
        self._polisher = Polisher(ground.landscape)
        self._random = np.random.default_rng([seed % 2**63, lane])
        self._spells = lane

    def first_plan(self, control: Control) -> Finding:
        """TopoSort's plan. It gets a moment even when no time is left, so that there is one to return."""
        ground = self._ground
        moment = 1.0 + self._problem.units / 30_000
        grace = Control(deadline=time.monotonic() + moment, seed=control.seed)
        run = Run(ground.landscape, ground.sorted_period, ground.duals, ground.columns, self._seed())
        hurried = control.seconds_left < moment or control.interrupted_by
        found = self._finish(run, ground.columns, 0, grace if hurried else control)
        if found.plan is None and not hurried and control.interrupted_by:
            return self.first_plan(control)
        return found

    def spell(self, best: Plan | None, work: float, control: Control) -> Finding:
        """Anneal afresh, or from the best plan, by turns. Then polish the better of the two."""
        ground = self._ground
        self._spells += 1
        if best is None or self._spells % 3 == 0:
            period, duals, columns, heat = ground.sorted_period, ground.duals, ground.columns, FRESH_HEAT
        else:
            period, duals, columns = best.period, best.duals, best.columns
            heat = float(np.exp(self._random.uniform(*np.log(REHEAT))))
        # Polish pays once annealing has had its time.
        polish = 0.5 * work * min(1.0, work / (LONGEST_SPELL * self._problem.units))
        run = Run(ground.landscape, period, duals, columns, self._seed())
        run.cool(heat, 0.9 * (work - polish), control.share(0.75))
        found = self._finish(run, columns, 0.1 * (work - polish), control)
        plan = best_of(best, found.plan)
        if plan is None or polish < 0.05 * work:
            return found
        plan, spent = self._polisher.improve(plan, polish, self._random, control)
        return Finding(found.work + spent, plan)

    def _seed(self) -> int:
        return int(self._random.integers(2**62))

    def _finish(self, run: Run, columns: FloatArray, packing: float, control: Control) -> Finding:
        """Meet the rows: by routing where that can, else by moving units, else by the MIP solver."""
        flexible, work, plan = self._ground.landscape.flexible, 0, None
        for rows in [~flexible, np.ones_like(flexible)][: 1 + flexible.any()]:
            if run.settle(rows, control) and packing:
                run.pack(packing, control.share(0.5))
            plan, spent = routed(self._problem, run.period, run.route, run.duals, control)
            work += spent
            if plan or control.interrupted_by:
                break
        else:
            plan, spent = self._polisher.repair(run, columns, self._random, control)
            work += spent
        return Finding(work + run.work, plan)
