"""Minimise one objective under caps on those before it, and prove what can be proved."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from pitwise_core.control import Control, Progress, StopReason
from pitwise_services.shovel.bound import MergedFleet
from pitwise_services.shovel.branching import RouteTree
from pitwise_services.shovel.effort import Effort, part_of, under, unlimited, work_left
from pitwise_services.shovel.model import Allocation, AllocationModel
from pitwise_services.shovel.objectives import NOISE, PriorityLevel
from pitwise_services.shovel.polish import neighbourhood
from pitwise_services.shovel.routes import RouteModel
from pitwise_services.shovel.saved_levels import SavedLevel, SavedLevels
from pitwise_services.shovel.search import RouteSearch
from pitwise_services.shovel.site import ShovelSite
from pitwise_solver.search import Incumbent, StopRule

_PROVEN = 1e-4  # The gap that HiGHS's tolerance on binaries can leave open.
_BOUND_TOLERANCE = 1e-3  # A cap passed by rounding can gain a later objective far more than that rounding.

# HiGHS cannot be stopped within its first LP but by the clock, so it is given only small integer programmes.
_MERGED_SIZE = 500  # Sources times slots.
# In integer columns: up to these, the whole model is the quickest way, or at least worth a last try.
_EASY_CHOICES, _EASY_STATIC_CHOICES, _PROMISING_CHOICES = 120, 1000, 250
_TREE_CHOICES = 500  # Up to here, a mobile fleet's routes are worth branching on.


def whole_effort(control: Control) -> Effort:
    """The root of a shovel search. Its levels take their tolerances from it."""
    return Incumbent(StopRule(control, absolute_gap=_PROVEN, tolerance=_BOUND_TOLERANCE), negligible=1.0)


@dataclass(frozen=True)
class _Scored:
    allocation: Allocation
    npv: float  # An incumbent maximises, so this is minus the objective.


class LevelState:
    """The search of one priority level, in the terms of a minimum."""

    def __init__(
        self, level: PriorityLevel, stage: str, gap: float, start: Allocation, effort: Effort
    ) -> None:
        """`gap` is the share of the value by which the bound may fall short of it."""
        self.level, self.stage, self.gap = level, stage, gap
        self.ran_out_of_time = False  # In any step, so that a rerun may differ.
        self.tree: RouteTree | None = None
        self.incumbent: Incumbent[_Scored] = under(effort, replace(effort.share(), gap=gap / (1 - gap)))
        self.incumbent.tighten(0.0)
        self.keep(start)

    def keep(self, plan: Allocation) -> None:
        self.incumbent.offer(_Scored(plan, -float(plan.values[self.level.objective])))

    def check(self, plan: Allocation) -> None:
        """Raises if a plan of a later level beats this one's bound."""
        trial = under(self.incumbent, self.incumbent.control)
        trial.offer(_Scored(plan, -float(plan.values[self.level.objective])))

    @property
    def plan(self) -> Allocation:
        assert self.incumbent.plan is not None
        return self.incumbent.plan.allocation

    @property
    def value(self) -> float:
        return 0.0 - self.incumbent.npv

    @property
    def bound(self) -> float:
        return 0.0 - self.incumbent.bound

    @property
    def is_proven(self) -> bool:
        return self.incumbent.stop_reason() is StopReason.OPTIMAL

    @property
    def is_close_enough(self) -> bool:
        return self.incumbent.stop_reason() in (StopReason.OPTIMAL, StopReason.GAP)

    @property
    def enough(self) -> float:
        """The bound that would end the level."""
        return self.value * (1 - self.gap) - NOISE


_Step = Callable[[LevelState, Effort], None]


