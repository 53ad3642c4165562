from pitwise.v1.audit_pb2 import AuditWindowsRequest, AuditWindowsResponse
from pitwise.v1.relaxation_pb2 import FindWindowsRequest, FindWindowsResponse
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import infeasibility, steps


def workflow(run: Run) -> None:
    imported = steps.import_mine(run, run.spec.inputs)
    stated = steps.formulate(run, imported)
    found = run.call(
        "windows", FindWindowsRequest(problem=stated.problem, blocks=imported.blocks), FindWindowsResponse
    )
    run.summary.variables, run.summary.variables_saved = (
        found.variables,
        found.variables - found.variables_kept,
    )
    if found.impossible and stated.restricted:
        infeasibility.leave_unproven(run, stated)
    elif found.impossible:
        run.summary.status = run.summary.stopped_by = "infeasible"
        run.summary.message = (
            "No plan can meet all of the hard limits. `pitwise bound` names those in conflict."
        )
    request = AuditWindowsRequest(mine=imported.mine, windows=found.windows)
    steps.report(run, imported, run.call("audit", request, AuditWindowsResponse).audit)
