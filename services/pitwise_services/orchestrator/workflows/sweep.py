import math
import re
from dataclasses import dataclass, field, replace
from functools import partial

from pitwise.v1.blockmodel_pb2 import ResolveScenariosRequest, ResolveScenariosResponse, ResolveStudyResponse
from pitwise.v1.precedence_pb2 import HeldPlan
from pitwise.v1.report_pb2 import CompareScenariosRequest, CompareScenariosResponse, ScenarioOutcome
from pitwise.v1.types_pb2 import File, Summary
from pitwise.v1.worker_pb2 import Remarks, Scenario
from pitwise_core.errors import InputError, PitwiseError
from pitwise_core.hosting.status import is_outage
from pitwise_core.input_names import is_minelib
from pitwise_services.orchestrator.branches import searches_at_once, side_by_side
from pitwise_services.orchestrator.run import Cancelled, Run
from pitwise_services.orchestrator.workflows import steps
from pitwise_services.orchestrator.workflows.merit import merit
from pitwise_services.orchestrator.workflows.plan import plan_mine
from pitwise_services.orchestrator.workflows.searching import Planned
from pitwise_services.orchestrator.workflows.sweep_summary import for_comparing, summarise

_MOST_REPORTS = 30  # In a larger sweep, only the base gets a page and exports beside its tables.
_COMPARING_SECONDS = 1.0
_EFFORT = {"": 1.0, "design": 1.0, "schedule": 0.3}  # By what is held: a scenario's time, against the base's.


@dataclass(frozen=True)
class _Ended:
    study: ResolveStudyResponse
    summary: Summary
    files: list[File] = field(default_factory=list)
    imported: steps.Imported | None = None
    planned: Planned | None = None

    @property
    def merit(self) -> tuple[float, float]:
        return merit(self.planned.audit) if self.planned else (-math.inf, -math.inf)

    @property
    def mines_nothing(self) -> bool:
        return self.planned is not None and self.planned.audit.mines_nothing


def workflow(run: Run) -> None:
    inputs, hold = run.spec.inputs, run.spec.sweep.hold
    if is_minelib(inputs.main):
        raise InputError(f"{inputs.main}: sweep takes a study, not a MineLib problem", "NOT_A_STUDY")
    if hold not in _EFFORT:
        raise InputError(f'hold: expected "design" or "schedule", not {hold[:40]!r}', "BAD_OPTION")
    scenarios = run.call("import", ResolveScenariosRequest(inputs=inputs), ResolveScenariosResponse).scenarios
    run.remark(scenarios[0].study.remarks)
    ended = _plan_all(run, [each.study for each in scenarios])

    outcomes, files = [], []
    for number, each in enumerate(scenarios):
        found = ended[each.study.study.sha256]
        outcomes.append(_outcome(each.scenario, found, f"{number:0{len(str(len(scenarios) - 1))}}"))
        files += [File(name=f"{outcomes[-1].folder}/{f.name}", artifact=f.artifact) for f in found.files]
    summarise(run, outcomes)
    if hold:
        run.summary.details["hold"] = hold
    request = CompareScenariosRequest(outcomes=outcomes, summary=run.summary, parquet=run.spec.parquet)
    compared = run.call("report", request, CompareScenariosResponse)
    run.summary.details.MergeFrom(compared.details)
    run.summary.message = compared.text
    run.outcome.files.extend([*compared.files, *files])


