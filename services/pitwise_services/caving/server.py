"""The caving service: messages in, messages out."""

from pitwise.v1 import caving_pb2 as pb
from pitwise.v1.audit_pb2 import AuditPlanRequest, OptionBound
from pitwise.v1.worker_pb2 import Mine, Remarks
from pitwise_core.control import Control
from pitwise_core.hosting.steps import finite
from pitwise_core.mine.valuation import Valuation
from pitwise_services.caving.single_steps import SingleSteps
from pitwise_solver.transition.alternatives import AlternativePlan
from pitwise_solver.transition.choice import LevelFinding, choose_transition
from pitwise_solver.transition.orebody import Orebody


class CavingServicer(SingleSteps):
    def SearchTransition(
        self, request: pb.SearchTransitionRequest, control: Control
    ) -> pb.SearchTransitionResponse:
        load, saved = self.store.load, request.start.solution
        orebody = Orebody.of(*self._mine(request.mine), load(request.caved_valuation, Valuation))
        start = load(saved, AlternativePlan) if request.start.HasField("solution") else None
        found = choose_transition(orebody, load(request.valuation, Valuation), control, start)
        return pb.SearchTransitionResponse(
            status=found.status,
            stopped_by=found.stopped_by,
            bound=finite(found.bound),
            bound_assumes=found.assumes,
            plans=[self._stored(plan, orebody, request.mine) for plan in found.plans],
            bounds=map(_option_bound, found.levels),
            remarks=Remarks(notes=found.notes, warnings=found.warnings),
        )

    def _stored(self, plan: AlternativePlan, orebody: Orebody, mine: Mine) -> pb.FoundPlan:
        save, stored = self.store.save, pb.FoundPlan(option=plan.option, npv=plan.npv, varied=plan.varied)
        if cave := plan.cave:
            stored.level, stored.advance = orebody.as_stated(cave.level), cave.advance
            stored.cave_plan.CopyFrom(save(cave))
        if pit := plan.pit:
            stored.pit.CopyFrom(
                AuditPlanRequest(
                    mine=Mine(rules=save(pit.study), model=mine.model),
                    pit=save(pit.limit),
                    solution=save(pit.solution),
                    design=save(pit.design) if pit.design else None,
                )
            )
        return stored


def _option_bound(found: LevelFinding) -> OptionBound:
    proved = OptionBound(option=found.option, bound=finite(found.bound), verdict=found.verdict)
    if undercut := found.undercut:
        proved.level, proved.development = undercut.elevation, undercut.development
        proved.drawpoints = len(undercut.tonnes)
    return proved
