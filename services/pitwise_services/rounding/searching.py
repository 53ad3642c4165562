"""The search for better plans, in spells: anneal, meet the rows, route, polish."""

import time

import numpy as np

from pitwise._arrays import FloatArray
from pitwise._control import Control
from pitwise_services.rounding.annealing import Run
from pitwise_services.rounding.finding import Finding
from pitwise_services.rounding.origin import Origin
from pitwise_services.rounding.plan import Plan, best_of
from pitwise_services.rounding.polishing import EFFORT, FIRST_SIZE, Polisher
from pitwise_services.rounding.routing import routed

# The heat that a run starts at follows the gap: a plan that is nearly the best must not be melted.
HEAT_PER_GAP, MILDEST, HOTTEST = 150.0, 0.1, 1.2
# Work per unit. Past the second, one longer run gains less than several and their polish.
FIRST_SPELL, LONGEST_SPELL = 3_000, 300_000
GROWTH = 3
# From a similar problem's plan, short spells gain more by adapting its shape than by finding a new one.
# They build on each other, so they lengthen slowly.
ADAPTING_HEAT, ADAPTING_SPELL, ADAPTING_GROWTH = 0.25, 60_000, 1.5


class Searcher:
    def __init__(self, origin: Origin, seed: int, lane: int, warm: bool = False) -> None:
        self._origin, self._problem = origin, origin.landscape.problem
        self._random = np.random.default_rng([seed % 2**63, lane])
        self._polisher = Polisher(origin.landscape, self._random)
        self._spells, self._longest, self._warm = lane, 0.0, warm

    def first_plan(self, control: Control) -> Finding:
        """TopoSort's plan. It gets a moment even when no time is left, so that there is one to return."""
        origin = self._origin
        moment = 1.0 + self._problem.units / 30_000
        grace = Control(deadline=time.monotonic() + moment, seed=control.seed)
        run = Run(origin.landscape, origin.period, origin.duals, origin.columns, self._seed())
        hurried = control.seconds_left < moment or control.interrupted_by
        found = self._finish(run, origin.columns, 0, grace if hurried else control)
        if found.plan is None and not hurried and control.interrupted_by:
            return self.first_plan(control)
        return found

    def spell(self, best: Plan | None, gap: float, work: float, control: Control) -> Finding:
        """Anneal afresh, or from the best plan, by turns. Then polish the better of the two."""
        self._spells += 1
        heat = float(np.clip(HEAT_PER_GAP * gap, MILDEST, HOTTEST))
        if self.adapts(work):
            heat = min(heat, ADAPTING_HEAT)
        polish = self._polish_within(work)
        cooling, packing, cooling_time = 0.9 * (work - polish), 0.1 * (work - polish), control.share(0.75)
        if best is None or self._spells % 2 or work >= 2 * self._longest:
            run, columns = (
                self._origin.anneal(heat, cooling, self._seed(), cooling_time),
                self._origin.columns,
            )
        else:
            run, columns = (
                Run(self._origin.landscape, best.period, best.duals, best.columns, self._seed()),
                best.columns,
            )
            run.cool(heat * self._random.uniform(0.3, 1), cooling, cooling_time)
        self._longest = max(self._longest, work)
        found = self._finish(run, columns, packing, control)
        plan = best_of(best, found.plan)
        if plan is None or not polish:
            return found
        rival = found.plan if plan is best else best
        return found.then(self._polisher.improve(plan, rival, polish, control))

    def adapts(self, work: float) -> bool:
        return self._warm and work < ADAPTING_SPELL * self._problem.units

    def _polish_within(self, work: float) -> float:
        """Polish pays once annealing has had its time. One neighbourhood would swamp a short spell."""
        units = self._problem.units
        polish = 0.6 * work * min(1.0, work / (LONGEST_SPELL * units))
        least = EFFORT / 2 if units > 2 * FIRST_SIZE else 0
        return polish if polish >= max(0.05 * work, least) else 0.0

    def _seed(self) -> int:
        return int(self._random.integers(2**62))

    def _finish(self, run: Run, columns: FloatArray, packing: float, control: Control) -> Finding:
        """Meet the rows: by routing where that can, else by moving units, else by the MIP solver."""
        flexible, work, plan = self._origin.landscape.flexible, 0, None
        for rows in [~flexible, np.ones_like(flexible)][: 1 + flexible.any()]:
            if run.settle(rows, control) and packing:
                run.pack(packing, control.share(0.5))
            plan, spent = routed(self._problem, run.period, run.route, run.duals, control)
            work += spent
            if plan or control.interrupted_by:
                break
        else:
            return Finding(work + run.work).then(self._polisher.repair(run, columns, control))
        return Finding(work + run.work, plan)