def _plan_all(run: Run, studies: list[ResolveStudyResponse]) -> dict[str, _Ended]:
    """The best result of each distinct study, by its hash. The first is the base."""
    hold = run.spec.sweep.hold
    first, *others = {study.study.sha256: study for study in studies}.values()
    turns = [(study, keeps) for study in others for keeps in _keeps_stages(study, first, hold)]
    share = 1 / (1 + _EFFORT[hold] * math.ceil((len(turns) + bool(turns)) / searches_at_once(run)))
    together = partial(side_by_side, run, noun="scenario", keep_back_seconds=_COMPARING_SECONDS)
    (base,) = together([partial(_plan_base, study=studies[0])], share=share)
    run.remark(Remarks(notes=base.summary.notes))

    few = len(studies) <= _MOST_REPORTS + 1
    tasks = [
        partial(_plan_scenario, study=study, base=base, keeps_stages=keeps, tables_only=not few)
        for study, keeps in turns
    ]
    if (
        tasks
        and base.planned
        and base.summary.stopped_by in ("time_limit", "work_limit")
        and hold != "schedule"
    ):
        # The scenarios carry its search on, and would otherwise all look better than they are.
        tasks.append(
            partial(_plan_scenario, study=base.study, base=base, keeps_stages=True, tables_only=False)
        )
    ended: dict[str, _Ended] = {}
    for each in [base, *together(tasks, optional=True)]:
        key = each.study.study.sha256
        if key not in ended or each.merit > ended[key].merit:
            ended[key] = each
    return ended


def _keeps_stages(study: ResolveStudyResponse, base: ResolveStudyResponse, hold: str) -> tuple[bool, ...]:
    """For each turn that a scenario gets: whether it takes the base's automatic pushbacks.

    Only within those can it start from the base's plan. Its own may be better, or worse.
    """
    suits = study.stages_key and (study.stages_key, study.import_key) == (base.stages_key, base.import_key)
    return (False, True) if suits and not hold else (False,)


def _plan_base(run: Run, study: ResolveStudyResponse) -> _Ended:
    """A fault here is the study's own, so it ends the sweep."""
    run.summary.kind = "plan"
    imported = steps.import_study(run, study)
    return _finished(run, study, imported, plan_mine(run, imported))


def _plan_scenario(
    run: Run, study: ResolveStudyResponse, base: _Ended, keeps_stages: bool, tables_only: bool
) -> _Ended:
    hold = run.spec.sweep.hold
    if hold and (base.planned is None or base.mines_nothing):
        return _Ended(study, Summary(status="not_run", message="The base has no plan to hold."))
    run.summary.kind = "plan"
    run.remark(study.remarks)
    try:
        imported, start = replace(steps.import_study(run, study), tables_only=tables_only), None
        if base.planned and base.imported and (hold or imported.mine.model == base.imported.mine.model):
            start, design = base.planned.start, base.planned.design
            if hold:
                imported = _holding(imported, base.imported, base.planned, hold)
            elif keeps_stages and imported.by_bench_phase:
                imported = replace(imported, stages=design)
            elif study.candidates_key == base.study.candidates_key:
                imported = replace(imported, labels=design)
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


def _holding(scenario: steps.Imported, base: steps.Imported, planned: Planned, hold: str) -> steps.Imported:
    if scenario.by_bench_phase != base.by_bench_phase:
        raise InputError("schedule.by: a scenario that holds the base's mine cannot change it", "CANNOT_HOLD")
    if scenario.drawn != base.drawn:
        raise InputError("design: a scenario that holds the base's mine cannot draw it anew", "CANNOT_HOLD")
    held = HeldPlan(
        results=planned.audit.results,
        model=base.mine.model,
        digging=hold == "schedule",
        design=planned.design if base.by_bench_phase else None,
    )
    stages = planned.design if base.by_bench_phase and not held.digging else None
    return replace(scenario, held=held, stages=stages, labels=planned.design)


def _finished(
    run: Run, study: ResolveStudyResponse, imported: steps.Imported, planned: Planned | None
) -> _Ended:
    run.add_summary()
    return _Ended(study, run.summary, list(run.outcome.files), imported, planned)


def _outcome(scenario: Scenario, ended: _Ended, number: str) -> ScenarioOutcome:
    """The number keeps folders apart, whatever their names come to."""
    words = re.sub(r"[^a-z0-9.]+", "-", scenario.name.lower())[:40]
    return ScenarioOutcome(
        scenario=scenario,
        summary=for_comparing(ended.summary, ended.mines_nothing),
        results=ended.planned.audit.results if ended.planned else None,
        folder=f"scenarios/{number}-{words}".rstrip("-.") if ended.files else "",
        mines_nothing=ended.mines_nothing,
    )
