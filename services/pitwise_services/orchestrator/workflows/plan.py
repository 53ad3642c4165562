from pitwise.v1.worker_pb2 import WarmStart
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import steps
from pitwise_services.orchestrator.workflows.searching import Planned
from pitwise_services.orchestrator.workflows.simulations import find_as_asked, plan_for_all


def workflow(run: Run) -> None:
    plan_mine(run, steps.import_mine(run, run.spec.inputs))


def plan_mine(run: Run, imported: steps.Imported, start: WarmStart | None = None) -> Planned | None:
    """Fills in the run's summary and files. None if there is no plan."""
    if imported.simulations and imported.simulations.optimise and not imported.held:
        planned, pit = plan_for_all(run, imported, start)
    else:
        stated = steps.formulate(run, imported)
        planned, pit = find_as_asked(run, imported, stated, start), stated.pit
    if planned:
        steps.report(run, imported, planned.audit)
    else:
        steps.report_pit(run, imported, pit)
    return planned
