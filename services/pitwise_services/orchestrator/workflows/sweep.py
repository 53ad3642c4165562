import math
import re
from dataclasses import dataclass, field, replace
from functools import partial

from pitwise._errors import InputError, PitwiseError
from pitwise._hosting.status import is_outage
from pitwise._input_names import is_minelib
from pitwise.v1.blockmodel_pb2 import ResolveScenariosRequest, ResolveScenariosResponse, ResolveStudyResponse
from pitwise.v1.report_pb2 import CompareScenariosRequest, CompareScenariosResponse, ScenarioOutcome
from pitwise.v1.types_pb2 import File, Summary
from pitwise.v1.worker_pb2 import Remarks, Scenario
from pitwise_services.orchestrator.branches import searches_at_once, side_by_side
from pitwise_services.orchestrator.run import Cancelled, Run
from pitwise_services.orchestrator.workflows import stages
from pitwise_services.orchestrator.workflows.merit import merit
from pitwise_services.orchestrator.workflows.plan import Planned, plan_mine

_MOST_REPORTS = 30  # In a larger sweep, only the base gets a page and exports beside its tables.
_COMPARING_SECONDS = 1.0
_MOST_WARNINGS = 50
_STOPS = ("cancel", "time_limit", "work_limit", "stall", "gap", "optimal")  # The least complete first.


@dataclass(frozen=True)
class _Ended:
    study: ResolveStudyResponse
    summary: Summary
    files: list[File] = field(default_factory=list)
    imported: stages.Imported | None = None
    planned: Planned | None = None


def workflow(run: Run) -> None:
    inputs = run.spec.inputs
    if is_minelib(inputs.main):
        raise InputError(f"{inputs.main}: sweep takes a study, not a MineLib problem", "NOT_A_STUDY")
    scenarios = run.call("import", ResolveScenariosRequest(inputs=inputs), ResolveScenariosResponse).scenarios
    run.remark(scenarios[0].study.remarks)
    # Scenarios that come to the same study are planned once.
    studies = {each.study.study.sha256: each.study for each in scenarios[1:]}
    base_key = scenarios[0].study.study.sha256
    studies.pop(base_key, None)

    share = 1 / (1 + math.ceil((len(studies) + bool(studies)) / searches_at_once(run)))
    together = partial(side_by_side, run, noun="scenario", keep_back_seconds=_COMPARING_SECONDS)
    (base,) = together([partial(_plan_base, study=scenarios[0].study)], share=share)
    run.remark(Remarks(notes=base.summary.notes))
    tasks = [
        partial(_plan_scenario, study=study, base=base, tables_only=len(scenarios) > _MOST_REPORTS + 1)
        for study in studies.values()
    ]
    if tasks and base.planned and base.summary.stopped_by in ("time_limit", "work_limit"):
        # The scenarios carry its search on, and would otherwise all look better than they are.
        tasks.append(partial(_plan_scenario, study=base.study, base=base, tables_only=False))
    ended = {each.study.study.sha256: each for each in together(tasks, optional=True)}
    again = ended.get(base_key, base)
    if not (again.planned and base.planned and merit(again.planned.audit) > merit(base.planned.audit)):
        ended[base_key] = base

    outcomes, files = [], []
    for number, each in enumerate(scenarios):
        found = ended[each.study.study.sha256]
        outcomes.append(_outcome(each.scenario, found, f"{number:0{len(str(len(scenarios) - 1))}}"))
        files += [File(name=f"{outcomes[-1].folder}/{f.name}", artifact=f.artifact) for f in found.files]
    _summarise(run, outcomes)
    request = CompareScenariosRequest(outcomes=outcomes, summary=run.summary, parquet=run.spec.parquet)
    compared = run.call("report", request, CompareScenariosResponse)
    run.summary.details.MergeFrom(compared.details)
    run.summary.message = compared.text
    run.outcome.files.extend([*compared.files, *files])


