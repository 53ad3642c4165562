"""The search for whole-unit plans, with the work on the bound beside it, on every core."""

import math
from collections.abc import Callable
from functools import partial

from pitwise_core import clock
from pitwise_core.control import WORK_PER_SECOND, Control, StopReason
from pitwise_core.mine.plans import Start
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.bounds.proving import Prover
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.blocks.multilevel import Multilevel
from pitwise_solver.schedule.blocks.rounds import (
    ADAPTING_GROWTH,
    FIRST_ROUND,
    GROWTH,
    LONGEST_ROUND,
    Searcher,
)
from pitwise_solver.schedule.entries import ValuedSchedule
from pitwise_solver.schedule.lanes import HandIn, Lanes
from pitwise_solver.schedule.outcome import Outcome
from pitwise_solver.schedule.plan import Plan, valued_schedule
from pitwise_solver.schedule.whole_model import solve_whole, variables
from pitwise_solver.search import Incumbent
from pitwise_solver.start import dug_of

TINY = 1_000  # Up to this many variables, the MIP solver goes first and alone.
TINY_NODES, NODES_PER_WORK = 5_000, 200
SHORTEST_ROUND = 30_000_000


def search_blocks(
    problem: Problem, relaxation: Relaxation, parent: Incumbent[ValuedSchedule], start: Start | None
) -> None:
    incumbent: Incumbent[Plan] = parent.restated(partial(valued_schedule, problem))
    control = incumbent.control
    if variables(problem) <= TINY:
        nodes = TINY_NODES if control.work_limit is None else int(NODES_PER_WORK * control.work_limit) + 1
        first = control.share(0.5) if problem.units else Control()
        solve_whole(problem, relaxation.duals, None, nodes, first).hand_in(incumbent)
    if problem.units and incumbent.stop_reason() not in (StopReason.OPTIMAL, StopReason.INFEASIBLE):
        dug = relaxation.dug if start is None else dug_of(problem, start.schedule)
        columns = relaxation.columns if start is None or start.columns is None else start.columns
        levels = Multilevel(problem, dug, relaxation.duals, columns)
        _BlockLanes(levels, relaxation, incumbent, warm=start is not None).run()


class _BlockLanes(Lanes[Plan]):
    """Searchers, and on lane 1 the prover while it has work."""

    def __init__(
        self, levels: Multilevel, relaxation: Relaxation, incumbent: Incumbent[Plan], warm: bool
    ) -> None:
        super().__init__(incumbent)
        problem, control = levels.annealing.problem, incumbent.control
        self._problem = problem
        self._searchers = [Searcher(levels, control.seed, lane, warm) for lane in range(self.count)]
        self._prover = None
        if incumbent.wants_bound:
            self._prover = Prover(problem, relaxation, incumbent.bound, self.inner, self.in_step)
        first = max(FIRST_ROUND * problem.units, SHORTEST_ROUND)
        # The round before the first. The shortest would only spoil a given plan.
        self._round = first * GROWTH / ADAPTING_GROWTH if warm else first / GROWTH
        self._speed = math.inf  # Work a second, as last measured.

    def run(self) -> None:
        self._searchers[0].first_plan(self.incumbent.control).hand_in(self.incumbent, self.count)
        super().run()

    def task(self, lane: int) -> Callable[[], HandIn]:
        if lane == 0:
            self._round = self._next_round()
        work = partial(self._work, lane, self.incumbent.plan, self.incumbent.gap, self._round)
        return lambda: partial(work().hand_in, self.incumbent, self.count)

    def _next_round(self) -> float:
        """Rounds lengthen, up to a point. Where two more would not fit, the next takes all that is left."""
        control, longest = self.incumbent.control, max(LONGEST_ROUND * self._problem.units, SHORTEST_ROUND)
        if control.work_limit is not None:
            left = control.work_limit * WORK_PER_SECOND - self.incumbent.work
        else:
            left = self._speed * control.seconds_left if control.seconds_left else 0.0
        work = min(self._grown(self._round), longest)
        return max(left, SHORTEST_ROUND) if left < work + min(self._grown(work), longest) else work

    def _grown(self, work: float) -> float:
        return work * (ADAPTING_GROWTH if self._searchers[0].adapts(work) else GROWTH)

    def _work(self, lane: int, best: Plan | None, gap: float, work: float) -> Outcome[Plan]:
        if lane == 1 and self._prover and self._prover.wants_turn():
            return self._prover.run_round(best, work if self.in_step else SHORTEST_ROUND)
        began = clock.now()
        found = self._searchers[lane].run_round(best, gap, work, self.inner)
        self._speed = found.work / max(clock.now() - began, 1e-3)
        return found
