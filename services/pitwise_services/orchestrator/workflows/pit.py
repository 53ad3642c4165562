from pitwise.v1.precedence_pb2 import FindPitRequest, FindPitResponse
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import steps


def workflow(run: Run) -> None:
    imported = steps.import_mine(run, run.spec.inputs)
    request = FindPitRequest(mine=imported.mine, valuation=steps.value_blocks(run, imported, best_only=True))
    steps.report_pit(run, imported, run.call("pit", request, FindPitResponse).pit)
