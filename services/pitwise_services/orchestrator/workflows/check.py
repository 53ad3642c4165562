from pitwise.v1.audit_pb2 import (
    CheckPlanRequest,
    CheckPlanResponse,
    ReadDrawnStagesRequest,
    ReadDrawnStagesResponse,
)
from pitwise.v1.precedence_pb2 import DesignPushbacksRequest, DesignPushbacksResponse
from pitwise.v1.types_pb2 import Artifact, Inputs
from pitwise.v1.worker_pb2 import Remarks
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import steps
from pitwise_services.orchestrator.workflows.improve import improve
from pitwise_services.orchestrator.workflows.simulations import rerouted

_DRAWN_ANEW = (
    "the stages are drawn anew, and may not be those that the plan kept to; "
    "for a plan that Pitwise made, check its results folder"
)


def workflow(run: Run) -> None:
    check, inputs = run.spec.check, run.spec.inputs
    of_plan = (check.plan, check.reclaim, check.shells, check.ramps, check.stages)
    others = [file for file in inputs.files if file.name not in of_plan]
    imported = steps.import_mine(run, Inputs(main=inputs.main, files=others))
    design = None
    if imported.drawn and check.shells and check.ramps:
        design = _drawn_in_files(run, imported)
    elif imported.by_bench_phase:
        run.remark(Remarks(warnings=[_DRAWN_ANEW] if imported.drawn else []))
        design = steps.design_pushbacks(run, imported, steps.value_blocks(run, imported)).design
    request = CheckPlanRequest(
        design=design,
        mine=imported.mine,
        plan=next(file for file in inputs.files if file.name == check.plan),
        reclaim=next((file for file in inputs.files if file.name == check.reclaim), None),
        first_period=check.first_period if check.HasField("first_period") else 1,
    )
    audit = run.call("audit", request, CheckPlanResponse).audit
    audit = rerouted(run, imported, audit, None, design)
    if check.improve:
        improve(run, imported, steps.formulate(run, imported, design), audit)
        return
    run.summary.status = "infeasible" if audit.violations else "feasible"
    steps.report(run, imported, audit)


def _drawn_in_files(run: Run, imported: steps.Imported) -> Artifact:
    """Drawing depends on the time allowed, so it need not give the stages that the plan kept to."""
    check, files = run.spec.check, {file.name: file for file in run.spec.inputs.files}
    valuation = steps.value_blocks(run, imported)
    labelling = DesignPushbacksRequest(mine=imported.mine, valuation=valuation, labels_only=True)
    request = ReadDrawnStagesRequest(
        mine=imported.mine,
        labels=run.call("shells", labelling, DesignPushbacksResponse).design,
        shells=files[check.shells],
        ramps=files[check.ramps],
        stages=files.get(check.stages),
    )
    return run.call("design", request, ReadDrawnStagesResponse).design
