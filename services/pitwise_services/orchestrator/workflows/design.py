from pitwise.v1.precedence_pb2 import FindPitRequest, FindPitResponse
from pitwise_core.errors import InputError
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import steps


def workflow(run: Run) -> None:
    imported, name = steps.import_mine(run, run.spec.inputs), run.spec.inputs.main
    if not imported.drawn:
        raise InputError(
            f"{name}: `design` takes a study with a [design] table\n"
            '  Add one, with face_angle = 70, berm = "6.5 m", ramp = { width = "28 m", gradient = 0.10 }.',
            "MISSING_KEY",
            file=name,
            key="design",
        )
    valuation = steps.value_blocks(run, imported)
    pit = run.call("pit", FindPitRequest(mine=imported.mine, valuation=valuation), FindPitResponse).pit
    designed = steps.design_pushbacks(run, imported, valuation, share=1.0)
    run.summary.stopped_by = designed.stopped_by
    steps.report_pit(run, imported, pit, designed.design)
