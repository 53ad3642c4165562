"""A study is called infeasible only where that is proven for the study as stated."""

from collections.abc import Iterator
from contextlib import contextmanager

from pitwise.v1.types_pb2 import Artifact
from pitwise_core.control import Status, StopReason
from pitwise_core.errors import ServiceError
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import steps

_PROOF_SHARE = 0.7  # Of the time that is left. The rest is for naming the limits in conflict.


def on_all_ground(run: Run, imported: steps.Imported, stated: steps.Formulated) -> steps.Formulated:
    """The study block by block, with no shell assumed."""
    return steps.formulate_within(run, imported, stated.valuation, design=None, all_ground=True)


def explain(run: Run, imported: steps.Imported, stated: steps.Formulated, outcome: Artifact) -> None:
    """Fills in the summary for a problem that has been proven to have no plan."""
    if not stated.restricted or imported.stages:  # Held pushbacks are part of what was asked.
        steps.explain_infeasible(run, imported, stated, outcome)
        return
    with run.dispensable(), if_it_fits():
        # The plain relaxation lets blocks be split, so it also covers every design of pushbacks.
        whole = on_all_ground(run, imported, stated)
        found = steps.find_bound(run, imported, whole, plain=True, share=_PROOF_SHARE, gap=0.5)
        run.outcome.progress.Clear()
        if found.stopped_by == StopReason.INFEASIBLE:
            run.summary.ClearField("bound_assumes")
            steps.explain_infeasible(run, imported, stated, outcome)
            return
    steps.explain_infeasible(run, imported, stated, outcome)
    conflicts = run.summary.message.splitlines()[1:]
    leave_unproven(run, stated)
    run.summary.message = "\n".join([run.summary.message, *conflicts])
    run.summary.ClearField("violations")


def leave_unproven(run: Run, stated: steps.Formulated) -> None:
    run.summary.status, run.summary.stopped_by = Status.NO_SOLUTION, StopReason.DONE
    run.summary.message = (
        f"No plan meets every hard limit if {' and '.join(stated.assumes)}. "
        "The study does not ask for that, so it may still have a plan."
    )


@contextmanager
def if_it_fits() -> Iterator[None]:
    """Leaves the block where a step needs more memory than any worker has."""
    try:
        yield
    except ServiceError as error:
        if error.reason != "TOO_LARGE":
            raise
