"""Plan a case under each of its rankings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pitwise_core.control import Control, Status, StopReason
from pitwise_core.errors import InputError
from pitwise_core.mine.shovel_case import Objective, Ranking, ShovelCase, ShovelPlan
from pitwise_services.shovel.effort import Effort, part_of
from pitwise_services.shovel.levels import LevelSolver, LevelState, whole_effort
from pitwise_services.shovel.model import Allocation
from pitwise_services.shovel.objectives import SHORTFALL, PriorityLevel, objective_names
from pitwise_services.shovel.polish import tidy
from pitwise_services.shovel.saved_levels import SavedLevel
from pitwise_services.shovel.site import lay_out
from pitwise_services.shovel.timetable import timetable

_DECIMALS = 5


def allocate(case: ShovelCase, control: Control, saved: Sequence[SavedLevel] = ()) -> tuple[ShovelPlan, ...]:
    """A plan per ranking. Raises InputError once it is proved that the plant minimums cannot be met."""
    return _RankingPlanner(case, control, saved).plans()


class _RankingPlanner:
    def __init__(self, case: ShovelCase, control: Control, saved: Sequence[SavedLevel]) -> None:
        self._case, self._control = case, control
        self._site, self._names = lay_out(case)
        self._objectives = objective_names(self._names.grades)
        self._solver = LevelSolver(self._site, control, saved)
        self._effort = whole_effort(replace(control, work_limit=self._work()))
        self._solved: dict[
            tuple[int, bytes], LevelState
        ] = {}  # Rankings that start alike share those levels.

    def _work(self) -> float | None:
        if self._control.work_limit is not None:
            return self._control.work_limit
        if self._control.gap == 0:
            return None
        patience = 4 if math.isfinite(self._control.deadline) else 1
        return patience * self._solver.usual_work * len(self._case.rankings)

    def plans(self) -> tuple[ShovelPlan, ...]:
        rankings, start = self._case.rankings, self._meet_minimums()
        if start is None:
            ending = self._stopped_by(self._effort, list(self._solved.values()))
            return tuple(ShovelPlan(ranking, Status.NO_SOLUTION, ending, (), {}, ()) for ranking in rankings)
        return tuple(
            self._plan(ranking, start, part_of(self._effort, 1 / (len(rankings) - index)))
            for index, ranking in enumerate(rankings)
        )

    def _meet_minimums(self) -> Allocation | None:
        solver = self._solver
        if not self._site.minimum.any():
            return solver.first_plan
        level = PriorityLevel(SHORTFALL, np.full(len(self._objectives), np.inf))
        # The gap only ends a level that cannot reach 0, with a plan good enough to point at the right period.
        state = solver.solve(
            level, solver.first_plan, part_of(self._effort, 0.95), "plant shortfall", gap=0.3
        )
        self._solved[SHORTFALL, level.caps.tobytes()] = state
        if state.bound > 1e-4:
            raise self._unreachable_minimum(state)
        return state.plan if state.value < 5e-5 else None

    def _unreachable_minimum(self, state: LevelState) -> InputError:
        missed = state.plan.point[self._solver.model.flows.missed]
        index, period = np.unravel_index(missed.argmax(), missed.shape)
        plant, minimum = self._case.plants[index], self._site.minimum[index, period]
        return InputError(
            f"{plant.stated_at[period]}: the minimum of {minimum:g} kt for {plant.name} in period "
            f"{period + 1} cannot be met\n"
            f"  Every plan misses the plant minimums by at least {state.bound:.4g} kt in all; "
            f"the closest found feeds {max(0, minimum - missed.max()):.4g} kt in this period.\n"
            "  The shovels cannot uncover and load enough ore within the grade limits by then.\n"
            "  Lower the minimum, widen the limits or allow more moves.",
            "PLANT_MINIMUM_UNREACHABLE",
            plant=plant.name,
            period=period + 1,
        )

    def _plan(self, ranking: Ranking, plan: Allocation, effort: Effort) -> ShovelPlan:
        ranked = [self._objectives.index(name) for name in ranking.objectives]
        caps = np.full(len(self._objectives), np.inf)
        if self._site.minimum.any():
            caps[SHORTFALL] = plan.values[SHORTFALL]
        solving, states = part_of(effort, 0.96), []
        for place, objective in enumerate(ranked):
            key = objective, caps.tobytes()
            if key not in self._solved:
                stage = ranking.objectives[place]
                # An earlier level matters more, and what it does not spend passes on.
                weight = 3 if self._solver.is_easy else 1.2
                share = part_of(solving, weight / (len(ranked) - place - 1 + weight))
                level, gap = PriorityLevel(objective, caps.copy()), self._control.gap or 0.0
                self._solved[key] = self._solver.solve(level, plan, share, stage, gap)
            state = self._solved[key]
            states.append(state)
            plan = state.plan
            caps = np.maximum(caps, plan.values)  # A plan may pass a cap by the solver's rounding.
            caps[objective] = state.value * (1 + ranking.tolerances[place]) + ranking.slack[place]
        caps[ranked[-1]] = states[-1].value
        plan = tidy(self._solver.model, plan, ranked, caps, effort)

        values = [round(float(plan.values[objective]), _DECIMALS) for objective in ranked]
        for state in states:
            state.check(plan)
        bounds = [
            min(value, round(state.bound, _DECIMALS)) for value, state in zip(values, states, strict=True)
        ]
        is_proven = all(state.is_proven for state in states)
        reached_gap = all(state.is_close_enough for state in states)
        ending = StopReason.GAP if reached_gap else self._stopped_by(effort, states)
        start_sectors, tasks = timetable(self._case, self._names, self._solver.model, plan)
        return ShovelPlan(
            ranking=ranking,
            status=Status.OPTIMAL if is_proven else Status.FEASIBLE,
            stopped_by=StopReason.OPTIMAL if is_proven else ending,
            objectives=tuple(map(Objective, ranking.objectives, values, bounds)),
            start_sectors=start_sectors,
            tasks=tasks,
        )

    def _stopped_by(self, effort: Effort, states: list[LevelState]) -> StopReason:
        if reason := effort.control.interrupted_by:
            return reason
        if any(state.ran_out_of_time for state in states):
            return StopReason.TIME_LIMIT
        return StopReason.STALL if self._control.work_limit is None else StopReason.WORK_LIMIT
