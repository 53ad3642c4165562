"""From a relaxation to the best whole-unit plan and bound that the limits allow, on every core."""

import math
import time
from concurrent.futures import ALL_COMPLETED, FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from pitwise._control import WORK_PER_SECOND, Control
from pitwise._problem import Problem
from pitwise._solution import Relaxation, Solution, Start
from pitwise_services.rounding.finding import Finding
from pitwise_services.rounding.origin import Origin
from pitwise_services.rounding.plan import Plan, valued
from pitwise_services.rounding.proving import Prover
from pitwise_services.rounding.scoreboard import Scoreboard
from pitwise_services.rounding.searching import ADAPTING_GROWTH, FIRST_SPELL, GROWTH, LONGEST_SPELL, Searcher
from pitwise_services.rounding.whole_model import nearest_misses, solve_whole, variables

TINY = 1_000  # Up to this many variables, the MIP solver goes first and alone.
TINY_NODES, NODES_PER_WORK = 5_000, 200
SHORTEST_SPELL = 30_000_000


def schedule(
    problem: Problem, relaxation: Relaxation, control: Control, start: Start | None = None
) -> Solution:
    board = Scoreboard(problem, relaxation, control)
    if relaxation.bound is None:
        return board.solution("infeasible")
    stated, problem = problem, replace(problem, earliest=relaxation.earliest, latest=relaxation.latest)
    if np.all(problem.latest == problem.periods):  # Digging nothing may be a plan.
        nothing = np.zeros(problem.route_start[-1])
        board.plan = valued(problem, problem.latest, nothing, problem.columns.lower, relaxation.duals)
    if variables(problem) <= TINY:
        nodes = TINY_NODES if control.work_limit is None else int(NODES_PER_WORK * control.work_limit) + 1
        first = control.share(0.5) if problem.units else Control()
        board.post(solve_whole(problem, relaxation.duals, None, nodes, first))
    stopped_by = board.verdict(1)
    if stopped_by not in ("optimal", "infeasible") and problem.units:
        dug = relaxation.dug if start is None else start.dug(problem)
        origin = Origin(problem, dug, relaxation.duals, relaxation.columns)
        stopped_by = _Lanes(origin, relaxation, board, control, warm=start is not None).run()
    if stopped_by == "infeasible" and not board.clashes:
        board.clashes = nearest_misses(stated, control)
    return board.solution(stopped_by or "stall")


class _Lanes:
    """Searchers and the prover, side by side.

    Under a work limit there are always two lanes, and they hand in together, so that neither the
    machine nor the order in which they finish can change the plan.
    """

    def __init__(
        self, origin: Origin, relaxation: Relaxation, board: Scoreboard, control: Control, warm: bool
    ) -> None:
        problem = origin.landscape.problem
        self._problem, self._board, self._control = problem, board, control
        self._in_step = control.work_limit is not None
        self._count = 2 if self._in_step else max(2, control.threads)
        self._inner = Control(deadline=control.deadline, seed=control.seed)
        self._searchers = [Searcher(origin, control.seed, lane, warm) for lane in range(self._count)]
        self._prover = Prover(problem, relaxation, self._inner, self._in_step)
        first = max(FIRST_SPELL * problem.units, SHORTEST_SPELL)
        # The spell before the first. The shortest would only spoil a given plan.
        self._spell = first * GROWTH / ADAPTING_GROWTH if warm else first / GROWTH
        self._speed = math.inf  # Work a second, as last measured.

    def run(self) -> str:
        board = self._board
        board.post(self._searchers[0].first_plan(self._control))
        running: dict[int, Future[Finding]] = {}
        with ThreadPoolExecutor(self._count) as pool:
            try:
                while not (verdict := board.verdict(self._count)):
                    if 0 not in running:
                        self._spell = self._next_spell()
                    for lane in range(self._count):
                        if lane not in running:
                            running[lane] = pool.submit(self._work, lane, board.plan, board.gap, self._spell)
                    self._collect(running)
            finally:
                self._inner.cancel()
        for future in running.values():
            board.post(future.result())
        return "optimal" if board.verdict(self._count) == "optimal" else verdict

    def _collect(self, running: dict[int, Future[Finding]]) -> None:
        awaited = ALL_COMPLETED if self._in_step else FIRST_COMPLETED
        while not self._control.interrupted_by:
            done, _ = wait(running.values(), 0.05, awaited)
            if len(done) >= (len(running) if self._in_step else 1):
                for lane in sorted(lane for lane, future in running.items() if future in done):
                    self._board.post(running.pop(lane).result())
                return

    def _next_spell(self) -> float:
        """Spells lengthen, up to a point. Where two more would not fit, the next takes all that is left."""
        control, longest = self._control, max(LONGEST_SPELL * self._problem.units, SHORTEST_SPELL)
        if control.work_limit is not None:
            left = control.work_limit * WORK_PER_SECOND - self._board.work / self._count
        else:
            left = self._speed * control.seconds_left if control.seconds_left else 0.0
        spell = min(self._grown(self._spell), longest)
        return max(left, SHORTEST_SPELL) if left < spell + min(self._grown(spell), longest) else spell

    def _grown(self, spell: float) -> float:
        return spell * (ADAPTING_GROWTH if self._searchers[0].adapts(spell) else GROWTH)

    def _work(self, lane: int, best: Plan | None, gap: float, work: float) -> Finding:
        if lane == 1 and self._prover.wants_turn():
            return self._prover.spell(best, work if self._in_step else 0)
        began = time.monotonic()
        found = self._searchers[lane].spell(best, gap, work, self._inner)
        self._speed = found.work / max(time.monotonic() - began, 1e-3)
        return found
