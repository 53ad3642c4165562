"""What `check --improve` adds to a check: the bound, and a plan no worse than the one given."""

from typing import Final

from pitwise._summary import relative_gap
from pitwise.v1.audit_pb2 import Audit
from pitwise.v1.worker_pb2 import Remarks
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import stages
from pitwise_services.orchestrator.workflows.plan import find_plan

# The fields of the summary that describe the search's own plan, or its lack of one.
_OF_THE_SEARCH: Final = ("message", "violations", "gap", "npv_lost_to_width", "bound_given_arcs")


def improve(run: Run, imported: stages.Imported, stated: stages.Formulated, given: Audit) -> None:
    summary = run.summary
    summary.details.update({"given_npv": given.npv, "given_violations": list(given.violations)})
    # Its shortfall would read as that of the plan which replaces it.
    run.remark(Remarks(warnings=[text for text in given.warnings if not text.startswith("mining.width")]))
    rival = None if given.violations or given.short_of_width else given
    planned = find_plan(run, imported, stated, rival=rival)
    if planned and (rival is None or planned.audit.npv >= rival.npv):
        stages.report(run, imported, planned.audit, given)
    elif rival is None:
        stages.report_pit(run, imported, stated.pit, given=given)
    else:
        _keep(run, rival)
        stages.report(run, imported, rival)


def _keep(run: Run, given: Audit) -> None:
    """Make the summary that of the plan given."""
    summary = run.summary
    for stale in _OF_THE_SEARCH:
        summary.ClearField(stale)
    summary.status = "feasible"
    if summary.stopped_by == "infeasible":
        summary.stopped_by = "done"
    remarks = ["no better plan was found, so these results are those of the plan given"]
    if summary.HasField("bound") and relative_gap(given.npv, summary.bound) < -1e-6:
        remarks.append("the plan given lies outside what the bound assumes, and beats it, so none is shown")
        summary.ClearField("bound")
        summary.ClearField("lp_bound")
        summary.ClearField("bound_assumes")
    if summary.HasField("bound"):
        summary.bound = max(summary.bound, given.npv)
        summary.gap = relative_gap(given.npv, summary.bound)
        if summary.gap <= 1e-6:
            summary.status = "optimal"
    run.remark(Remarks(warnings=remarks))
