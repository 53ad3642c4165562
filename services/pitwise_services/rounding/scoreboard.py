"""The best plan and bound so far, and when they are good enough."""

import math

import numpy as np

from pitwise._control import OPTIMAL, Control, Progress
from pitwise._problem import Problem
from pitwise._solution import Relaxation, Solution
from pitwise._summary import relative_gap
from pitwise_services.rounding.finding import Finding
from pitwise_services.rounding.plan import Plan, best_of, block_schedule

PROGRESS = 5e-4  # A smaller cut in the gap does not put off a stall.
PATIENCE = 600_000  # Work per unit with no progress that is a stall.


class Scoreboard:
    def __init__(self, problem: Problem, relaxation: Relaxation, control: Control) -> None:
        self._problem, self._control, self._lp_bound = problem, control, relaxation.lp_bound
        self.plan: Plan | None = None
        self.bound = -math.inf if relaxation.bound is None else relaxation.bound
        self.clashes, self._duals = relaxation.clashes, relaxation.duals
        self.work = 0
        # Where the best NPV is about 0, gaps are measured against this, and not against rounding.
        gains = np.maximum(problem.use.csr() @ problem.worth[:, 0], 0).sum()
        self._negligible = 1e-5 * float(gains) + 1e-3
        self._marked_gap, self._marked_work = math.inf, 0

    def post(self, finding: Finding) -> None:
        self.plan, self.bound = best_of(self.plan, finding.plan), min(self.bound, finding.bound)
        self.clashes = finding.clashes or self.clashes
        self._duals = self._duals if finding.duals is None else finding.duals
        self.work += finding.work
        if self.gap < -OPTIMAL:
            raise ArithmeticError(f"a plan is worth more than the proven bound, {self.bound}")
        if self.gap < self._marked_gap - PROGRESS:
            self._marked_gap, self._marked_work = self.gap, self.work
        if self.bound > -math.inf:
            self._control.report(Progress("search", self.plan.npv if self.plan else None, self.bound))

    @property
    def gap(self) -> float:
        """Before money that no decision changes, which could bring the bound close to 0."""
        if self.plan is None:
            return math.inf
        excess = self.bound - self.plan.npv
        return (
            excess / max(abs(self.bound - self._problem.constant), self._negligible)
            if math.isfinite(excess)
            else excess
        )

    def verdict(self, lanes: int) -> str | None:
        """Why to stop now, if at all."""
        control = self._control
        if self.bound == -math.inf:
            return "infeasible"
        if self.gap <= OPTIMAL:
            return "optimal"
        if self.plan and relative_gap(self.plan.npv, self.bound) <= control.wanted_gap:
            return "gap"
        patience = max(PATIENCE * max(self._problem.units, 5_000), self._marked_work / 2)
        if (
            not control.limited
            and control.gap != 0
            and self.work - self._marked_work > patience * (1 if control.gap is None else 5)
        ):
            return "stall"
        return control.spent(self.work / lanes)

    def solution(self, stopped_by: str) -> Solution:
        problem, plan = self._problem, self.plan
        if plan is None:
            status, bound = ("infeasible", None) if self.bound == -math.inf else ("no_solution", self.bound)
        else:
            status, bound = "optimal" if self.gap <= OPTIMAL else "feasible", max(self.bound, plan.npv)
        return Solution(
            status=status,
            stopped_by=stopped_by,
            npv=plan.npv if plan else None,
            bound=bound,
            lp_bound=self._lp_bound,
            assumes=problem.assumes,
            schedule=block_schedule(problem, plan) if plan else None,
            columns=plan.columns if plan else np.zeros(len(problem.columns.worth)),
            duals=self._duals,
            clashes=self.clashes,
        )
