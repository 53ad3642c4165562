"""The steps behind each task. The pit goes through those of an ordinary plan."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from pitwise.v1 import caving_pb2 as caving
from pitwise.v1.types_pb2 import Artifact
from pitwise.v1.worker_pb2 import Budget, Remarks
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.transition.options import Finding, RelaxedPit, Task
from pitwise_services.orchestrator.workflows import plan, stages
from pitwise_services.orchestrator.workflows.merit import merit

_SHARING_ROUNDS = 4
_BRIEF_WORK = 8.0
_PART_OF_GAP = 0.7  # Parts stop closer than the whole must, since development comes off their sum.


@dataclass(frozen=True)
class Site:
    """A study, or a variation on it, with the tasks that are done."""

    imported: stages.Imported
    layout: caving.LayOutLevelsResponse
    without: str = ""  # One of the layout's pit options.
    done: dict[Task, Finding] = field(default_factory=dict)

    def perform(self, task: Task, run: Run, brief: bool = False) -> Finding:
        """A `brief` search for a pit is only for comparison."""
        if not task.plans:
            return {"pit": self._bound_pit, "cave": self._bound_cave, "joint": self._bound_joint}[task.part](
                run, task
            )
        bounded = self.done[replace(task, plans=False)]
        if task.part == "cave":
            return self._plan_cave(run, task, relaxation=bounded.basis)
        if task.part == "pit":
            return self._plan_pit(run, task, bounded, brief)
        pit = self._plan_beside_cave(run, task, bounded)
        if pit.npv is None:
            return pit
        cave = self._plan_cave(run, task, pit_results=pit.pit_results)
        return replace(pit, npv=None if cave.npv is None else pit.npv + cave.npv, cave_plan=cave.cave_plan)

    def _plan_beside_cave(self, run: Run, task: Task, bounded: Finding) -> Finding:
        pit = bounded.pit
        assert pit is not None
        request = caving.OfferCavesRequest(
            cave=self._case(task), problem=pit.alone, budget=_budget(run, share=0.3), estimate=bounded.basis
        )
        offered = run.call("share plant", request, caving.OfferCavesResponse)
        if offered.HasField("problem"):
            stated = replace(pit.stated, problem=offered.problem)
            mixed = replace(pit, stated=stated, relaxed=plan.relax(run, pit.imported, stated))
            if (found := self._plan_pit(run, task, replace(bounded, pit=mixed))).npv is not None:
                return replace(found, bound=bounded.bound)
        return self._plan_pit(run, task, bounded)

    def _bound_cave(self, run: Run, task: Task) -> Finding:
        similar = (replace(task, advance=None), replace(task, advance=None, idle_periods=0))
        start = next((self.done[known].basis for known in similar if known in self.done), None)
        request = caving.BoundCaveRequest(
            cave=self._case(task), budget=_budget(run), beside_pit=task.loose, start=start
        )
        found = run.call("cave bound", request, caving.BoundCaveResponse)
        return Finding(_bound(found), found.stopped_by, basis=found.relaxation)

    def _plan_cave(self, run: Run, task: Task, **basis: Any) -> Finding:
        request = caving.ScheduleCaveRequest(cave=self._case(task), budget=_budget(run), **basis)
        found = run.call("cave", request, caving.ScheduleCaveResponse)
        if not found.HasField("plan"):
            return Finding(_bound(found), found.stopped_by)
        return Finding(_bound(found), found.stopped_by, npv=found.npv, cave_plan=found.plan)

    def _bound_pit(self, run: Run, task: Task) -> Finding:
        imported = self._confined(run, task, task.loose)
        stated = stages.formulate(run, imported, self._design(task))
        return _relaxed(run, RelaxedPit(imported, stated, plan.relax(run, imported, stated)))

    def _bound_joint(self, run: Run, task: Task) -> Finding:
        """Each round values the cave at the share of the plant that the round before gave it."""
        imported = self._confined(run, task, loose=False)
        alone = stages.formulate(run, imported, self._design(task))
        found, own_rounds = self.done.get(replace(task, advance=None)), 0
        while own_rounds < _SHARING_ROUNDS:
            request = caving.SharePlantRequest(
                cave=self._case(task), problem=alone.problem, budget=_budget(run, share=0.4)
            )
            if found and found.pit and found.basis:
                request.estimate.CopyFrom(found.basis)
                request.relaxation.CopyFrom(found.pit.relaxed.relaxation)
            shared = run.call("share plant", request, caving.SharePlantResponse)
            if shared.settled and own_rounds:
                break
            stated = replace(alone, problem=shared.problem)
            joint = RelaxedPit(imported, stated, plan.relax(run, imported, stated), alone.problem)
            latest = replace(_relaxed(run, joint), basis=shared.estimate)
            # A round that was cut short may prove less than the one before.
            found = replace(latest, bound=min(latest.bound, found.bound)) if found else latest
            own_rounds += 1
            if shared.settled or found.bound == -math.inf or found.stopped_by in ("cancel", "time_limit"):
                break
        assert found is not None
        return found

    def _plan_pit(self, run: Run, task: Task, bounded: Finding, brief: bool = False) -> Finding:
        assert bounded.pit is not None
        imported, stated = bounded.pit.imported, bounded.pit.stated
        budget = _budget(run, stated.memory_bytes)
        if brief and (not budget.limits.HasField("work_limit") or budget.limits.work_limit > _BRIEF_WORK):
            budget.limits.work_limit = _BRIEF_WORK
        found = plan.search(run, imported, stated, bounded.pit.relaxed, budget)
        searched = replace(bounded, bound=_bound(found, "infeasible"), stopped_by=found.stopped_by)
        if not found.HasField("npv"):
            return searched
        if task.part == "joint":  # The plant's floors and blends are checked later, with the cave's feed.
            imported = self._confined(run, task, loose=True)
        audit = plan.audit_solution(run, imported, stated, found.solution, stated.design)
        stages.require_clean(audit, "pit")
        npv = audit.npv if task.part == "joint" else found.npv
        return replace(searched, npv=npv, pit_results=audit.results, width=merit(audit)[0])

    def _design(self, task: Task) -> Artifact | None:
        """The pushbacks that this pit already has. Designed again, they could differ, and void its bounds."""
        designs = (found.design for known, found in self.done.items() if task.has_pit_of(known))
        return next((design for design in designs if design is not None), None)

    def _confined(self, run: Run, task: Task, loose: bool) -> stages.Imported:
        request = caving.ConfinePitRequest(
            mine=self.imported.mine,
            level=None if task.level is None else self.layout.levels[task.level].elevation,
            open_periods=task.pit_periods,
            beside_cave=loose,
            without=self.without,
        )
        mine = run.call("pillar", request, caving.ConfinePitResponse).mine
        value_key = "" if self.without else self.imported.value_key
        return replace(self.imported, mine=mine, value_key=value_key, candidates_key="")

    def _case(self, task: Task) -> caving.CaveCase:
        assert task.level is not None
        columns = self.layout.levels[task.level].columns
        return caving.CaveCase(columns=columns, advance=task.advance, idle_periods=task.idle_periods)


def _budget(run: Run, memory_bytes: int = 0, share: float = 1.0) -> Budget:
    budget = run.budget(memory_bytes, 0.0, share)
    if budget.limits.HasField("gap"):
        budget.limits.gap *= _PART_OF_GAP
    return budget


def _bound(response: Any, only_if: str | None = None) -> float:
    """An unset bound means that the part is impossible; with `only_if`, only where it stopped for that."""
    if response.HasField("bound"):
        return float(response.bound)
    return -math.inf if only_if in (None, response.stopped_by) else math.inf


def _relaxed(run: Run, pit: RelaxedPit) -> Finding:
    remarks = Remarks(notes=run.summary.notes, warnings=run.summary.warnings)
    return Finding(
        _bound(pit.relaxed, "infeasible"), pit.relaxed.stopped_by, pit.stated.assumes, remarks, pit
    )
