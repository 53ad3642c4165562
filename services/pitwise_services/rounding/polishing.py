"""Exact neighbourhoods: the MIP solver chooses among the periods that a warm plan drifts through."""

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._bz.pricing import attribute_prices, best_routes
from pitwise._control import Control
from pitwise._graph import advanced, postponed, top_down
from pitwise_services.rounding.annealing import SOFT, Run
from pitwise_services.rounding.exact import ExactModel, Freedom
from pitwise_services.rounding.landscape import Landscape
from pitwise_services.rounding.plan import Plan, best_of, main_routes
from pitwise_services.rounding.routing import keenest, regrets

MARGINAL_PARCELS = 150
NODES = 100
EFFORT = 250_000_000  # The work that one neighbourhood should take; their size follows.


class Polisher:
    def __init__(self, landscape: Landscape) -> None:
        self._landscape, self._order = landscape, top_down(landscape.problem.arcs)
        self._size = 400.0  # Binary variables.

    def improve(
        self, plan: Plan, work: float, random: np.random.Generator, control: Control
    ) -> tuple[Plan, int]:
        problem, done = self._landscape.problem, 0
        while done < work and not control.interrupted_by:
            span = int(random.integers(2, 7))
            last = int(plan.period[plan.period < problem.periods].max(initial=0))
            first = max(0, int(random.integers(1 - span, last + 1)))
            route = main_routes(problem, plan.share)
            found, spent = self._solve(
                plan.period, route, plan.duals, plan.columns, plan, (first, first + span), random, control
            )
            plan, done = best_of(plan, found) or plan, done + spent
        return plan, done

    def repair(
        self, run: Run, columns: FloatArray, random: np.random.Generator, control: Control
    ) -> tuple[Plan | None, int]:
        """A plan near the run's, where that misses some rows."""
        everywhere = (0, self._landscape.problem.periods)
        return self._solve(run.period, run.route, run.duals, columns, None, everywhere, random, control)

    def _solve(
        self,
        period: IntArray,
        route: IntArray,
        duals: FloatArray,
        columns: FloatArray,
        start: Plan | None,
        span: tuple[int, int],
        random: np.random.Generator,
        control: Control,
    ) -> tuple[Plan | None, int]:
        problem = self._landscape.problem
        run = Run(self._landscape, period, duals, columns, int(random.integers(2**62)))
        earliest, latest = self._drift(
            run, span, 10 ** random.uniform(-1, -0.2), self._size * (1 if start else 4)
        )
        _, usual = best_routes(problem, attribute_prices(problem, duals))
        when = period[problem.parcel_unit]
        dug = np.flatnonzero(when < problem.periods)
        usual[dug, when[dug]] = (route - problem.route_start[:-1])[dug]
        regret = np.where(
            (span[0] <= when) & (when <= span[1]), regrets(problem, period, route, duals), -np.inf
        )
        rerouted = (latest > earliest)[problem.parcel_unit] | keenest(
            regret, MARGINAL_PARCELS * (1 if start else 20)
        )
        if start:
            rerouted |= (start.share[route] < 1) & (when < problem.periods)
        model = ExactModel(problem, Freedom(earliest, latest, usual, rerouted))
        answer = model.solve(control, start, mip_max_nodes=NODES, mip_rel_gap=0.0, mip_allow_restart=False)
        if start:
            self._size = float(np.clip(self._size * (1.15 if answer.work < EFFORT else 0.7), 50, 5_000))
        plan = None if answer.x is None else model.plan_of(answer.x, duals)
        return plan, run.work + answer.work + 1_000 * len(route)

    def _drift(self, run: Run, span: tuple[int, int], heat: float, size: float) -> tuple[IntArray, IntArray]:
        """Windows that hold the run's plan and those it passes through, within a span of periods."""
        problem, period = self._landscape.problem, run.period
        inside = (span[0] <= period) & (period <= span[1])
        earliest, latest = period, period
        for step in range(40):
            run.hold(heat, SOFT, min(run.pass_work, 50 * size) * 1.2**step)
            now = np.where(inside, np.clip(run.period, *span), period)
            earliest, latest = np.minimum(earliest, now), np.maximum(latest, now)
            if (latest - earliest).sum() >= size or run.work > EFFORT:
                break
        arcs, never = problem.arcs, problem.periods
        return postponed(arcs, self._order, earliest, never), advanced(arcs, self._order, latest, never)
