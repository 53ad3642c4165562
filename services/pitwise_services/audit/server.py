"""The audit service: messages in, messages out."""

import dataclasses
from typing import Any

import numpy as np

from pitwise._cave_plan import CavePlan
from pitwise._control import Control
from pitwise._errors import InputError
from pitwise._hosting.steps import Worker
from pitwise._model import BlockModel
from pitwise._pit import Pit
from pitwise._problem import Problem
from pitwise._pushbacks import PushbackDesign
from pitwise._results import Results, RowPrices
from pitwise._shovel_case import ShovelCase
from pitwise._solution import Solution
from pitwise.v1 import audit_pb2 as pb
from pitwise.v1.worker_pb2 import Mine
from pitwise_services.audit.jobs import audit_pit, audit_plan, audit_windows, check_plan
from pitwise_services.audit.shovel_replay import replay
from pitwise_services.audit.shovel_summary import summary_details, summary_text


class Servicer(Worker):
    def AuditPit(self, request: pb.AuditPitRequest, control: Control) -> pb.AuditPitResponse:
        results = audit_pit(
            *self._mine(request.mine), self.store.load(request.pit, Pit).blocks, self._design(request)
        )
        return pb.AuditPitResponse(audit=self._audit(results))

    def AuditWindows(self, request: pb.AuditWindowsRequest, control: Control) -> pb.AuditWindowsResponse:
        earliest, latest = self.store.load_any(request.windows)
        results = audit_windows(*self._mine(request.mine), np.arange(len(earliest)), earliest, latest)
        return pb.AuditWindowsResponse(audit=self._audit(results))

    def AuditPlan(self, request: pb.AuditPlanRequest, control: Control) -> pb.AuditPlanResponse:
        solution, rows = (
            self.store.load(request.solution, Solution),
            self.store.load(request.problem, Problem).rows,
        )
        if solution.schedule is None:
            raise InputError("this solution holds no schedule", "WRONG_ARTIFACT")
        results = audit_plan(
            *self._mine(request.mine),
            solution.schedule,
            pit=self.store.load(request.pit, Pit).blocks,
            prices=RowPrices(rows.name, rows.period, solution.duals),
            design=self._design(request),
        )
        return pb.AuditPlanResponse(audit=self._audit(results))

    def CheckPlan(self, request: pb.CheckPlanRequest, control: Control) -> pb.CheckPlanResponse:
        plan, reclaim = self.store.read(request.plan.artifact), request.reclaim
        results = check_plan(
            *self._mine(request.mine),
            request.plan.name,
            plan,
            request.first_period,
            reclaim=(reclaim.name, self.store.read(reclaim.artifact)) if reclaim.name else None,
            design=self._design(request),
        )
        return pb.CheckPlanResponse(audit=self._audit(results))

    def AuditTransition(
        self, request: pb.AuditTransitionRequest, control: Control
    ) -> pb.AuditTransitionResponse:
        # Late, since it needs more of scipy than any other audit.
        from pitwise_services.audit.transition import Ceiling, Trial, audit_transition

        study, model = self._mine(request.mine)
        trials = [
            Trial(
                self.store.load(plan.pit_results, Results) if plan.HasField("pit_results") else None,
                self.store.load(plan.cave_plan, CavePlan) if plan.HasField("cave_plan") else None,
                plan.varied,
            )
            for plan in request.plans
        ]
        if not trials:
            raise InputError("a transition's audit needs at least one plan", "BAD_REQUEST")
        ceilings = [
            Ceiling(
                option=row.option,
                level=row.level if row.HasField("level") else None,
                drawpoints=row.drawpoints,
                development=row.development,
                bound=row.bound if row.HasField("bound") else None,
                verdict=row.verdict,
            )
            for row in request.bounds
        ]
        results, npvs = audit_transition(study, model, trials, ceilings)
        return pb.AuditTransitionResponse(audit=self._audit(results), npvs=npvs)

    def ReplayShovels(self, request: pb.ReplayShovelsRequest, control: Control) -> pb.ReplayShovelsResponse:
        case = self.store.load(request.case, ShovelCase)
        replays = tuple(replay(case, plan) for plan in self.store.load(request.plans, tuple))
        response = pb.ReplayShovelsResponse(replays=self.store.save(replays), text=summary_text(replays))
        response.violations.extend(fault for found in replays for fault in found.violations[:10])
        response.remarks.warnings.extend(warning for found in replays for warning in found.warnings)
        response.details.update(summary_details(replays))
        return response

    def _design(self, request: Any) -> PushbackDesign | None:
        return self.store.load(request.design, PushbackDesign) if request.HasField("design") else None

    def _mine(self, mine: Mine) -> tuple[Any, BlockModel]:
        return self.store.load_any(mine.rules), self.store.load(mine.model, BlockModel)

    def _audit(self, results: Results) -> pb.Audit:
        audit = pb.Audit(
            results=self.store.save(results),
            npv=results.npv,
            pit_blocks=results.pit_blocks,
            pit_value=results.pit_value,
            warnings=results.warnings,
            timing=results.timing,
            width_satisfied=results.width_satisfied,
            short_of_width=results.short_of_width,
        )
        for violation in results.violations:
            facts = {
                name: value for name, value in dataclasses.asdict(violation).items() if value is not None
            }
            audit.violations.add().update({name: np.asarray(value).item() for name, value in facts.items()})
        return audit
