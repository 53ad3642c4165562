from dataclasses import dataclass

from pitwise._control import OPTIMAL
from pitwise._summary import relative_gap
from pitwise.v1.audit_pb2 import Audit, AuditPlanRequest, AuditPlanResponse
from pitwise.v1.relaxation_pb2 import FindBoundResponse
from pitwise.v1.rounding_pb2 import FindScheduleRequest, FindScheduleResponse
from pitwise.v1.types_pb2 import Artifact
from pitwise.v1.worker_pb2 import Budget, WarmStart
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import stages

_WORTH_BUILDING_ON = 0.02  # A plan further than this from the bound is a worse start than the relaxation.


@dataclass(frozen=True)
class Planned:
    start: WarmStart  # For planning a similar study.
    audit: Audit
    design: Artifact | None


def workflow(run: Run) -> None:
    plan_mine(run, stages.import_mine(run, run.spec.inputs))


def plan_mine(run: Run, imported: stages.Imported, start: WarmStart | None = None) -> Planned | None:
    """Fills in the run's summary and files. None if there is no plan."""
    stated = stages.formulate(run, imported)
    if planned := find_plan(run, imported, stated, start):
        stages.report(run, imported, planned.audit)
    else:
        stages.report_pit(run, imported, stated.pit)
    return planned


def find_plan(
    run: Run,
    imported: stages.Imported,
    stated: stages.Formulated,
    start: WarmStart | None = None,
    rival: Audit | None = None,
) -> Planned | None:
    """Fills in the summary's status and bounds. `rival` is a feasible plan to beat."""
    design = stated.design or imported.labels or stages.label_pushbacks(run, imported, stated.valuation)
    if imported.by_bench_phase:
        _bound_block_by_block(run, imported, stated)
    relaxed = relax(run, imported, stated, start)
    stages.copy_figures(relaxed, run, "bound", "lp_bound")
    if relaxed.stopped_by == "infeasible":
        stages.explain_infeasible(run, imported, stated, relaxed.relaxation)
        return None
    summary = run.summary
    summary.variables, summary.variables_saved = relaxed.variables, relaxed.variables - relaxed.variables_kept

    budget = run.budget(stated.memory_bytes, imported.reporting_seconds)
    if rival and (shortfall := relative_gap(rival.npv, relaxed.bound)) < _WORTH_BUILDING_ON:
        start = WarmStart(results=rival.results)
        if not any(budget.limits.HasField(limit) for limit in ("gap", "time_limit_seconds", "work_limit")):
            budget.limits.gap = max(shortfall / 2, 1e-4)  # The usual gap may be met already.
    found = search(run, imported, stated, relaxed, budget, start)
    summary.status, summary.stopped_by = found.status, found.stopped_by
    summary.bound_assumes[:] = found.bound_assumes
    stages.copy_figures(found, run, "bound", "lp_bound", "bound_given_arcs")
    if found.status == "infeasible":
        stages.explain_infeasible(run, imported, stated, found.solution)
    elif found.status == "no_solution":
        summary.message = "No plan that meets every hard limit was found, though none is proven impossible."
    if not found.HasField("npv"):
        return None

    audit = audit_solution(run, imported, stated, found.solution, design)
    stages.require_clean(audit, "plan")
    tolerance = npv_tolerance(audit)
    stages.require_same_npv(found.npv, audit.npv, tolerance)
    if summary.HasField("bound"):
        stages.settle_gap(run, audit.npv, tolerance)
    if found.HasField("without_width"):
        _compare_without_width(run, audit, audit_solution(run, imported, stated, found.without_width, design))
    return Planned(WarmStart(problem=stated.problem, solution=found.solution), audit, design)


def npv_tolerance(plan: Audit) -> float:
    """Relative to the pit too, since an NPV near 0 is a difference of large sums."""
    return OPTIMAL * max(1.0, abs(plan.npv), plan.pit_value)


def relax(
    run: Run, imported: stages.Imported, stated: stages.Formulated, start: WarmStart | None = None
) -> FindBoundResponse:
    if imported.by_bench_phase:  # Its search proves its own bound, and needs only prices to start from.
        return stages.find_bound(run, imported, stated, plain=True, share=0.3, gap=1e-4)
    return stages.find_bound(run, imported, stated, plain=False, start=start)


def search(
    run: Run,
    imported: stages.Imported,
    stated: stages.Formulated,
    relaxed: FindBoundResponse,
    budget: Budget,
    start: WarmStart | None = None,
) -> FindScheduleResponse:
    request = FindScheduleRequest(
        problem=stated.problem,
        relaxation=relaxed.relaxation,
        budget=budget,
        start=start,
        by_bench_phase=imported.by_bench_phase,
    )
    return run.call("schedule", request, FindScheduleResponse)


def audit_solution(
    run: Run,
    imported: stages.Imported,
    stated: stages.Formulated,
    solution: Artifact,
    design: Artifact | None,
) -> Audit:
    request = AuditPlanRequest(
        mine=imported.mine, pit=stated.pit, problem=stated.problem, solution=solution, design=design
    )
    return run.call("audit", request, AuditPlanResponse).audit


def _compare_without_width(run: Run, wide: Audit, free: Audit) -> None:
    others = [breach for breach in free.violations if breach["rule"] != "mining.width"]
    stages.require_clean(Audit(violations=others), "plan with no mining width")
    run.summary.npv_without_width = free.npv
    run.summary.npv_lost_to_width = relative_gap(wide.npv, free.npv)
    if free.HasField("width_satisfied"):
        run.summary.width_satisfied_without = free.width_satisfied


def _bound_block_by_block(run: Run, imported: stages.Imported, stated: stages.Formulated) -> None:
    """What the pushbacks cost at most. It is valid however early it stops."""
    free = stages.formulate_within(run, imported, stated.valuation, design=None)
    # The planning bound is the quicker, and takes only part of the share that it is given.
    found = stages.find_bound(run, imported, free, plain=False, share=0.7)
    if found.stopped_by == "work_limit":  # On a large model, it leaves the bound itself to a search.
        plain = stages.find_bound(run, imported, free, plain=True, share=0.3, gap=0.01)
        if plain.HasField("bound") and (not found.HasField("bound") or plain.bound < found.bound):
            found = plain
    run.outcome.progress.Clear()  # Its bound is not the plan's.
    if found.HasField("bound"):
        run.summary.block_bound, run.summary.block_bound_assumes[:] = found.bound, free.assumes
