from pitwise_core.control import OPTIMAL
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import infeasibility, steps


def workflow(run: Run) -> None:
    imported = steps.import_mine(run, run.spec.inputs)
    stated = steps.formulate(run, imported)
    found = steps.find_bound(run, imported, stated, plain=True)
    steps.copy_figures(found, run, "bound", "lp_bound")
    is_exact = found.HasField("lp_bound") and run.spec.limits.gap <= OPTIMAL
    run.summary.status = "optimal" if is_exact else "feasible"
    run.summary.stopped_by = found.stopped_by
    if found.stopped_by == "infeasible":
        infeasibility.explain(run, imported, stated, found.relaxation)
    steps.report_pit(run, imported, stated.pit)
