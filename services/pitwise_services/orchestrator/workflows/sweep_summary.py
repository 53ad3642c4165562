"""The summary of a sweep, and of each scenario in it."""

from pitwise.v1.report_pb2 import ScenarioOutcome
from pitwise.v1.types_pb2 import Summary
from pitwise.v1.worker_pb2 import Remarks
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import steps

_MOST_WARNINGS = 50
_STOPS = ("cancel", "time_limit", "work_limit", "stall", "gap", "optimal")  # The least complete first.


def for_comparing(summary: Summary, mines_nothing: bool) -> Summary:
    """A scenario's summary, less what is bulky. What mining nothing comes to is no value to compare."""
    brief = Summary()
    brief.CopyFrom(summary)
    for bulky in ("notes", "violations", "sha256", "details"):  # They are in its own summary.json.
        brief.ClearField(bulky)
    if mines_nothing:
        for figure in ("npv", "gap", "npv_after_tax", "irr", "payback_years", "options"):
            brief.ClearField(figure)
        verdict = "it is proven that none exists" if summary.status == "optimal" else "one may exist"
        brief.message = f"no plan worth more than mining nothing was found; {verdict}"
    return brief


def summarise(run: Run, outcomes: list[ScenarioOutcome]) -> None:
    """The figures are the base's. The status says whether any scenario has a plan."""
    summary, base = run.summary, outcomes[0].summary
    steps.copy_figures(
        base,
        run,
        "npv",
        "timing",
        "bound",
        "gap",
        "pit_blocks",
        "pit_value",
        "width_satisfied",
        *steps.RETURNS,
    )
    summary.bound_assumes[:] = base.bound_assumes
    statuses, stops = ({getattr(o.summary, key) for o in outcomes} for key in ("status", "stopped_by"))
    if statuses != {"optimal"}:
        summary.status = "feasible" if statuses & {"optimal", "feasible"} else base.status
    summary.stopped_by = next((stop for stop in _STOPS if stop in stops), base.stopped_by)
    summary.seconds = round(run.seconds, 3)

    warnings = list(base.warnings)
    if outcomes[0].mines_nothing:
        warnings.append(f"the base: {base.message}")
    for outcome in outcomes[1:]:
        own = [text for text in outcome.summary.warnings if text not in base.warnings]
        if outcome.mines_nothing:
            own.append(outcome.summary.message)
        elif not outcome.summary.HasField("npv") and outcome.summary.status != "not_run":
            own.append(f"{outcome.summary.status.replace('_', ' ')}: {outcome.summary.message}")
        warnings += [f'scenario "{outcome.scenario.name}": {text}' for text in own]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [
            f"and {len(warnings) - _MOST_WARNINGS:,} more: see each scenario's results"
        ]
    if skipped := [outcome.summary for outcome in outcomes if outcome.summary.status == "not_run"]:
        cause = "the sweep stopped early" if skipped[0].stopped_by else "the base has no plan to hold"
        warnings.append(f"{len(skipped):,} of the scenarios were not run, as {cause}")
    if len(outcomes) == 1:
        warnings.append("the study has no [[scenarios]], so only the base was planned")
    run.remark(Remarks(warnings=warnings))
