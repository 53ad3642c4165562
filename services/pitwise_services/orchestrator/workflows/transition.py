from collections.abc import Sequence

from pitwise.v1.audit_pb2 import (
    Audit,
    AuditPlanResponse,
    AuditTransitionRequest,
    AuditTransitionResponse,
    TransitionPlan,
)
from pitwise.v1.blockmodel_pb2 import ValueBlocksRequest, ValueBlocksResponse
from pitwise.v1.caving_pb2 import FoundPlan, SearchTransitionRequest, SearchTransitionResponse
from pitwise_core.control import OPTIMAL, Status
from pitwise_core.errors import InputError
from pitwise_core.mine.cave_plan import BOTH, CAVE, PIT
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import steps

_NO_PLAN = {
    Status.INFEASIBLE: (
        "Neither the pit, nor a cave on any level, nor both can meet the limits of this study.\n"
        "`pitwise plan` names the pit's limits in conflict. For the cave, look at its floors and open_all."
    ),
    Status.NO_SOLUTION: "No option gave a plan within the hard limits, though not all are proven impossible.",
}


def workflow(run: Run) -> None:
    imported = steps.import_mine(run, run.spec.inputs)
    if imported.simulations:
        raise InputError(
            f"{run.spec.inputs.main}, simulations: a cave is planned on the estimate alone\n"
            "  Leave [simulations] out for `pitwise transition`.",
            "NOT_SIMULATED",
            file=run.spec.inputs.main,
            key="simulations",
        )
    if imported.drawn:
        raise InputError(
            f"{run.spec.inputs.main}, design: the pit above a cave is planned on blocks, and is not drawn\n"
            "  Leave [design] out for `pitwise transition`.",
            "CANNOT_DRAW",
            file=run.spec.inputs.main,
            key="design",
        )
    caved = run.call("value", ValueBlocksRequest(mine=imported.mine, as_caved=True), ValueBlocksResponse)
    request = SearchTransitionRequest(
        mine=imported.mine,
        caved_valuation=caved.valuation,
        valuation=steps.value_blocks(run, imported),
        budget=run.budget(0, 2 * imported.reporting_seconds),  # Several plans are audited.
    )
    found = run.call("levels", request, SearchTransitionResponse)
    summary = run.summary
    summary.status, summary.stopped_by = found.status, found.stopped_by
    summary.bound_assumes[:] = found.bound_assumes
    if not found.plans:
        assuming = [f"This assumes that {text}." for text in found.bound_assumes]
        summary.message = "\n".join([_NO_PLAN[Status(found.status)], *assuming])
        return
    audit = _audit(run, imported, found)
    _describe(run, found.plans)
    steps.report(run, imported, audit)


def _audit(run: Run, imported: steps.Imported, found: SearchTransitionResponse) -> Audit:
    """Of every plan that is compared; the results are the chosen one's."""
    request = AuditTransitionRequest(mine=imported.mine, bounds=found.bounds)
    for plan in found.plans:
        trial = TransitionPlan(varied=plan.varied)
        if plan.HasField("cave_plan"):
            trial.cave_plan.CopyFrom(plan.cave_plan)
        if plan.HasField("pit"):
            pit = run.call("audit", plan.pit, AuditPlanResponse).audit
            steps.require_clean(pit, "pit")
            trial.pit_results.CopyFrom(pit.results)
        request.plans.append(trial)
    checked = run.call("audit", request, AuditTransitionResponse)
    steps.require_clean(checked.audit, "transition")
    sums = [*checked.npvs, checked.audit.pit_value, *(row.development for row in found.bounds)]
    tolerance = OPTIMAL * max(1.0, *map(abs, sums))
    for plan, audited in zip(found.plans, checked.npvs, strict=True):
        steps.require_same_npv(plan.npv, audited, tolerance)
    if found.HasField("bound"):
        run.summary.bound = found.bound
        steps.settle_gap(run, checked.audit.npv, tolerance)
    return checked.audit


def _describe(run: Run, plans: Sequence[FoundPlan]) -> None:
    summary, chosen = run.summary, plans[0]
    summary.details["choice"] = chosen.option
    if chosen.HasField("level"):
        summary.details["cave_level"], summary.details["cave_advance"] = chosen.level, chosen.advance
    lines = []
    for option in (PIT, CAVE, BOTH):
        best = next((plan for plan in plans if plan.option == option and not plan.varied), None)
        line = f"{option.capitalize():<13}{f'{best.npv:,.0f}' if best else 'no plan':>16}"
        if best:
            summary.details[f"{option.replace(' ', '_')}_npv"] = best.npv
        if best and best.HasField("level"):
            line += f"  level {best.level:.10g}, azimuth {best.advance:g}"
        lines.append(line + "  (best)" * (option == chosen.option))
    summary.message = "\n".join(lines)
