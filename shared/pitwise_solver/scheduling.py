"""The incumbent of a whole scheduling problem, and the solution that it gives."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pitwise_core.control import WORK_PER_SECOND, Control, Progress, Status, StopReason
from pitwise_core.mine.plans import Solution, Start
from pitwise_core.summary import relative_gap
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.windows import variables_within
from pitwise_solver.schedule.columns import with_best_columns
from pitwise_solver.schedule.entries import ValuedSchedule, row_activity
from pitwise_solver.schedule.piles.mixing import at_shares
from pitwise_solver.schedule.piles.reclaim import with_reclaim
from pitwise_solver.schedule.recourse import by_realisation
from pitwise_solver.schedule.whole_model import nearest_misses
from pitwise_solver.schedule.width.templates import Templates
from pitwise_solver.search import Incumbent, StopRule
from pitwise_solver.start import periods_of

# A search offers plans and bounds until the incumbent gives a reason to stop, or it has nothing left to try.
Search = Callable[[Problem, Relaxation, Incumbent[ValuedSchedule], Start | None], None]
_WORTH_FOLLOWING = 0.02  # An unpriced plan further than this from the bound guides worse than the relaxation.


class Scheduling(Incumbent[ValuedSchedule]):
    def __init__(self, problem: Problem, rule: StopRule) -> None:
        gains = float(np.maximum(problem.use.csr() @ problem.worth[:, 0], 0).sum())
        super().__init__(rule, problem.constant, negligible=1e-4 * gains + 1e-3)
        self._problem, self.stage = problem, "first plan"
        self.relaxed: Relaxation | None = None
        # Under a mining width:
        self.nearest: ValuedSchedule | None = None  # Of the plans that miss its target, the least short.
        self.without_width: ValuedSchedule | None = None
        self.bound_given_arcs: float | None = None

    @property
    def has_mined(self) -> bool:
        return any(plan and len(plan.schedule.block) for plan in (self.plan, self.nearest))

    def offer(self, plan: ValuedSchedule | None) -> None:
        super().offer(plan and with_best_columns(at_shares(self._problem, plan.shares), plan))

    def offer_if_wide(self, plan: ValuedSchedule | None) -> None:
        """For a plan that may miss the mining width. Digging nothing is no way to reach its target."""
        rule = self._problem.width
        if (
            plan is None
            or rule is None
            or not rule.binds
            or (rule.method == "exact" and not len(plan.schedule.block))
            or (len(plan.schedule.block) and self._share(plan) >= rule.target)
        ):
            self.offer(plan)
        elif rule.method != "exact" and (not self.nearest or self._merit(plan) > self._merit(self.nearest)):
            self.nearest = with_best_columns(at_shares(self._problem, plan.shares), plan)
            if self.plan is None:
                self.control.report(Progress(self.stage, self.nearest.npv))

    def bounding(self) -> Control:
        """The control for the first bound, whose progress stands beside the best plan."""

        def report(progress: Progress) -> None:
            self.enter(progress.stage)
            self.tighten(math.inf if progress.bound is None else progress.bound)

        return replace(self.control, report=report)

    def worth_following(self, start: Start | None) -> Start | None:
        if start is None or not len(start.schedule.block):
            return None
        is_close = self.plan is not None and relative_gap(self.npv, self.bound) < _WORTH_FOLLOWING
        return start if start.prices or is_close or self._problem.pushback is not None else None

    def finish(self) -> None:
        """Name the limits in conflict, where the proof that there is no plan has not."""
        if self.bound == -math.inf and not self.conflicts and self._problem.units:
            self.conflicts = nearest_misses(self._problem, self.control)

    def solution(self) -> Solution:
        ended = self.termination()
        if self.plan is None and self.nearest and ended.status != Status.INFEASIBLE:
            # It misses the width, so it is not the best plan of the study, however close to the bound.
            found = self._solution(self.nearest, Status.FEASIBLE, ended.reason)
        else:
            found = self._solution(self.plan, ended.status, ended.reason)
        if self._problem.width is None or found.npv is None:
            return found
        free = self.without_width
        if free is None or free.npv <= found.npv:  # A plan that keeps the width is also one with no rule.
            return replace(found, without_width=found)
        free = with_best_columns(at_shares(self._problem, free.shares), free)
        return replace(found, without_width=self._solution(free, Status.FEASIBLE, ended.reason))

    def _solution(self, plan: ValuedSchedule | None, status: Status, reason: StopReason) -> Solution:
        problem, relaxed = self._problem, self.relaxed
        windows = relaxed or problem
        return Solution(
            status=status,
            stopped_by=reason,
            npv=plan.npv if plan else None,
            bound=self.bound if math.isfinite(self.bound) else None,
            lp_bound=relaxed.lp_bound if relaxed else None,
            assumes=problem.assumes,
            schedule=by_realisation(problem, with_reclaim(problem, plan)) if plan else None,
            columns=plan.columns if plan else problem.columns.lower,
            duals=np.zeros(len(problem.rows.name)) if self.duals is None else self.duals,
            conflicts=self.conflicts if status == Status.INFEASIBLE else (),
            bound_given_arcs=self.bound_given_arcs,
            row_name=problem.rows.name,
            row_period=problem.rows.period,
            row_activity=row_activity(at_shares(problem, plan.shares), plan) if plan else None,
            width_satisfied=self._share(plan) if plan and problem.width else None,
            variables_kept=variables_within(windows.earliest, windows.latest, problem.periods),
            work=self.work / WORK_PER_SECOND,
        )

    def _share(self, plan: ValuedSchedule) -> float:
        if not len(plan.schedule.block):
            return 1.0
        return self._templates.share(periods_of(self._problem, plan.schedule))

    @cached_property
    def _templates(self) -> Templates:
        return Templates(self._problem)

    def _merit(self, plan: ValuedSchedule) -> tuple[bool, float, float]:
        return plan.npv > self._problem.constant, self._share(plan), plan.npv
