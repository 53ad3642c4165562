from pitwise.v1.shovel_pb2 import WriteCaseRequest, WriteCaseResponse
from pitwise_services.orchestrator.run import Run


def workflow(run: Run) -> None:
    request = WriteCaseRequest(plan=run.spec.inputs.files, period=run.spec.shovel_case.period)
    run.outcome.files.extend(run.call("case", request, WriteCaseResponse).files)
    run.summary.message = "The case's shovels are placeholders: put your fleet in shovels.csv."
