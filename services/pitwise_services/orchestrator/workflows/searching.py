"""The search for a plan, with its audit and what is compared with it."""

from dataclasses import dataclass

from pitwise.v1.audit_pb2 import Audit, AuditPlanRequest, AuditPlanResponse
from pitwise.v1.rounding_pb2 import FindScheduleRequest, FindScheduleResponse
from pitwise.v1.types_pb2 import Artifact
from pitwise.v1.worker_pb2 import Remarks, WarmStart
from pitwise_core.control import OPTIMAL
from pitwise_core.errors import audit_failure
from pitwise_core.summary import BLOCKS_NOTE, relative_gap
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import infeasibility, steps

_PLAN_SHARE = 0.9  # The most of the time for a bench-phase plan. The rest is for the block bound.
_BLOCK_BOUND_GAP = 2e-3


@dataclass(frozen=True)
class Planned:
    start: WarmStart  # For planning a similar study.
    audit: Audit
    design: Artifact | None


def find_plan(
    run: Run,
    imported: steps.Imported,
    stated: steps.Formulated,
    start: WarmStart | None = None,
) -> Planned | None:
    """Fills in the summary's status and bounds."""
    design = stated.design or imported.labels or steps.label_pushbacks(run, imported, stated.valuation)
    share = 1.0
    if imported.has_block_bound:
        share = min(_PLAN_SHARE, 1 - steps.block_bound_share(run, imported, most=0.25))
    budget = run.budget(stated.memory_bytes, imported.reporting_seconds, share)
    request = FindScheduleRequest(problem=stated.problem, budget=budget, start=start)
    found, summary = run.call("schedule", request, FindScheduleResponse), run.summary
    if found.status == "infeasible" and stated.restricted and not imported.by_bench_phase:
        with infeasibility.if_it_fits():
            return find_plan(run, imported, infeasibility.on_all_ground(run, imported, stated), start)
    summary.variables, summary.variables_saved = found.variables, found.variables - found.variables_kept
    summary.status, summary.stopped_by = found.status, found.stopped_by
    summary.bound_assumes[:] = found.bound_assumes
    steps.copy_figures(found, run, "bound", "lp_bound", "bound_given_arcs")
    if found.status == "infeasible":
        infeasibility.explain(run, imported, stated, found.solution)
    elif found.status == "no_solution":
        summary.message = "No plan that meets every hard limit was found, though none is proven impossible."
    if not found.HasField("npv"):
        return None

    audit = audit_solution(run, imported, stated, found.solution, design)
    if steps.breaks_held_rules(run, imported, audit):
        return None
    steps.require_clean(audit, "plan")
    tolerance = npv_tolerance(audit)
    steps.require_same_npv(found.npv, audit.npv, tolerance)
    if summary.HasField("bound"):
        steps.settle_gap(run, audit.npv, tolerance)
    _remark_on(run, imported, audit)
    if found.HasField("without_width"):
        _compare_without_width(run, audit, audit_solution(run, imported, stated, found.without_width, design))
    if imported.has_block_bound and not stated.leaves_rock_hanging and not run.cancelled:
        with run.dispensable(), infeasibility.if_it_fits():
            _bound_block_by_block(run, imported, stated, audit)
    return Planned(WarmStart(problem=stated.problem, solution=found.solution), audit, design)


def _remark_on(run: Run, imported: steps.Imported, plan: Audit) -> None:
    if plan.mines_nothing:
        is_proven = run.summary.status == "optimal"
        verdict = "no plan is worth more" if is_proven else "no better plan was found, though one may exist"
        run.remark(Remarks(warnings=[f"this plan mines nothing: {verdict}"]))
    elif not imported.by_bench_phase and not imported.is_minelib and not imported.held:
        run.remark(Remarks(notes=[BLOCKS_NOTE]))


def npv_tolerance(plan: Audit) -> float:
    """Relative to the pit too, since an NPV near 0 is a difference of large sums."""
    return OPTIMAL * max(1.0, abs(plan.npv), plan.pit_value)


def audit_solution(
    run: Run,
    imported: steps.Imported,
    stated: steps.Formulated,
    solution: Artifact,
    design: Artifact | None,
    held_out: Artifact | None = None,
) -> Audit:
    request = AuditPlanRequest(
        mine=imported.mine,
        pit=stated.pit,
        problem=stated.problem,
        solution=solution,
        design=design,
        held_out=held_out,
    )
    return run.call("audit", request, AuditPlanResponse).audit


def _compare_without_width(run: Run, wide: Audit, free: Audit) -> None:
    others = [breach for breach in free.violations if breach["rule"] != "mining.width"]
    steps.require_clean(Audit(violations=others), "plan with no mining width")
    run.summary.npv_without_width = free.npv
    run.summary.npv_lost_to_width = relative_gap(wide.npv, free.npv)
    if free.HasField("width_satisfied"):
        run.summary.width_satisfied_without = free.width_satisfied


def _bound_block_by_block(run: Run, imported: steps.Imported, stated: steps.Formulated, plan: Audit) -> None:
    """The most that any design could reach. It is valid however early it stops.

    Increments spread their blocks over periods, so only the plain relaxation will do: time windows and
    cuts hold for whole blocks alone.
    """
    free = steps.formulate_within(run, imported, stated.valuation, design=None)
    found = steps.find_bound(run, imported, free, plain=True, gap=_BLOCK_BOUND_GAP)
    is_bounded = found.HasField("bound")
    if found.stopped_by == "infeasible" or (is_bounded and found.bound < plan.npv - npv_tolerance(plan)):
        if not free.restricted:  # Else the pushbacks reach outside the shell, and the bound says nothing.
            raise audit_failure(f"the plan is worth {plan.npv:,.2f}, above the bound for any block schedule")
    elif is_bounded:
        run.summary.block_bound, run.summary.block_bound_assumes[:] = found.bound, free.assumes
