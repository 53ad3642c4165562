"""Solves the subproblems of a transition. The pit goes through the steps of an ordinary plan."""

import math
import threading
from collections.abc import Collection
from dataclasses import dataclass, replace

from pitwise_core.arrays import FloatArray
from pitwise_core.control import WORK_PER_SECOND, Control, StopReason
from pitwise_core.mine.pit import Pit
from pitwise_core.mine.plans import Start
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import StudySpec
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.bounds.relaxation import first_bound
from pitwise_solver.caving import sharing
from pitwise_solver.caving.bound import CaveBound, find_bound
from pitwise_solver.caving.plant_prices import price_plant
from pitwise_solver.caving.problem import CaveProblem, state
from pitwise_solver.caving.schedule import as_plan, schedule
from pitwise_solver.problem.candidates import find_candidates
from pitwise_solver.problem.formulation import formulate
from pitwise_solver.problem.problem import Problem
from pitwise_solver.solve import solve
from pitwise_solver.stages.increments import find_increments
from pitwise_solver.stages.pushbacks import design_pushbacks
from pitwise_solver.transition.confining import pit_study
from pitwise_solver.transition.orebody import Orebody
from pitwise_solver.transition.subproblems import Part, PlannedPit, Subproblem, SubproblemResult

_SHARING_ROUNDS = 4
_DESIGN_SHARE = 0.15


@dataclass(frozen=True)
class _RelaxedPit:
    limit: Pit
    design: PushbackDesign | None
    alone: Problem
    problem: Problem  # The same, or joined with the cave's cuts.
    relaxation: Relaxation
    cuts: sharing.CaveCuts | None = None
    mixture: tuple[Problem, Relaxation] | None = None  # As in PricedPlant.


