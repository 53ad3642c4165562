from pitwise.v1.blockmodel_pb2 import DescribeStudyRequest, DescribeStudyResponse
from pitwise_core.errors import InputError
from pitwise_core.input_names import is_minelib
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import steps


def workflow(run: Run) -> None:
    if is_minelib(run.spec.inputs.main):
        raise InputError(
            f"{run.spec.inputs.main}: validate takes a study, not a MineLib problem", "NOT_A_STUDY"
        )
    imported = steps.import_mine(run, run.spec.inputs)
    run.summary.message = run.call(
        "validate", DescribeStudyRequest(mine=imported.mine), DescribeStudyResponse
    ).text
