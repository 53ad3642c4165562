"""The audit service: messages in, messages out."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pitwise.v1 import audit_pb2 as pb
from pitwise.v1.worker_pb2 import Mine, Remarks
from pitwise_core.control import Control
from pitwise_core.errors import InputError
from pitwise_core.hosting.steps import Worker
from pitwise_core.mine.cave_plan import CavePlan
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pit import Pit
from pitwise_core.mine.plans import Schedule, Solution
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.mine.results import Results, RowPrices
from pitwise_core.mine.shovel_case import ShovelCase
from pitwise_core.mine.shovel_summary import summary_details, summary_text
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit.drawn_files import read_drawn_stages
from pitwise_services.audit.jobs import audit_pit, audit_plan, audit_windows, check_plan
from pitwise_services.audit.plan_file import plan_table
from pitwise_services.audit.risk import risk_figures
from pitwise_services.audit.shovel_replay import replay
from pitwise_services.audit.simulations import audit_simulated, mean_pit_value


class AuditServicer(Worker):
    def AuditPit(self, request: pb.AuditPitRequest, control: Control) -> pb.AuditPitResponse:
        (source, model), pit = self._mine(request.mine), self.store.load(request.pit, Pit).blocks
        results = audit_pit(source, model, pit, self._design(request))
        if _is_simulated(source):
            results = dataclasses.replace(results, pit_value=mean_pit_value(source, model, pit))
        return pb.AuditPitResponse(audit=self._audit(results))

    def AuditWindows(self, request: pb.AuditWindowsRequest, control: Control) -> pb.AuditWindowsResponse:
        earliest, latest = self.store.load_any(request.windows)
        results = audit_windows(*self._mine(request.mine), np.arange(len(earliest)), earliest, latest)
        return pb.AuditWindowsResponse(audit=self._audit(results))

    def AuditPlan(self, request: pb.AuditPlanRequest, control: Control) -> pb.AuditPlanResponse:
        solution = self.store.load(request.solution, Solution)
        if solution.schedule is None:
            raise InputError("this solution holds no schedule", "WRONG_ARTIFACT")
        source, model = self._mine(request.mine)
        audit: Callable[..., Results] = audit_plan
        if _is_simulated(source):
            tested = self.store.load(request.held_out, Solution) if request.HasField("held_out") else solution
            audit = partial(audit_simulated, held_out=tested.schedule)
        results = audit(
            source,
            model,
            solution.schedule,
            pit=self.store.load(request.pit, Pit).blocks,
            prices=RowPrices(solution.row_name, solution.row_period, solution.duals)
            if solution.row_name
            else None,
            design=self._design(request),
        )
        return pb.AuditPlanResponse(audit=self._audit(results))

    def CheckPlan(self, request: pb.CheckPlanRequest, control: Control) -> pb.CheckPlanResponse:
        plan, reclaim = self.store.read(request.plan.artifact), request.reclaim
        source, model = self._mine(request.mine)

        def revalued(schedule: Schedule, design: PushbackDesign | None) -> Results:
            return audit_simulated(source, model, schedule, design=design)

        results = check_plan(
            source,
            model,
            request.plan.name,
            plan,
            request.first_period,
            reclaim=(reclaim.name, self.store.read(reclaim.artifact)) if reclaim.name else None,
            revalued=revalued if _is_simulated(source) else None,
            design=self._design(request),
        )
        return pb.CheckPlanResponse(audit=self._audit(results))

    def ReadDrawnStages(
        self, request: pb.ReadDrawnStagesRequest, control: Control
    ) -> pb.ReadDrawnStagesResponse:
        model = self.store.load(request.mine.model, BlockModel)
        files = [request.shells, request.ramps, *([request.stages] if request.stages.name else [])]
        tables = (plan_table(model, file.name, self.store.read(file.artifact)) for file in files)
        design = read_drawn_stages(model, self.store.load(request.labels, PushbackDesign), *tables)
        note = f"the plan is checked against the stages in {request.shells.name} and {request.ramps.name}"
        return pb.ReadDrawnStagesResponse(design=self.store.save(design), remarks=Remarks(notes=[note]))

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
        if plan := results.schedule:
            audit.mines_nothing = not (plan.fraction.any() or (plan.reclaim and plan.reclaim.tonnes.any()))
        if returns := results.returns:
            figures = dataclasses.asdict(returns)
            if options := figures.pop("options"):
                audit.options.update(options)
            audit.MergeFrom(pb.Audit(**figures))
        if results.risk:
            audit.risk.update(risk_figures(results.risk))
            audit.held_out_npvs.extend(results.risk.npvs[len(results.risk.planned) :].tolist())
        for violation in results.violations:
            facts = {
                name: value for name, value in dataclasses.asdict(violation).items() if value is not None
            }
            audit.violations.add().update({name: np.asarray(value).item() for name, value in facts.items()})
        return audit


def _is_simulated(source: object) -> bool:
    return isinstance(source, StudySpec) and source.simulations is not None