def _plan_base(run: Run, study: ResolveStudyResponse) -> _Ended:
    """A fault here is the study's own, so it ends the sweep."""
    run.summary.kind = "plan"
    imported = stages.import_study(run, study)
    return _finished(run, study, imported, plan_mine(run, imported))


def _plan_scenario(run: Run, study: ResolveStudyResponse, base: _Ended, tables_only: bool) -> _Ended:
    run.summary.kind = "plan"
    run.remark(study.remarks)
    try:
        imported, start = replace(stages.import_study(run, study), tables_only=tables_only), None
        if base.planned and base.imported and imported.mine.model == base.imported.mine.model:
            start = base.planned.start
            if study.candidates_key == base.study.candidates_key:
                imported = replace(imported, labels=base.planned.design)
        return _finished(run, study, imported, plan_mine(run, imported, start))
    except Cancelled:
        stopped_by, cause = (
            ("cancel", "was cancelled") if run.cancelled else ("time_limit", "ran out of time")
        )
        summary = Summary(status="not_run", stopped_by=stopped_by, message=f"The sweep {cause} first.")
    except PitwiseError as error:
        if is_outage(error):
            raise  # The job fails, and so can be resumed.
        summary = Summary(status="failed", message=str(error), seconds=round(run.seconds, 3))
    return _Ended(study, summary)


def _finished(
    run: Run, study: ResolveStudyResponse, imported: stages.Imported, planned: Planned | None
) -> _Ended:
    run.add_summary()
    return _Ended(study, run.summary, list(run.outcome.files), imported, planned)


def _outcome(scenario: Scenario, ended: _Ended, number: str) -> ScenarioOutcome:
    """The number keeps folders apart, whatever their names come to."""
    words = re.sub(r"[^a-z0-9.]+", "-", scenario.name.lower())[:40]
    outcome = ScenarioOutcome(
        scenario=scenario,
        summary=ended.summary,
        results=ended.planned.audit.results if ended.planned else None,
        folder=f"scenarios/{number}-{words}".rstrip("-.") if ended.files else "",
    )
    for bulky in ("notes", "violations"):  # They are in its own summary.json.
        outcome.summary.ClearField(bulky)
    return outcome


def _summarise(run: Run, outcomes: list[ScenarioOutcome]) -> None:
    """The figures are the base's. The status says whether any scenario has a plan."""
    summary, base = run.summary, outcomes[0].summary
    stages.copy_figures(
        base, run, "npv", "timing", "bound", "gap", "pit_blocks", "pit_value", "width_satisfied"
    )
    summary.bound_assumes[:] = base.bound_assumes
    statuses, stops = ({getattr(o.summary, key) for o in outcomes} for key in ("status", "stopped_by"))
    if statuses != {"optimal"}:
        summary.status = "feasible" if statuses & {"optimal", "feasible"} else base.status
    summary.stopped_by = next((stop for stop in _STOPS if stop in stops), base.stopped_by)
    summary.seconds = round(run.seconds, 3)

    warnings = list(base.warnings)
    for outcome in outcomes[1:]:
        own = [text for text in outcome.summary.warnings if text not in base.warnings]
        if not outcome.summary.HasField("npv") and outcome.summary.status != "not_run":
            own.append(f"{outcome.summary.status.replace('_', ' ')}: {outcome.summary.message}")
        warnings += [f'scenario "{outcome.scenario.name}": {text}' for text in own]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [
            f"and {len(warnings) - _MOST_WARNINGS:,} more: see each scenario's results"
        ]
    if skipped := sum(outcome.summary.status == "not_run" for outcome in outcomes):
        warnings.append(f"{skipped:,} of the scenarios were not run, as the sweep stopped early")
    if len(outcomes) == 1:
        warnings.append("the study has no [[scenarios]], so only the base was planned")
    run.remark(Remarks(warnings=warnings))
