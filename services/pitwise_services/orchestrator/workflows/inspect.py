from pitwise.v1.blockmodel_pb2 import InspectBlocksRequest, InspectBlocksResponse
from pitwise.v1.types_pb2 import File
from pitwise_services.orchestrator.run import Run


def workflow(run: Run) -> None:
    blocks = next(file for file in run.spec.inputs.files if file.name == run.spec.inputs.main)
    asked = run.spec.inspect
    request = InspectBlocksRequest(blocks=blocks, columns=asked.columns, settings=asked.settings)
    found = run.call("inspect", request, InspectBlocksResponse)
    run.summary.message = "\n".join(found.findings)
    run.outcome.files.append(File(name="study.toml", artifact=found.study_toml))