class LevelSolver:
    def __init__(self, site: ShovelSite, control: Control, saved: Iterable[SavedLevel] = ()) -> None:
        self._saved = SavedLevels(control, saved)
        self.model = AllocationModel(site)
        self._merged = MergedFleet(site)
        self._coarse = MergedFleet(site, most_slots=max(2, _MERGED_SIZE // len(site.tonnes)))
        self._rng = np.random.default_rng(control.seed % 2**63)
        self._search = RouteSearch(self.model, self._rng)
        self._report = control.report
        self._wants_proof = control.gap == 0 and control.work_limit is None
        self._choices = int(self.model.programme.is_integer.sum())
        self.is_easy = self._choices <= (_EASY_CHOICES if site.moves.any() else _EASY_STATIC_CHOICES)
        branches = site.moves.any() and not self.is_easy and self._choices <= _TREE_CHOICES
        self._routes = RouteModel(site) if branches else None
        self.first_plan = self._search.first_plan(whole_effort(replace(control, work_limit=None)))

    @property
    def usual_work(self) -> float:
        """What a ranking gets when nobody sets a limit: under a minute for a small case, four for a large."""
        return float(np.clip(self._choices / 12, 40, 200))

    def solve(
        self, level: PriorityLevel, start: Allocation, effort: Effort, stage: str, gap: float
    ) -> LevelState:
        """`start` must be within the level's caps."""
        if saved := self._saved.get(level):
            state = LevelState(level, stage, gap, saved.plan, effort)
            state.incumbent.tighten(-saved.bound)
            if saved.is_finished:
                return state
        else:
            start = self.model.complete(start.point, level, unlimited(effort)) or start
            state = LevelState(level, stage, gap, start, effort)
        self._search.begin(level, effort)
        effort = state.incumbent
        opening = part_of(effort, most_work=4 * self.usual_work)
        self._run(state, opening, (self._relax_fully, 0.1), (self._anneal, 0.004 if self.is_easy else 0.04))
        if self.is_easy:
            self._run(state, effort, (self._solve_whole, 0.85))
        is_promising = not self.is_easy and not self._routes and self._choices <= _PROMISING_CHOICES
        ends_whole = self._wants_proof or is_promising
        anneal, polish, branch = self._anneal, self._polish, self._branch
        steps = [(self._relax, 0.3), (anneal, 0.55), (polish, 0.3), (anneal, 0.7), (polish, 1.0)]
        if self._routes:
            steps[1:] = (anneal, 0.15), (branch, 0.55), (anneal, 0.25), (polish, 0.15), (branch, 1.0)
        self._run(state, part_of(effort, 0.7 if ends_whole else 1, work_left(opening)), *steps)
        if self._wants_proof and self._routes:
            self._run(state, effort, (branch, 0.7))
        if ends_whole:
            self._run(state, effort, (self._solve_whole, 1))
        state.tree = None
        self._saved.save(SavedLevel(level, state.plan, state.bound, is_finished=True))
        return state

    def _run(self, state: LevelState, effort: Effort, *steps: tuple[_Step, float]) -> None:
        """Each step in turn, with its share of what is then left, until the level is closed."""
        for step, share in steps:
            part = part_of(effort, share)
            if not effort.stop_reason():
                step(state, part)
            state.ran_out_of_time |= part.stop_reason() is StopReason.TIME_LIMIT

    def _relax_fully(self, state: LevelState, effort: Effort) -> None:
        self._relax(state, effort, relaxed=True)

    def _relax(self, state: LevelState, effort: Effort, relaxed: bool = False) -> None:
        merged = self._merged if relaxed else self._coarse
        answer = merged.solve(state.level, effort, state.enough, relaxed)
        self._offer(state, None, answer.bound)
        for point in (*answer.incumbents, answer.point):
            if point is not None:
                self._search.follow(merged.sent(point))

    def _anneal(self, state: LevelState, effort: Effort) -> None:
        for plan in self._search.plans(effort):
            self._offer(state, plan)

    def _polish(self, state: LevelState, effort: Effort) -> None:
        """Work on the best plan, and now and then on a runner-up, which may even overrun a cap."""
        while not effort.stop_reason():
            elites = self._search.elites[:4]
            plan = (
                elites[self._rng.integers(len(elites))]
                if elites and self._rng.random() < 0.25
                else state.plan
            )
            free = neighbourhood(self.model, plan, self._rng)
            better, _ = self.model.search(
                plan, free, state.level, part_of(effort, most_work=self.usual_work / 60)
            )
            self._offer(state, better)

    def _branch(self, state: LevelState, effort: Effort) -> None:
        assert self._routes is not None
        tree = state.tree = state.tree or RouteTree(self._routes, state.level, effort)
        for pattern in tree.grow(lambda: state.enough - _PROVEN / 10, effort):
            plan = None
            if pattern:
                plan = self.model.complete(self.model.choices(pattern), state.level, unlimited(effort))
            self._offer(state, plan, tree.bound)
        self._offer(state, None, tree.bound)

    def _solve_whole(self, state: LevelState, effort: Effort) -> None:
        free = self.model.programme.is_integer
        self._offer(state, *self.model.search(state.plan, free, state.level, effort, state.enough))

    def _offer(self, state: LevelState, plan: Allocation | None, bound: float = 0.0) -> None:
        before = state.value, state.bound
        if (
            plan
            and not state.level.overrun(plan.values)
            and state.level.score(plan.values) < state.value - NOISE
        ):
            state.keep(plan)
        # A plan is in hand, so a verdict of "infeasible" is the solver's rounding and proves nothing.
        if np.isfinite(bound):
            state.incumbent.tighten(-bound)
        if (state.value, state.bound) != before:
            self._saved.save(SavedLevel(state.level, state.plan, state.bound, is_finished=False))
            self._report(Progress(f"{state.stage} {state.value:.6g}, bound {state.bound:.6g}"))
