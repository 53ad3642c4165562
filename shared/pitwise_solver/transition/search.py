"""Best bound first: work goes to the alternatives that could still be the best of their option."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from pitwise_core.control import DEFAULT_GAP, OPTIMAL, WORK_PER_SECOND, Control, Progress, StopReason
from pitwise_core.mine.cave_plan import BOTH, CAVE, PIT
from pitwise_core.mine.valuation import Valuation, fixed_money
from pitwise_solver.search import Incumbent, StopRule
from pitwise_solver.transition.alternatives import Alternative, AlternativePlan, every_alternative
from pitwise_solver.transition.orebody import Orebody
from pitwise_solver.transition.side_by_side import side_by_side
from pitwise_solver.transition.solving import SubproblemSolver
from pitwise_solver.transition.subproblems import Part, Subproblem, SubproblemResult

_BATCH = 4  # Subproblems for each option. A larger batch does more work that its own results would save.
_BOUNDING_SHARE, _PLANNING_SHARE = 0.2, 0.4  # Of the time and work left, for one batch.
_FIRST_PLANS = 0.35  # Past this share of the time, an option with no plan gets one before more bounds.
_HURRY = 0.7  # Past this share of a limit, only what gives each option a plan and a bound is begun.
_PART_OF_GAP = 0.7  # Parts stop closer than the whole must, since development comes off their sum.
_BRIEF_WORK = 8.0  # For a pit alone that is proven unable to win.
_LEAST_WORK = 0.3  # With less, a solve gives nothing worth comparing.


class TransitionSearch:
    def __init__(self, orebody: Orebody, valuation: Valuation, control: Control) -> None:
        self.solver = SubproblemSolver(orebody, valuation)
        self.alternatives = every_alternative(orebody)
        self.solved: dict[Subproblem, SubproblemResult] = {}
        self.plans: dict[Alternative, AlternativePlan] = {}  # The best of each.
        self._gap = DEFAULT_GAP if control.gap is None else max(control.gap, OPTIMAL)
        self._control, self._seconds = control, control.seconds_left
        self._limits = [StopReason.TIME_LIMIT] * math.isfinite(control.deadline)
        self._limits += [StopReason.WORK_LIMIT] * (control.work_limit is not None)
        self.incumbent = self.new_incumbent(replace(control, gap=self._gap))
        self._first_plans: dict[Alternative, AlternativePlan] = {}

    def new_incumbent(self, control: Control) -> Incumbent[AlternativePlan]:
        orebody = self.solver.orebody
        development = max(undercut.development for undercut in orebody.undercuts)
        return Incumbent(StopRule(control), fixed_money(orebody.study), negligible=max(development, 1.0))

    def run(self, start: AlternativePlan | None = None) -> None:
        if start is None:
            self._plan_quickly()
        else:
            self._keep_first(start)
        while not self._control.interrupted_by and (batch := self._next_batch()):
            is_long = batch[0].plans or batch[0].part is Part.JOINT
            self._solve(batch, _PLANNING_SHARE if is_long else _BOUNDING_SHARE)
        self._improve_best()
        for alternative, plan in self._first_plans.items():
            self._fall_back_on(alternative, plan)

    def share(self, fraction: float) -> Control:
        """For subproblems, whose plans and bounds are not the job's progress."""
        gap = self._control.gap and _PART_OF_GAP * self._control.gap
        return replace(self.incumbent.share(fraction), gap=gap, report=lambda progress: None, save=None)

    def best(self, alternatives: Iterable[Alternative] | None = None) -> AlternativePlan | None:
        """Of equally good plans, the first."""
        among = self.alternatives if alternatives is None else alternatives
        plans = [self.plans[alternative] for alternative in among if alternative in self.plans]
        if not plans:
            return None
        width, top = max(plan.merit for plan in plans)
        return next(plan for plan in plans if plan.merit >= (width, top - 1e-9 * abs(top)))

    def of_option(self, option: str) -> list[Alternative]:
        return [alternative for alternative in self.alternatives if alternative.option == option]

    def contenders(self, option: str) -> list[Alternative]:
        """Those that may beat their option's best plan by more than the gap; the most promising first.

        A level with no paying column is not worth comparing, so it must be able to beat every plan.
        """
        own = self.of_option(option)
        enough = {
            pays: best.npv + self._gap * abs(best.npv) if best else -math.inf
            for pays, best in ((True, self.best(own)), (False, self.best()))
        }
        found = (alternative for alternative in own if alternative.bound > enough[alternative.pays])
        return sorted(found, key=lambda alternative: -alternative.bound)

    def is_outclassed(self, subproblem: Subproblem) -> bool:
        """Whether it plans the pit alone, which is already proven worse than a plan in hand."""
        alone, best = self.alternatives[0], self.best()
        return subproblem in alone.planning and best is not None and (math.inf, alone.bound) < best.merit

    @property
    def limit_reached(self) -> StopReason | None:
        """The limit that is spent, or that has cut some of the search short."""
        stops = {result.stopped_by for part, result in self.solved.items() if not self.is_outclassed(part)}
        return self._hurried_by or next((limit for limit in self._limits if limit in stops), None)

    @property
    def _hurried_by(self) -> StopReason | None:
        control = self._control
        if control.seconds_left < (1 - _HURRY) * self._seconds:
            return control.interrupted_by or StopReason.TIME_LIMIT
        return control.spent(self.incumbent.work / _HURRY)

    def _plan_quickly(self) -> None:
        """So that there is a plan to return from the start. It tries one alternative of each option at most.

        The plan is kept apart from the search, which it would only mislead.
        """
        orebody = self.solver.orebody
        solver = SubproblemSolver(orebody, self.solver.valuation)
        solved: dict[Subproblem, SubproblemResult] = {}
        self.incumbent.enter("first plan")

        def promise(alternative: Alternative) -> float:
            return 0.0 if alternative.level is None else orebody.undercuts[alternative.level].best_case

        for option in (CAVE, PIT, BOTH):
            possible = [one for one in self.of_option(option) if one.pays and one.bound > -math.inf]
            if not possible:
                continue
            alternative = max(possible, key=promise)
            while parts := alternative.next_subproblems(solved, screened=False):
                solved[parts[0]] = solver.solve(parts[0], replace(self.share(1.0), work_limit=_LEAST_WORK))
            if plan := alternative.plan(solved):
                self._keep_first(plan)
                if option == PIT or plan.npv > fixed_money(orebody.study):
                    return

    def _keep_first(self, plan: AlternativePlan) -> None:
        self._first_plans[self.alternatives[plan.position]] = plan
        self._control.report(Progress(self.incumbent.stage, plan.npv))
        if not plan.has_design:
            self._offer(plan)

    def _fall_back_on(self, alternative: Alternative, first: AlternativePlan) -> None:
        """A first plan has pushbacks of its own, if any, for which the search's bounds do not hold."""
        if first.has_design:
            if alternative in self.plans or ((best := self.best()) and best.merit >= first.merit):
                return
            alternative.forget_bounds()
            searched, self.incumbent = self.incumbent, self.new_incumbent(self.incumbent.control)
            self.incumbent.count(searched.work)
            self.incumbent.offer(searched.plan)
        self._keep(alternative, first)

    def _next_batch(self) -> list[Subproblem]:
        """Plans wait until no option has a bound to find first, so that they run side by side.

        The pit alone is the longest search. It waits for a first rival, which may show that it cannot win.
        Levels with no paying column come last, when most of them are already ruled out.
        """
        for pays in (True, False):
            batch = [part for option in (BOTH, CAVE) for part in self._wanted(option, pays)]
            if not batch or self.plans:
                batch += self._wanted(PIT, pays)
            if batch := list(dict.fromkeys(batch)):
                return [part for part in batch if not part.plans] or batch
        return []

    def _wanted(self, option: str, pays: bool) -> list[Subproblem]:
        solved, has_plan = self.solved, self.best(self.of_option(option)) is not None
        waiting = [
            one for one in self.contenders(option) if one.pays == pays and one.next_subproblems(solved)
        ]
        if not waiting:
            return []
        first, is_unbounded = waiting[0].next_subproblems(solved), waiting[0].bound == math.inf
        hurried_by = self._hurried_by
        is_late = not has_plan and self._control.seconds_left < (1 - _FIRST_PLANS) * self._seconds
        if is_late or (hurried_by and not (is_unbounded and hurried_by == StopReason.WORK_LIMIT)):
            furthest = max(waiting, key=lambda alternative: sum(part in solved for part in alternative.parts))
            return [] if has_plan else furthest.next_subproblems(solved, screened=False)
        if first[0].plans and not has_plan:
            return first
        parts = (
            part for one in waiting for part in one.next_subproblems(solved) if part.plans == first[0].plans
        )
        # Until every level has some bound, none of that work can be wasted.
        return list(dict.fromkeys(parts))[: None if is_unbounded and not hurried_by else _BATCH]

    def _improve_best(self) -> None:
        """Gives most of what is left of a limit to the parts of the best plan that it cut short."""
        if (best := self.best()) and not self.incumbent.stop_reason():
            parts = self.alternatives[best.position].planning
            if cut_short := [part for part in parts if self.solved[part].stopped_by in self._limits]:
                self._solve(cut_short, _HURRY)

    def _solve(self, batch: list[Subproblem], share: float) -> None:
        threads = self._control.threads
        pits = min(threads, sum(part.part is not Part.CAVE for part in batch))  # A cave takes one thread.

        def solve(subproblem: Subproblem, is_brief: bool, control: Control) -> SubproblemResult:
            control = replace(with_least_work(control), threads=threads // max(pits, 1))
            if is_brief:
                control = replace(control, work_limit=min(control.work_limit or math.inf, _BRIEF_WORK))
            return self.solver.solve(subproblem, control, self.solved.get(subproblem))

        solves = [partial(solve, part, self.is_outclassed(part)) for part in batch]
        results = side_by_side(solves, self.share(share))
        for number, subproblem in enumerate(batch, 1):
            self.incumbent.enter(f"{'plan' if subproblem.plans else 'bound'} {number} of {len(batch)}")
            if result := next(results):
                self._record(subproblem, result)
        open_ones = [alternative for option in (PIT, BOTH) for alternative in self.contenders(option)]
        parts = {part for alternative in (*open_ones, *self.plans) for part in alternative.parts}
        self.solver.end_batch(parts | {replace(part, advance=None) for part in parts})

    def _record(self, subproblem: Subproblem, result: SubproblemResult) -> None:
        earlier = self.solved.get(subproblem, result)
        self.solved[subproblem] = replace(
            max(result, earlier, key=lambda one: one.merit), stopped_by=result.stopped_by
        )
        self.incumbent.count(result.work * WORK_PER_SECOND)
        for alternative in self.alternatives:
            alternative.learn(subproblem, result)
            if subproblem in alternative.planning and (plan := alternative.plan(self.solved)):
                self._keep(alternative, plan)
        self.incumbent.tighten(max(alternative.bound for alternative in self.alternatives))

    def _keep(self, alternative: Alternative, plan: AlternativePlan) -> None:
        if alternative not in self.plans or plan.merit > self.plans[alternative].merit:
            self.plans[alternative] = plan
            self._offer(plan)

    def _offer(self, plan: AlternativePlan) -> None:
        """A plan that misses the width target is no incumbent, though it is returned for want of one."""
        if plan.merit[0] == math.inf and plan.npv > self.incumbent.npv:
            self.incumbent.offer(plan)
            if self._control.save:
                self._control.save(plan)


def with_least_work(control: Control) -> Control:
    if control.work_limit is None:
        return control
    return replace(control, work_limit=max(control.work_limit, _LEAST_WORK))
