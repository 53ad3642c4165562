"""Exact neighbourhoods: the MIP solver chooses among the periods of a plan, a rival and their warm drift."""

from dataclasses import dataclass

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._bz.pricing import attribute_prices, best_routes
from pitwise._control import Control
from pitwise._graph import advanced, postponed, top_down
from pitwise_services.rounding.annealing import SOFT, Run
from pitwise_services.rounding.exact import ExactModel, Freedom
from pitwise_services.rounding.finding import Finding
from pitwise_services.rounding.landscape import Landscape
from pitwise_services.rounding.plan import Plan, best_of, main_routes
from pitwise_services.rounding.routing import keenest, regrets

MARGINAL_PARCELS = 150
NODES = 100
EFFORT = 150_000_000  # The work that one neighbourhood should take; their size follows.
FIRST_SIZE = 400.0  # Binary variables.


@dataclass
class _Reach:
    """Windows around a plan that widen only within a span of periods."""

    period: IntArray
    first: int
    last: int

    def __post_init__(self) -> None:
        self.earliest = self.latest = self.period

    @property
    def size(self) -> int:
        return int((self.latest - self.earliest).sum())

    def include(self, other: IntArray) -> "_Reach":
        inside = (self.first <= self.period) & (self.period <= self.last)
        other = np.where(inside, np.clip(other, self.first, self.last), self.period)
        self.earliest, self.latest = np.minimum(self.earliest, other), np.maximum(self.latest, other)
        return self


class Polisher:
    def __init__(self, landscape: Landscape, random: np.random.Generator) -> None:
        self._landscape, self._order, self._random = landscape, top_down(landscape.problem.arcs), random
        self._size = FIRST_SIZE

    def improve(self, plan: Plan, rival: Plan | None, work: float, control: Control) -> Finding:
        problem, random, done = self._landscape.problem, self._random, 0
        while done < work and not control.interrupted_by:
            span = int(random.integers(1, 6))
            end = int(plan.period[plan.period < problem.periods].max(initial=0))
            # Early periods are worth more, so they get more turns.
            first = max(0, int(random.integers(1 - span, end + 1, 2).min()))
            reach = _Reach(plan.period, first, first + span)
            if rival is None or random.random() < 0.5 or reach.include(rival.period).size > 1.5 * self._size:
                reach = _Reach(plan.period, first, first + span)
            done += self._drift(reach, plan.duals, plan.columns, self._size)
            found = self._solve(reach, main_routes(problem, plan.share), plan.duals, plan, control)
            self._size = float(np.clip(self._size * (1.1 if found.work < EFFORT else 0.75), 50, 5_000))
            plan, done = best_of(plan, found.plan) or plan, done + found.work
        return Finding(done, plan)

    def repair(self, run: Run, columns: FloatArray, control: Control) -> Finding:
        """A plan near the run's, where that misses some rows."""
        reach = _Reach(run.period, 0, self._landscape.problem.periods)
        drifting = Finding(self._drift(reach, run.duals, columns, 4 * self._size))
        return drifting.then(self._solve(reach, run.route, run.duals, None, control))

    def _drift(self, reach: _Reach, duals: FloatArray, columns: FloatArray, size: float) -> int:
        """Widen the reach to about this size, by the plans of a warm run. Returns the work."""
        run = Run(self._landscape, reach.period, duals, columns, int(self._random.integers(2**62)))
        heat = 10 ** self._random.uniform(-1, -0.2)
        for step in range(40):
            run.hold(heat, SOFT, min(run.pass_work, 50 * size) * 1.2**step)
            if reach.include(run.period).size >= size or run.work > EFFORT / 4:
                break
        return run.work

    def _solve(
        self, reach: _Reach, route: IntArray, duals: FloatArray, start: Plan | None, control: Control
    ) -> Finding:
        problem = self._landscape.problem
        earliest = postponed(problem.arcs, self._order, reach.earliest, problem.periods)
        latest = advanced(problem.arcs, self._order, reach.latest, problem.periods)
        _, usual = best_routes(problem, attribute_prices(problem, duals))
        when = reach.period[problem.parcel_unit]
        dug = when < problem.periods
        usual[dug, when[dug]] = (route - problem.route_start[:-1])[dug]
        regret = regrets(problem, reach.period, route, duals)
        regret[(when < reach.first) | (when > reach.last)] = -np.inf
        rerouted = keenest(regret, MARGINAL_PARCELS * (1 if start else 20))
        rerouted |= (latest > earliest)[problem.parcel_unit]
        if start:
            rerouted |= dug & (start.share[route] < 1)
        model = ExactModel(problem, Freedom(earliest, latest, usual, rerouted))
        answer = model.solve(control, start, mip_max_nodes=NODES, mip_rel_gap=0.0, mip_allow_restart=False)
        plan = None if answer.x is None else model.plan_of(answer.x, duals)
        return Finding(answer.work + 1_000 * len(route), plan)
