"""Minimise one objective under caps on those before it, and prove what can be proved."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pitwise._control import Progress
from pitwise_services.shovel.bound import MergedFleet
from pitwise_services.shovel.budget import Budget
from pitwise_services.shovel.model import Allocation, Model
from pitwise_services.shovel.objectives import NOISE, Level
from pitwise_services.shovel.polish import neighbourhood
from pitwise_services.shovel.search import Search
from pitwise_services.shovel.site import Site

_PROVEN = 1e-4  # The gap that HiGHS's tolerance on binaries can leave open.

# HiGHS cannot be stopped within its first LP but by the clock, so it is given only small integer programmes.
_MERGED_SIZE = 500  # Sources times slots.
# In integer columns: up to these, the whole model is the quickest way, or at least worth a last try.
_EASY_CHOICES, _EASY_STATIC_CHOICES, _PROMISING_CHOICES = 120, 1000, 250


@dataclass
class Outcome:
    level: Level
    stage: str
    gap: float  # The share of the value by which the bound may fall short of it.
    plan: Allocation
    bound: float = 0.0

    @property
    def value(self) -> float:
        return float(self.plan.values[self.level.objective])

    @property
    def is_proven(self) -> bool:
        return self.bound >= self.value * (1 - NOISE) - _PROVEN

    @property
    def is_close_enough(self) -> bool:
        return self.is_proven or self.bound >= self.value * (1 - self.gap)

    @property
    def enough(self) -> float:
        """The bound that would end the level."""
        return self.value * (1 - self.gap) - NOISE


_Step = Callable[[Outcome, Budget], None]


class LevelSolver:
    def __init__(self, site: Site, budget: Budget) -> None:
        self.model = Model(site)
        self._merged = MergedFleet(site)
        self._coarse = MergedFleet(site, most_slots=max(2, _MERGED_SIZE // len(site.tonnes)))
        self._rng = np.random.default_rng(budget.control.seed % 2**63)
        self._search = Search(self.model, self._rng)
        self._report = budget.control.report
        self._choices = int(self.model.programme.is_integer.sum())
        self.is_easy = self._choices <= (_EASY_CHOICES if site.moves.any() else _EASY_STATIC_CHOICES)
        self.first_plan = self._search.first_plan(budget)

    @property
    def usual_work(self) -> float:
        """What a ranking gets when nobody sets a limit: under a minute for a small case, four for a large."""
        return float(np.clip(self._choices / 12, 40, 200))

    def solve(self, level: Level, start: Allocation, budget: Budget, stage: str, gap: float) -> Outcome:
        """`start` must be within the level's caps."""
        start = self.model.complete(start.point, level, budget.unlimited()) or start
        outcome = Outcome(level, stage, gap, start)
        wants_proof = budget.control.gap == 0 and budget.control.work_limit is None
        self._search.begin(level, budget)
        opening = budget.at_most(4 * self.usual_work)
        self._run(outcome, opening, (self._relax_fully, 0.1), (self._anneal, 0.004 if self.is_easy else 0.04))
        if self.is_easy:
            self._run(outcome, budget, (self._solve_whole, 0.85))
        ends_whole = wants_proof or (not self.is_easy and self._choices <= _PROMISING_CHOICES)
        self._run(
            outcome,
            budget.share(0.7 if ends_whole else 1).at_most(opening.work),
            (self._relax, 0.3),
            (self._anneal, 0.55),
            (self._polish, 0.3),
            (self._anneal, 0.7),
            (self._polish, 1),
        )
        if ends_whole:
            self._run(outcome, budget, (self._solve_whole, 1))
        return outcome

    def _run(self, outcome: Outcome, budget: Budget, *steps: tuple[_Step, float]) -> None:
        """Each step in turn, with its share of what is then left, until the level is closed."""
        for step, share in steps:
            if not outcome.is_close_enough and not budget.is_spent:
                step(outcome, budget.share(share))

    def _relax_fully(self, outcome: Outcome, budget: Budget) -> None:
        self._relax(outcome, budget, relaxed=True)

    def _relax(self, outcome: Outcome, budget: Budget, relaxed: bool = False) -> None:
        merged = self._merged if relaxed else self._coarse
        answer = merged.solve(outcome.level, budget, outcome.enough, relaxed)
        self._offer(outcome, None, answer.bound)
        for point in (*answer.stepping_stones, answer.point):
            if point is not None:
                self._search.follow(merged.sent(point))

    def _anneal(self, outcome: Outcome, budget: Budget) -> None:
        for plan in self._search.plans(budget):
            self._offer(outcome, plan)
            if outcome.is_close_enough:
                return

    def _polish(self, outcome: Outcome, budget: Budget) -> None:
        """Work on the best plan, and now and then on a runner-up, which may even overrun a cap."""
        while not budget.is_spent and not outcome.is_close_enough:
            rivals = self._search.elites[:4]
            plan = (
                rivals[self._rng.integers(len(rivals))]
                if rivals and self._rng.random() < 0.25
                else outcome.plan
            )
            free = neighbourhood(self.model, plan, self._rng)
            better, _ = self.model.search(plan, free, outcome.level, budget.at_most(self.usual_work / 60))
            self._offer(outcome, better)

    def _solve_whole(self, outcome: Outcome, budget: Budget) -> None:
        free = self.model.programme.is_integer
        self._offer(outcome, *self.model.search(outcome.plan, free, outcome.level, budget, outcome.enough))

    def _offer(self, outcome: Outcome, plan: Allocation | None, bound: float = 0.0) -> None:
        before = outcome.value, outcome.bound
        if (
            plan
            and not outcome.level.overrun(plan.values)
            and outcome.level.score(plan.values) < outcome.value - NOISE
        ):
            outcome.plan = plan
        # A plan is in hand, so a verdict of "infeasible" is the solver's rounding and proves nothing.
        if np.isfinite(bound):
            outcome.bound = max(outcome.bound, bound)
        if (outcome.value, outcome.bound) != before:
            self._report(Progress(f"{outcome.stage} {outcome.value:.6g}, bound {outcome.bound:.6g}"))
