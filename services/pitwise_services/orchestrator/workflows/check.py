from pitwise.v1.audit_pb2 import CheckPlanRequest, CheckPlanResponse
from pitwise.v1.types_pb2 import Inputs
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import stages
from pitwise_services.orchestrator.workflows.improve import improve


def workflow(run: Run) -> None:
    check, inputs = run.spec.check, run.spec.inputs
    others = [file for file in inputs.files if file.name not in (check.plan, check.reclaim)]
    imported = stages.import_mine(run, Inputs(main=inputs.main, files=others))
    design = None
    if imported.by_bench_phase:
        design = stages.design_pushbacks(run, imported, stages.value_blocks(run, imported)).design
    request = CheckPlanRequest(
        design=design,
        mine=imported.mine,
        plan=next(file for file in inputs.files if file.name == check.plan),
        reclaim=next((file for file in inputs.files if file.name == check.reclaim), None),
        first_period=check.first_period if check.HasField("first_period") else 1,
    )
    audit = run.call("audit", request, CheckPlanResponse).audit
    if check.improve:
        improve(run, imported, stages.formulate(run, imported, design), audit)
        return
    run.summary.status = "infeasible" if audit.violations else "feasible"
    stages.report(run, imported, audit)
