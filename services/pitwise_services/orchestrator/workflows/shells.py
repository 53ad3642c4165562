from pitwise.v1.precedence_pb2 import FindPitRequest, FindPitResponse
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import steps


def workflow(run: Run) -> None:
    imported = steps.import_mine(run, run.spec.inputs)
    valuation = steps.value_blocks(run, imported)
    pit = run.call("pit", FindPitRequest(mine=imported.mine, valuation=valuation), FindPitResponse).pit
    designed = steps.find_pushbacks(run, imported, valuation, share=1.0)
    run.summary.stopped_by = designed.stopped_by
    steps.report_pit(run, imported, pit, designed.design)
