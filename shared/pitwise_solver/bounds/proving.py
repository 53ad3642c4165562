"""The work of lowering the bound, beside the search: relax, decompose by period, cut, then branch."""

import math
from collections.abc import Iterator

from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control, StopReason
from pitwise_solver.bounds.branching import Tree
from pitwise_solver.bounds.by_period import ByPeriod
from pitwise_solver.bounds.cliques import CutLoop
from pitwise_solver.bounds.decomposition import Decomposition
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.problem.mean_rows import mean_rows
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.outcome import Outcome
from pitwise_solver.schedule.plan import Plan
from pitwise_solver.schedule.whole_model import solve_whole, variables

# How close the relaxation is solved: before cuts are sought, and when none is left.
LOOSE, TIGHT = 3e-3, 2e-4
ROUND = 300_000_000
ROUNDS = 8  # Of cuts, between two tight solves.
WORTHWHILE = 2e-4  # The relative gain in the bound for which cuts go on.
LEAST_GAIN, LEAST_GAIN_OF_GAP = 2e-6, 3e-3  # For which a period's tree is grown.
WHOLE_MODEL = 12_000  # Up to this many variables, the MIP solver does the branching.


class Prover:
    """Works in rounds. Once only branching is left, it rests ever longer, as the search then gains more."""

    def __init__(
        self, problem: Problem, relaxation: Relaxation, bound: float, control: Control, in_step: bool
    ) -> None:
        self._mean = mean = mean_rows(problem)
        duals, self._guide = relaxation.duals, relaxation.dug
        if mean:
            problem, duals = mean.problem, mean.mean_duals(duals)
        self._problem, self._control, self._in_step = problem, control, in_step
        self._solver = Decomposition(problem, duals, bound)
        self._best: Plan | None = None
        self._periods: ByPeriod | None = None  # The one with the lowest bound.
        self._steps = self._prove()
        self._resting, self._rest, self._finished = 0, 0, False

    def wants_turn(self) -> bool:
        self._resting -= 1
        return self._resting < 0 and not self._finished

    def run_round(self, best: Plan | None, work: float) -> Outcome[Plan]:
        """At least one step, and more until the work is done."""
        self._best, found = best, Outcome[Plan](0)
        for step in self._steps:
            found, self._resting = found.then(step), self._rest
            if found.work >= work or self._rest or found.bound == -math.inf or self._control.interrupted_by:
                return found
        self._finished = True
        return found

    def _prove(self) -> Iterator[Outcome[Plan]]:
        self._solver.follow(self._guide)
        yield from self._converge(LOOSE)
        yield from self._by_period()
        by_period = self._periods.bound if self._periods else math.inf
        if not self._solver.within(TIGHT):
            yield from self._converge(TIGHT)
            if self._is_within_reach(by_period):
                yield from self._by_period()
        if self._is_within_reach(self._solver.bound):
            yield from self._cut()
        # HiGHS cannot be held to a count of work, so under a work limit our own tree does the branching.
        if variables(self._problem) <= WHOLE_MODEL and not (self._in_step or self._mean):
            yield from self._solve_whole()
        elif self._is_within_reach(self._solver.bound):
            yield from self._branch()

    def _is_within_reach(self, bound: float) -> bool:
        """Whether work on a bound this high may yet bring it under the lowest."""
        lowest = min(self._periods.bound if self._periods else math.inf, self._solver.bound)
        return self._best is None or bound - lowest <= max(lowest - self._best.npv, 0.0)

    def _by_period(self) -> Iterator[Outcome[Plan]]:
        solver = self._solver
        if self._control.interrupted_by or not math.isfinite(solver.bound):
            return
        periods, counted = ByPeriod(self._problem, solver.duals, self._control), 0
        while True:
            gap = min(periods.bound, solver.bound) - self._best.npv if self._best else 0.0
            least_gain = max(LEAST_GAIN * abs(solver.bound), LEAST_GAIN_OF_GAP * gap)
            has_grown = self._is_within_reach(periods.bound) and periods.grow(least_gain)
            if self._periods is None or periods.bound < self._periods.bound:
                self._periods = periods
            yield Outcome(periods.work - counted, bound=periods.bound)
            counted = periods.work
            if not has_grown:
                return

    def _solve_whole(self) -> Iterator[Outcome[Plan]]:
        """HiGHS cannot pause, so it starts anew with ever more nodes, within the windows of a better plan."""
        duals = self._solver.duals[: len(self._problem.rows.lower)]
        for nodes in (1, 300, 3_000, 2**30):
            problem, best = self._problem, self._best
            if best and self._periods:
                problem = self._periods.windows_above(best.npv).applied_to(problem)
            yield solve_whole(problem, duals, best, nodes, self._control)

    def _branch(self) -> Iterator[Outcome[Plan]]:
        tree = Tree(self._solver)
        while not tree.finished:
            before, work = tree.bound, tree.grow(self._control)
            self._rest = 0 if before - tree.bound > WORTHWHILE * abs(before) else min(self._rest + 1, 8)
            yield Outcome(work, bound=tree.bound)

    def _converge(self, tolerance: float) -> Iterator[Outcome[Plan]]:
        solver, reason = self._solver, StopReason.WORK_LIMIT
        while reason == StopReason.WORK_LIMIT:
            begun, uncut = solver.work, solver.problem is self._problem
            reason = solver.run(self._control, tolerance, work=ROUND)
            # Shadow prices are those of the user's own limits, with no cut beside them.
            yield Outcome(
                solver.work - begun,
                None,
                solver.bound,
                self._stated(solver.duals) if uncut else None,
                solver.conflicts if uncut else (),
            )

    def _stated(self, duals: FloatArray) -> FloatArray:
        return self._mean.stated_duals(duals) if self._mean else duals

    def _cut(self) -> Iterator[Outcome[Plan]]:
        solver, loop = self._solver, CutLoop(self._solver, self._control.seed)
        while True:
            before, any_added = solver.bound, False
            for _ in range(ROUNDS):
                added, work = loop.add_round() if solver.master else (0, 0)
                yield Outcome(work)
                if not added:
                    break
                any_added = True
                yield from self._converge(LOOSE)
            yield from self._converge(TIGHT)
            if not any_added or not before - solver.bound > WORTHWHILE * abs(before):
                return
