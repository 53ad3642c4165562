"""The work of lowering the bound, beside the search: finish the relaxation, cut, then branch."""

from pitwise._bz.solver import Decomposition
from pitwise._control import Control
from pitwise._problem import Problem
from pitwise._solution import Relaxation
from pitwise_services.rounding.finding import Finding
from pitwise_services.rounding.plan import Plan
from pitwise_services.rounding.whole_model import solve_whole, variables

TOLERANCE = 3e-4
WHOLE_MODEL = 12_000  # Up to this many variables, the MIP solver does the branching.


class Prover:
    def __init__(self, problem: Problem, relaxation: Relaxation, bound: float) -> None:
        self._problem, self._duals = problem, relaxation.duals
        self._solver = (
            None if relaxation.stopped_by == "gap" else Decomposition(problem, relaxation.duals, bound)
        )
        self._nodes = 100 if variables(problem) <= WHOLE_MODEL else 0

    @property
    def finished(self) -> bool:
        return self._solver is None and not self._nodes

    def spell(self, best: Plan | None, work: float, control: Control) -> Finding:
        if solver := self._solver:
            begun = solver.work
            if solver.run(control, TOLERANCE, work=work) != "work_limit":
                self._solver = None
            return Finding(
                solver.work - begun, bound=solver.bound, duals=solver.duals, clashes=solver.clashes
            )
        self._nodes = min(10 * self._nodes, 2**30)
        return solve_whole(self._problem, self._duals, best, self._nodes, control)
