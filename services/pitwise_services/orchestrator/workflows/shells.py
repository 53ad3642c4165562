from pitwise.v1.precedence_pb2 import FindPitRequest, FindPitResponse
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import stages


def workflow(run: Run) -> None:
    imported = stages.import_mine(run, run.spec.inputs)
    valuation = stages.value_blocks(run, imported)
    pit = run.call("pit", FindPitRequest(mine=imported.mine, valuation=valuation), FindPitResponse).pit
    designed = stages.design_pushbacks(run, imported, valuation, share=1.0)
    run.summary.stopped_by = designed.stopped_by
    stages.report_pit(run, imported, pit, designed.design)
