"""What `check --improve` adds to a check: the bound, and a plan no worse than the one given."""

from typing import Final

from pitwise.v1.audit_pb2 import Audit
from pitwise.v1.worker_pb2 import Remarks, WarmStart
from pitwise_core.control import OPTIMAL
from pitwise_core.errors import audit_failure
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import steps
from pitwise_services.orchestrator.workflows.merit import merit
from pitwise_services.orchestrator.workflows.searching import npv_tolerance
from pitwise_services.orchestrator.workflows.simulations import find_as_asked

# The fields of the summary that describe the search's own plan, or its lack of one.
_OF_THE_SEARCH: Final = (
    "message",
    "violations",
    "gap",
    "npv_without_width",
    "width_satisfied_without",
    "npv_lost_to_width",
    "bound_given_arcs",
)


def improve(run: Run, imported: steps.Imported, stated: steps.Formulated, given: Audit) -> None:
    run.summary.details.update({"given_npv": given.npv, "given_violations": list(given.violations)})
    # Its shortfall would read as that of the plan which replaces it.
    run.remark(Remarks(warnings=[text for text in given.warnings if not text.startswith("mining.width")]))
    if given.short_of_width:
        note = f"the plan given misses mining.width_target: {given.width_satisfied:.1%} of its blocks comply"
        run.remark(Remarks(notes=[note]))
    planned = find_as_asked(run, imported, stated, WarmStart(results=given.results))
    if planned and (given.violations or merit(planned.audit) >= merit(given)):
        steps.report(run, imported, planned.audit, given)
    elif given.violations:
        steps.report_pit(run, imported, stated.pit, given=given)
    else:
        _keep(run, given)
        steps.report(run, imported, given)


def _keep(run: Run, given: Audit) -> None:
    """Make the summary that of the plan given."""
    summary, tolerance = run.summary, npv_tolerance(given)
    is_covered = not summary.bound_assumes and not given.short_of_width  # By what the search proved.
    if is_covered and summary.status == "infeasible":
        raise audit_failure("the study was found infeasible, but the plan given keeps every rule")
    for stale in _OF_THE_SEARCH:
        summary.ClearField(stale)
    remarks = ["no better plan was found, so these results are those of the plan given"]
    if not is_covered and summary.HasField("bound") and given.npv > summary.bound + tolerance:
        remarks.append("the plan given lies outside what the bound assumes, and beats it, so none is shown")
        summary.ClearField("bound")
        summary.ClearField("lp_bound")
        summary.ClearField("bound_assumes")
    if summary.HasField("bound"):
        steps.settle_gap(run, given.npv, tolerance)
    is_proven = summary.HasField("gap") and summary.gap <= OPTIMAL and not given.short_of_width
    summary.status = "optimal" if is_proven else "feasible"
    if summary.stopped_by == "infeasible" or (summary.stopped_by == "optimal" and not is_proven):
        summary.stopped_by = "done"
    run.remark(Remarks(warnings=remarks))
