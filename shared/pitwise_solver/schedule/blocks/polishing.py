"""Exact neighbourhoods: the MIP solver chooses among the periods of a plan, a rival and their warm drift."""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_solver.bounds.pricing import attribute_prices, best_routes
from pitwise_solver.graph.order import advanced, postponed, top_down
from pitwise_solver.schedule.blocks.annealing import SOFT, AnnealingRun
from pitwise_solver.schedule.blocks.layout import AnnealingModel
from pitwise_solver.schedule.exact import ExactModel, Neighbourhood
from pitwise_solver.schedule.outcome import Outcome
from pitwise_solver.schedule.plan import Plan, main_routes
from pitwise_solver.schedule.routing import nearest_cutoff, reduced_costs
from pitwise_solver.search import best_of

MARGINAL_PARCELS = 150
NODES = 100
EFFORT = 150_000_000  # The work that one neighbourhood should take; their size follows.
FIRST_SIZE = 400.0  # Binary variables.


@dataclass
class _Windows:
    """Windows around a plan that widen only within a span of periods."""

    period: IntArray
    first: int
    last: int

    def __post_init__(self) -> None:
        self.earliest = self.latest = self.period

    @property
    def size(self) -> int:
        return int((self.latest - self.earliest).sum())

    def include(self, other: IntArray) -> "_Windows":
        inside = (self.first <= self.period) & (self.period <= self.last)
        other = np.where(inside, np.clip(other, self.first, self.last), self.period)
        self.earliest, self.latest = np.minimum(self.earliest, other), np.maximum(self.latest, other)
        return self


class Polisher:
    def __init__(self, annealing: AnnealingModel, random: np.random.Generator) -> None:
        self._annealing, self._order, self._random = annealing, top_down(annealing.problem.arcs), random
        self._size = FIRST_SIZE

    def improve(self, plan: Plan, rival: Plan | None, work: float, control: Control) -> Outcome[Plan]:
        problem, random, done = self._annealing.problem, self._random, 0
        while done < work and not control.interrupted_by:
            span = int(random.integers(1, 6))
            end = int(plan.period[plan.period < problem.periods].max(initial=0))
            # Early periods are worth more, so they get more turns.
            first = max(0, int(random.integers(1 - span, end + 1, 2).min()))
            reach = _Windows(plan.period, first, first + span)
            if rival is None or random.random() < 0.5 or reach.include(rival.period).size > 1.5 * self._size:
                reach = _Windows(plan.period, first, first + span)
            whole = (
                _Windows(plan.period, first, first + span).include(problem.earliest).include(problem.latest)
            )
            if whole.size <= self._size:  # Few enough to leave nothing out.
                reach = whole
            else:
                done += self._drift(reach, plan.duals, plan.columns, self._size)
            found = self._solve(reach, main_routes(problem, plan.share), plan.duals, plan, control)
            self._size = float(np.clip(self._size * (1.1 if found.work < EFFORT else 0.75), 50, 5_000))
            plan, done = best_of(plan, found.plan) or plan, done + found.work
        return Outcome(done, plan)

    def repair(self, run: AnnealingRun, columns: FloatArray, control: Control) -> Outcome[Plan]:
        """A plan near the run's, where that misses some rows."""
        reach = _Windows(run.period, 0, self._annealing.problem.periods)
        drifting = Outcome[Plan](self._drift(reach, run.duals, columns, 4 * self._size))
        return drifting.then(self._solve(reach, run.route, run.duals, None, control))

    def _drift(self, reach: _Windows, duals: FloatArray, columns: FloatArray, size: float) -> int:
        """Widen the reach to about this size, by the plans of a warm run. Returns the work."""
        run = AnnealingRun(self._annealing, reach.period, duals, columns, int(self._random.integers(2**62)))
        temperature = 10 ** self._random.uniform(-1, -0.2)
        for step in range(40):
            run.hold(temperature, SOFT, min(run.pass_work, 50 * size) * 1.2**step)
            if reach.include(run.period).size >= size or run.work > EFFORT / 4:
                break
        return run.work

    def _solve(
        self, reach: _Windows, route: IntArray, duals: FloatArray, start: Plan | None, control: Control
    ) -> Outcome[Plan]:
        problem = self._annealing.problem
        earliest = postponed(problem.arcs, self._order, reach.earliest, problem.periods)
        latest = advanced(problem.arcs, self._order, reach.latest, problem.periods)
        _, usual = best_routes(problem, attribute_prices(problem, duals))
        when = reach.period[problem.parcel_unit]
        dug = when < problem.periods
        usual[dug, when[dug]] = (route - problem.route_start[:-1])[dug]
        reduced_cost = reduced_costs(problem, reach.period, route, duals)
        reduced_cost[(when < reach.first) | (when > reach.last)] = -np.inf
        rerouted = nearest_cutoff(reduced_cost, MARGINAL_PARCELS * (1 if start else 20))
        rerouted |= (latest > earliest)[problem.parcel_unit]
        if start:
            rerouted |= dug & (start.share[route] < 1)
        model = ExactModel(problem, Neighbourhood(earliest, latest, usual, rerouted))
        answer = model.solve(control, start, mip_max_nodes=NODES, mip_rel_gap=0.0, mip_allow_restart=False)
        plan = None if answer.x is None else model.plan_of(answer.x, duals)
        return Outcome(answer.work + 1_000 * len(route), plan)
