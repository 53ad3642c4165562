from pitwise._control import OPTIMAL
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import stages


def workflow(run: Run) -> None:
    imported = stages.import_mine(run, run.spec.inputs)
    stated = stages.formulate(run, imported)
    found = stages.find_bound(run, imported, stated, plain=True)
    stages.copy_figures(found, run, "bound", "lp_bound")
    is_exact = found.HasField("lp_bound") and run.spec.limits.gap <= OPTIMAL
    run.summary.status = "optimal" if is_exact else "feasible"
    run.summary.stopped_by = found.stopped_by
    if found.stopped_by == "infeasible":
        stages.explain_infeasible(run, imported, stated, found.relaxation)
    stages.report_pit(run, imported, stated.pit)
