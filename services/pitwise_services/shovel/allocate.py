"""Plan a case under each of its rankings."""

import math

import numpy as np

from pitwise._control import Control
from pitwise._errors import InputError, audit_failure
from pitwise._shovel_case import Objective, Ranking, ShovelCase, ShovelPlan
from pitwise_services.shovel.budget import Budget
from pitwise_services.shovel.levels import LevelSolver, Outcome
from pitwise_services.shovel.model import Allocation
from pitwise_services.shovel.objectives import SHORTFALL, Level, objective_names
from pitwise_services.shovel.polish import tidy
from pitwise_services.shovel.site import lay_out
from pitwise_services.shovel.timetable import timetable

_DECIMALS = 5
_BOUND_TOLERANCE = 1e-3  # A cap passed by rounding can gain a later objective far more than that rounding.


def allocate(case: ShovelCase, control: Control) -> tuple[ShovelPlan, ...]:
    """A plan per ranking. Raises InputError once it is proved that the plant minimums cannot be met."""
    return _Planner(case, control).plans()


class _Planner:
    def __init__(self, case: ShovelCase, control: Control) -> None:
        self._case, self._control = case, control
        self._site, self._names = lay_out(case)
        self._objectives = objective_names(self._names.grades)
        self._budget = Budget(control, math.inf, control.deadline)
        self._solver = LevelSolver(self._site, self._budget)
        self._budget.work = self._work()
        self._solved: dict[tuple[int, bytes], Outcome] = {}  # Rankings that start alike share those levels.

    def _work(self) -> float:
        if self._control.work_limit is not None:
            return self._control.work_limit
        if self._control.gap == 0:
            return math.inf
        patience = 4 if math.isfinite(self._control.deadline) else 1
        return patience * self._solver.usual_work * len(self._case.rankings)

    def plans(self) -> tuple[ShovelPlan, ...]:
        rankings, start = self._case.rankings, self._meet_minimums()
        if start is None:
            ending = self._stopped_by(self._budget)
            return tuple(ShovelPlan(ranking, "no_solution", ending, (), {}, ()) for ranking in rankings)
        return tuple(
            self._plan(ranking, start, self._budget.share(1 / (len(rankings) - index)))
            for index, ranking in enumerate(rankings)
        )

    def _meet_minimums(self) -> Allocation | None:
        solver = self._solver
        if not self._site.minimum.any():
            return solver.first_plan
        level = Level(SHORTFALL, np.full(len(self._objectives), np.inf))
        # The gap only ends a level that cannot reach 0, with a plan good enough to point at the right period.
        outcome = solver.solve(level, solver.first_plan, self._budget.share(0.95), "plant shortfall", gap=0.3)
        if outcome.bound > 1e-4:
            raise self._unreachable_minimum(outcome)
        return outcome.plan if outcome.value < 5e-5 else None

    def _unreachable_minimum(self, outcome: Outcome) -> InputError:
        missed = outcome.plan.point[self._solver.model.flows.missed]
        index, period = np.unravel_index(missed.argmax(), missed.shape)
        plant, minimum = self._case.plants[index], self._site.minimum[index, period]
        return InputError(
            f"{plant.stated_at[period]}: the minimum of {minimum:g} kt for {plant.name} in period "
            f"{period + 1} cannot be met\n"
            f"  Every plan misses the plant minimums by at least {outcome.bound:.4g} kt in all; "
            f"the closest found feeds {max(0, minimum - missed.max()):.4g} kt in this period.\n"
            "  The shovels cannot uncover and load enough ore within the grade limits by then.\n"
            "  Lower the minimum, widen the limits or allow more moves.",
            "PLANT_MINIMUM_UNREACHABLE",
            plant=plant.name,
            period=period + 1,
        )

    def _plan(self, ranking: Ranking, plan: Allocation, budget: Budget) -> ShovelPlan:
        ranked = [self._objectives.index(name) for name in ranking.objectives]
        caps = np.full(len(self._objectives), np.inf)
        if self._site.minimum.any():
            caps[SHORTFALL] = plan.values[SHORTFALL]
        solving, outcomes = budget.share(0.96), []
        for place, objective in enumerate(ranked):
            key = objective, caps.tobytes()
            if key not in self._solved:
                stage = ranking.objectives[place]
                # An earlier level matters more, and what it does not spend passes on.
                weight = 3 if self._solver.is_easy else 1.2
                share = solving.share(weight / (len(ranked) - place - 1 + weight))
                level, gap = Level(objective, caps.copy()), self._control.gap or 0.0
                self._solved[key] = self._solver.solve(level, plan, share, stage, gap)
            outcome = self._solved[key]
            outcomes.append(outcome)
            plan = outcome.plan
            caps = np.maximum(caps, plan.values)  # A plan may pass a cap by the solver's rounding.
            caps[objective] = outcome.value * (1 + ranking.tolerances[place]) + ranking.slack[place]
        caps[ranked[-1]] = outcomes[-1].value
        plan = tidy(self._solver.model, plan, ranked, caps, budget)

        values = [round(float(plan.values[objective]), _DECIMALS) for objective in ranked]
        bounds = [_bound_under(value, outcome) for value, outcome in zip(values, outcomes, strict=True)]
        is_proven = all(outcome.is_proven for outcome in outcomes)
        reached_gap = all(outcome.is_close_enough for outcome in outcomes)
        start_sectors, tasks = timetable(self._case, self._names, self._solver.model, plan)
        return ShovelPlan(
            ranking=ranking,
            status="optimal" if is_proven else "feasible",
            stopped_by="optimal" if is_proven else "gap" if reached_gap else self._stopped_by(budget),
            objectives=tuple(map(Objective, ranking.objectives, values, bounds)),
            start_sectors=start_sectors,
            tasks=tasks,
        )

    def _stopped_by(self, budget: Budget) -> str:
        if self._control.cancel_flag[0]:
            return "cancel"
        if budget.ran_out_of_time:
            return "time_limit"
        return "stall" if self._control.work_limit is None else "work_limit"


def _bound_under(value: float, outcome: Outcome) -> float:
    if outcome.bound > value + _BOUND_TOLERANCE * max(1.0, value):
        raise audit_failure(f"the plan has {outcome.stage} = {value:g}, below its bound of {outcome.bound:g}")
    return min(value, round(outcome.bound, _DECIMALS))
