"""The Bienstock-Zuckerberg loop: price the rows, split the partition by the closure, re-solve the master."""

import math

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control, Progress, StopReason
from pitwise_core.mine.plans import Conflict
from pitwise_solver.bounds.elastic import MET, Elastic
from pitwise_solver.bounds.master import MasterOptimum, solve_master
from pitwise_solver.bounds.partition import Partition
from pitwise_solver.bounds.pricing import Pricer, attribute_prices, best_routes
from pitwise_solver.graph.order import postponed, top_down
from pitwise_solver.problem.problem import Problem

ELASTIC_STEPS = 15  # Steps with missed rows merely priced, before only the shortfall counts.
STALL_STEPS = 25
FOLLOWED_SHARES = 0.15, 0.5, 0.85


class Decomposition:
    """The relaxation of one problem, solved step by step. `bound` is valid at all times."""

    def __init__(self, problem: Problem, duals: FloatArray | None = None, bound: float = math.inf) -> None:
        """The problem's windows must be open, and carried along its arcs. `duals` are a first guess."""
        self.problem, self.bound, self.work = problem, bound, 0
        self.duals = np.zeros(len(problem.rows.lower)) if duals is None else duals  # The best priced so far.
        self.master: MasterOptimum | None = None  # The last one that met every row.
        self.conflicts: tuple[Conflict, ...] = ()
        self.partition, self._pricer = Partition(problem), Pricer(problem)
        self._restart(steadiness=0.3 if duals is None else 0.7)

    def _restart(self, steadiness: float) -> None:
        self._steadiness, self._next, self._best_priced = steadiness, self.duals, math.inf
        self._value, self._unmet_steps, self._idle_steps = -math.inf, 0, 0

    def follow(self, dug: FloatArray) -> None:
        """Cut the parts along a fractional plan, which spares the closures that would find its shape."""
        problem, order = self.problem, top_down(self.problem.arcs)
        _, choice = best_routes(problem, attribute_prices(problem, self.duals))
        for share in FOLLOWED_SHARES:
            period = np.clip((dug < share).sum(axis=1), problem.earliest, problem.latest)
            self.partition.split(postponed(problem.arcs, order, period, problem.periods), choice)
        self.work += self.partition.work_per_pass

    def replace_rows(self, problem: Problem, duals: FloatArray) -> None:
        """Go on with other rows and attributes, valid for the same plans. The partition is kept."""
        self.problem, self.duals, self.master = problem, duals, None
        self._restart(steadiness=0.5)

    @property
    def infeasible(self) -> bool:
        return self.bound == -math.inf

    def within(self, tolerance: float) -> bool:
        """Whether the bound is this close to the relaxation's optimum."""
        return (
            self.master is not None
            and self.bound - self.master.value <= tolerance * abs(self.bound) + self._noise
        )

    @property
    def _noise(self) -> float:
        return 1e-9 * abs(self.bound - self.problem.constant) + 1e-12

    def run(
        self, control: Control, tolerance: float, stage: str | None = None, work: float = math.inf
    ) -> StopReason:
        """Step until within the tolerance or about `work` more is done. Returns why it stopped."""
        end = self.work + work
        while not self.within(tolerance):
            reason = (
                StopReason.INFEASIBLE
                if self.infeasible
                else StopReason.STALL
                if self._idle_steps > STALL_STEPS
                else None
            )
            if (
                reason := reason
                or control.spent(self.work)
                or (StopReason.WORK_LIMIT if self.work >= end else None)
            ):
                return reason
            self._step(control, tolerance)
            if stage and math.isfinite(self.bound):
                control.report(Progress(stage, bound=self.bound))
        return StopReason.GAP

    def _step(self, control: Control, tolerance: float) -> None:
        if self._unmet_steps >= ELASTIC_STEPS:
            self._seek_feasibility(control)
            return
        priced = self._pricer.price(self.problem, self._next, control)
        if priced is None:
            return
        self.work += priced.work
        self._idle_steps += 1
        if priced.bound < self._best_priced:
            self._idle_steps *= priced.bound > self._best_priced - self._noise
            self._best_priced, self.duals, self.bound = (
                priced.bound,
                self._next,
                min(self.bound, priced.bound),
            )
        if self.within(tolerance):
            return
        self.partition.split(priced.period, priced.choice)
        master = self._solve(self.problem, control)
        if master is not None and master.value == -math.inf:
            self._unmet_steps += 1
            price = 3 * abs(self.bound - self.problem.constant) / self.problem.periods + 1
            master = self._solve(Elastic(self.problem).priced(price), control)
        elif master is not None:
            self.master = master
        if master is None:
            return
        self._advance(master)

    def _advance(self, master: MasterOptimum) -> None:
        # Merging only after a gain keeps the method finite.
        if master.value > self._value + self._noise:
            self.partition.merge()
            self._idle_steps, steadiness = 0, self._steadiness
        else:
            # The master is stuck, so only its own duals can show that it is optimal.
            steadiness = self._steadiness / (2 + self._idle_steps) if self._idle_steps < 2 else 0.0
        self._value = master.value
        self._next = steadiness * self.duals + (1 - steadiness) * master.duals

    def _solve(self, problem: Problem, control: Control) -> MasterOptimum | None:
        master = solve_master(problem, self.partition, control)
        self.work += master.work if master else 0
        return master

    def _seek_feasibility(self, control: Control) -> None:
        """Phase one: minimise the shortfall until it is gone, or proved never to go."""
        elastic = Elastic(self.problem)
        problem, proved, last = elastic.priced(None), 0.0, -math.inf
        while not control.spent(self.work) and self._idle_steps <= STALL_STEPS:
            self._idle_steps += 1
            if (master := self._solve(problem, control)) is None:
                return
            if master.value > -MET or (master.value + proved > -MET and proved <= MET):
                self._unmet_steps = ELASTIC_STEPS - 1
                return
            if proved > MET:
                self.bound, self.conflicts = -math.inf, elastic.conflicts(master.columns, master.duals)
                if proved >= -0.999 * master.value - MET:
                    return
            if master.value > last + MET:
                self.partition.merge()
                self._idle_steps = 0
            last = master.value
            if priced := self._pricer.price(problem, master.duals, control):
                self.work += priced.work
                proved = max(proved, -priced.bound)
                self.partition.split(priced.period, priced.choice)
