"""The work of lowering the bound, beside the search: finish the relaxation, cut, then branch."""

import math
from collections.abc import Iterator

from pitwise._bz.solver import Decomposition
from pitwise._control import Control
from pitwise._problem import Problem
from pitwise._solution import Relaxation
from pitwise_services.rounding.branching import Tree
from pitwise_services.rounding.cuts import CutLoop
from pitwise_services.rounding.finding import Finding
from pitwise_services.rounding.plan import Plan
from pitwise_services.rounding.whole_model import solve_whole, variables

# How close the relaxation is solved: before cuts are sought, and when none is left.
LOOSE, TIGHT = 3e-3, 2e-4
SPELL = 300_000_000
ROUNDS = 8  # Of cuts, between two tight solves.
WORTHWHILE = 2e-4  # The relative gain in the bound for which cuts go on.
WHOLE_MODEL = 12_000  # Up to this many variables, the MIP solver does the branching.


class Prover:
    """Works in spells. Once only branching is left, it rests ever longer, as the search then gains more."""

    def __init__(self, problem: Problem, relaxation: Relaxation, control: Control, in_step: bool) -> None:
        self._problem, self._control, self._in_step = problem, control, in_step
        self._solver = Decomposition(problem, relaxation.duals, relaxation.bound or math.inf)
        self._best: Plan | None = None
        self._steps = self._prove()
        self._resting, self._rest, self._finished = 0, 0, relaxation.stopped_by == "given"

    def wants_turn(self) -> bool:
        self._resting -= 1
        return self._resting < 0 and not self._finished

    def spell(self, best: Plan | None, work: float) -> Finding:
        """At least one step, and more until the work is done."""
        self._best, found = best, Finding(0)
        for step in self._steps:
            found, self._resting = found.then(step), self._rest
            if found.work >= work or self._rest or found.bound == -math.inf or self._control.interrupted_by:
                return found
        self._finished = True
        return found

    def _prove(self) -> Iterator[Finding]:
        yield from self._converge(LOOSE)
        yield from self._cut()
        # HiGHS cannot be held to a count of work, so under a work limit our own tree does the branching.
        if variables(self._problem) <= WHOLE_MODEL and not self._in_step:
            duals = self._solver.duals[: len(self._problem.rows.lower)]
            for nodes in (1, 2**30):  # It cannot pause either: the root comes first, to report its bound.
                yield solve_whole(self._problem, duals, self._best, nodes, self._control)
            return
        tree = Tree(self._solver)
        while not tree.finished:
            before, work = tree.bound, tree.grow(self._control)
            self._rest = 0 if before - tree.bound > WORTHWHILE * abs(before) else min(self._rest + 1, 8)
            yield Finding(work, bound=tree.bound)

    def _converge(self, tolerance: float) -> Iterator[Finding]:
        solver, reason = self._solver, "work_limit"
        while reason == "work_limit":
            begun, uncut = solver.work, solver.problem is self._problem
            reason = solver.run(self._control, tolerance, work=SPELL)
            # Shadow prices are those of the user's own limits, with no cut beside them.
            yield Finding(
                solver.work - begun,
                None,
                solver.bound,
                solver.duals if uncut else None,
                solver.clashes if uncut else (),
            )

    def _cut(self) -> Iterator[Finding]:
        solver, loop = self._solver, CutLoop(self._solver, self._control.seed)
        while True:
            before, any_added = solver.bound, False
            for _ in range(ROUNDS):
                added, work = loop.add_round() if solver.master else (0, 0)
                yield Finding(work)
                if not added:
                    break
                any_added = True
                yield from self._converge(LOOSE)
            yield from self._converge(TIGHT)
            if not any_added or not before - solver.bound > WORTHWHILE * abs(before):
                return