class SubproblemSolver:
    """For one study, or a variation on it. Different subproblems may be solved side by side."""

    def __init__(self, orebody: Orebody, valuation: Valuation, without: str = "") -> None:
        """`without` is one of the pit's options, to leave out."""
        self.orebody, self.valuation, self._without = orebody, valuation, without
        self._caves: dict[Subproblem, CaveBound] = {}
        self._pits: dict[Subproblem, _RelaxedPit] = {}
        self._designs: dict[tuple[int | None, int], PushbackDesign] = {}
        self._design_locks: dict[tuple[int | None, int], threading.Lock] = {}
        self._plant_prices: FloatArray | None = None  # With the cave's own, to start another level from.

    def solve(
        self, subproblem: Subproblem, control: Control, earlier: SubproblemResult | None = None
    ) -> SubproblemResult:
        """`earlier` is a plan of the same subproblem, to go on from."""
        if not subproblem.plans:
            bound = {Part.PIT: self._bound_pit, Part.CAVE: self._bound_cave, Part.JOINT: self._bound_joint}
            return bound[subproblem.part](subproblem, control)
        part = replace(subproblem, plans=False)
        if part not in self._caves and part not in self._pits:
            self.solve(part, control.share(0.3))
        if part.part is Part.CAVE:
            return _plan_cave(self._cave(part), part, self._caves[part], control)
        start = Start.of(earlier.pit.solution) if earlier and earlier.pit else None
        if part.part is Part.PIT:
            return self._plan_pit(part, self._pits[part], control, start)
        return self._plan_joint(part, control, start)

    def end_batch(self, needed: Collection[Subproblem]) -> None:
        """Frees the other pits' problems, of which there may be one for each level and period.

        Prices pass from one level to another only here, so that no result depends on which thread ends first.
        """
        if priced := [
            (_bounded(pit).bound, pit.cuts) for pit in self._pits.values() if pit.cuts and pit.mixture
        ]:
            self._plant_prices = max(priced, key=lambda pair: pair[0])[1].duals
        self._pits = {part: pit for part, pit in self._pits.items() if part in needed}

    def _bound_cave(self, part: Subproblem, control: Control) -> SubproblemResult:
        similar = (replace(part, advance=None), replace(part, advance=None, idle_periods=0))
        duals = next((self._caves[known].duals for known in similar if known in self._caves), None)
        found = self._caves[part] = find_bound(self._cave(part), control, duals)
        stopped_by = control.spent(found.work) or StopReason.GAP
        return SubproblemResult(found.bound, stopped_by, found.work / WORK_PER_SECOND)

    def _bound_pit(self, part: Subproblem, control: Control) -> SubproblemResult:
        limit, design, problem = self._formulate(part, control)
        pit = self._pits[part] = _RelaxedPit(limit, design, problem, problem, first_bound(problem, control))
        return _bounded(pit)

    def _bound_joint(self, part: Subproblem, control: Control) -> SubproblemResult:
        """By the plant's prices. Where those do not settle, each further round values the cave at the
        share of the plant that the round before gave it.
        """
        limit, design, alone = self._formulate(part, control)
        cave, pit = self._cave(part), self._pits.get(replace(part, advance=None))
        bound, work = math.inf, 0.0
        if self.orebody.cave.order == "together" and not sharing.is_tiny(cave, alone):
            cuts = pit.cuts if pit and pit.cuts else sharing.CaveCuts.none(cave, self._plant_prices)
            priced = price_plant(cave, alone, cuts, control.share(0.7))
            pit = self._pits[part] = _RelaxedPit(
                limit, design, alone, priced.problem, priced.relaxation, priced.cuts, priced.mixture
            )
            latest = _bounded(pit)
            bound, work = latest.bound, latest.work
            if priced.mixture or bound == -math.inf or control.spent(work * WORK_PER_SECOND):
                return latest
        for done in range(_SHARING_ROUNDS):
            known, relaxation = (pit.cuts, pit.relaxation) if pit else (None, None)
            shared = sharing.share_plant(cave, alone, known, relaxation, control.after(work).share(0.4))
            work += shared.work / WORK_PER_SECOND
            if shared.settled and done:
                break
            relaxation = first_bound(shared.problem, control.after(work))
            pit = self._pits[part] = _RelaxedPit(
                limit, design, alone, shared.problem, relaxation, shared.cuts
            )
            latest = _bounded(pit)
            # A round that was cut short may prove less than the one before.
            bound, work = min(bound, latest.bound), work + latest.work
            if shared.settled or bound == -math.inf or control.spent(work * WORK_PER_SECOND):
                break
        return replace(latest, bound=bound, work=work)

    def _plan_pit(
        self, part: Subproblem, pit: _RelaxedPit, control: Control, start: Start | None
    ) -> SubproblemResult:
        found = solve(pit.problem, control, start, pit.relaxation)
        result = SubproblemResult(
            _as_bound(found.bound, found.stopped_by),
            found.stopped_by,
            found.work,
            found.assumes,
            has_design=pit.design is not None,
        )
        if found.npv is None:
            return result
        # A shared plant's floors and blends are audited with the cave's feed.
        study = self._pit_study(replace(part, ceilings_only=part.part is Part.JOINT))
        return replace(result, npv=found.npv, pit=PlannedPit(study, pit.limit, pit.design, found))

    def _plan_joint(self, part: Subproblem, control: Control, start: Start | None) -> SubproblemResult:
        """The pit first, beside a mixture of fractional caves if there is one; then the cave in the rest."""
        bounded, cave, work = self._pits[part], self._cave(part), 0.0
        assert bounded.cuts is not None
        pits = [bounded]
        if bounded.mixture:
            pits.insert(0, replace(bounded, problem=bounded.mixture[0], relaxation=bounded.mixture[1]))
        elif not sharing.is_tiny(cave, bounded.alone):
            mixed, steps = sharing.to_plan_with(cave, bounded.alone, bounded.cuts, control.share(0.3))
            work += steps / WORK_PER_SECOND
            if mixed is not None:
                pits.insert(0, replace(bounded, problem=mixed, relaxation=first_bound(mixed, control)))
                work += pits[0].relaxation.work
        for pit in pits:
            found = self._plan_pit(part, pit, control.after(work).share(0.85), start)
            work += found.work
            result = replace(found if pit is bounded else _bounded(bounded), stopped_by=found.stopped_by)
            if found.pit is None:
                continue
            pit_npv, used = sharing.pit_part(cave, pit.alone, pit.problem, found.pit.solution)
            rest = sharing.after_pit(cave, used)
            relaxed = find_bound(rest, control.after(work).share(0.5))
            work += relaxed.work / WORK_PER_SECOND
            caved = _plan_cave(rest, part, relaxed, control.after(work))
            work += caved.work
            if caved.npv is not None:
                return replace(result, work=work, npv=pit_npv + caved.npv, pit=found.pit, cave=caved.cave)
        return replace(result, work=work, npv=None, pit=None)

    def _formulate(self, part: Subproblem, control: Control) -> tuple[Pit, PushbackDesign | None, Problem]:
        study, model, valuation = self._pit_study(part), self.orebody.model, self.valuation
        design = self._design(part, study, control) if study.schedule.by == "bench-phase" else None
        if design is None:
            candidates = find_candidates(study, model, valuation)
        else:
            candidates = find_increments(study, model, valuation, design)
        return candidates.pit, design, formulate(study, model, valuation, candidates)

    def _design(self, part: Subproblem, study: StudySpec, control: Control) -> PushbackDesign:
        """A pit keeps its first pushbacks. Designed again, they could differ, and void its bounds."""
        with self._design_locks.setdefault(part.pit, threading.Lock()):
            if part.pit not in self._designs:
                model, share = self.orebody.model, control.share(_DESIGN_SHARE)
                self._designs[part.pit] = design_pushbacks(study, model, self.valuation, share)
            return self._designs[part.pit]

    def _pit_study(self, part: Subproblem) -> StudySpec:
        orebody = self.orebody
        level = None if part.level is None else orebody.undercuts[part.level].elevation
        return pit_study(
            orebody.study, orebody.model.grid, level, part.pit_periods, part.ceilings_only, self._without
        )

    def _cave(self, part: Subproblem) -> CaveProblem:
        assert part.level is not None
        return state(self.orebody.undercuts[part.level], part.advance, part.idle_periods, part.ceilings_only)


def _plan_cave(cave: CaveProblem, part: Subproblem, relaxed: CaveBound, control: Control) -> SubproblemResult:
    found = schedule(cave, relaxed, control)
    result = SubproblemResult(found.bound, found.stopped_by, found.work / WORK_PER_SECOND)
    if found.draws is None:
        return result
    assert part.advance is not None
    return replace(result, npv=found.value, cave=as_plan(cave, part.advance, found.draws, relaxed.duals))


def _bounded(pit: _RelaxedPit) -> SubproblemResult:
    relaxation = pit.relaxation
    bound = _as_bound(relaxation.bound, relaxation.stopped_by)
    has_design = pit.design is not None
    return SubproblemResult(bound, relaxation.stopped_by, relaxation.work, pit.problem.assumes, has_design)


def _as_bound(bound: float | None, stopped_by: StopReason) -> float:
    if bound is not None:
        return bound
    return -math.inf if stopped_by == StopReason.INFEASIBLE else math.inf
