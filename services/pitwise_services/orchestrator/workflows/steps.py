"""The steps that several kinds of job share."""

from dataclasses import dataclass, replace
from typing import Any

from pitwise.v1 import blockmodel_pb2 as blockmodel
from pitwise.v1 import precedence_pb2 as precedence
from pitwise.v1 import relaxation_pb2 as relaxation
from pitwise.v1.audit_pb2 import Audit, AuditPitRequest, AuditPitResponse
from pitwise.v1.design_pb2 import (
    DrawStagesRequest,
    DrawStagesResponse,
    FindOverallAngleRequest,
    FindOverallAngleResponse,
)
from pitwise.v1.report_pb2 import WriteReportRequest, WriteReportResponse
from pitwise.v1.types_pb2 import Artifact, File, Inputs
from pitwise.v1.worker_pb2 import Mine, Remarks, WarmStart
from pitwise_core.errors import audit_failure
from pitwise_core.input_names import is_minelib
from pitwise_core.summary import relative_gap
from pitwise_services.orchestrator.run import Run

_DESIGN_SHARE = 0.7  # Shaping the stages gains far more than closing the gap of their schedule.
_BEFORE_DRAWING = 0.7  # Of that share, for stages that are then drawn.
_BLOCK_BOUND_SECONDS = 3.5e-5  # For each block of the model.
_ROUTED = ("destinations.", "limits.", "stockpiles.", "fleet.")  # Rules that the search itself must keep.
RETURNS = ("npv_after_tax", "irr", "payback_years", "options")


@dataclass(frozen=True)
class Imported:
    mine: Mine
    blocks: int
    is_minelib: bool
    by_bench_phase: bool = False
    drawn: bool = False
    value_key: str = ""  # As in ResolveStudyResponse.
    candidates_key: str = ""
    tables_only: bool = False  # As in WriteReportRequest.
    labels: Artifact | None = None  # Pushbacks for the exports, where a sweep's base has found them.
    stages: Artifact | None = None  # Pushbacks to keep to, where a sweep's base has designed them.
    held: precedence.HeldPlan | None = None  # The plan of a sweep's base, where the scenario keeps to it.
    import_seconds: float = 0.0
    simulations: blockmodel.SimulatedStudy | None = None
    auditing_seconds: float = 0.0  # What its realisations add to an audit.

    @property
    def on_estimate(self) -> "Imported":
        """The same study without its realisations."""
        assert self.simulations is not None
        return replace(
            self,
            mine=Mine(rules=self.simulations.estimate, model=self.mine.model),
            value_key=f"{self.value_key}/estimate",
            candidates_key=f"{self.candidates_key}/estimate",
            simulations=None,
        )

    @property
    def has_block_bound(self) -> bool:
        """Whether its plan is shown beside the most that any design could reach."""
        return self.by_bench_phase and not (self.held or self.simulations)

    @property
    def reporting_seconds(self) -> float:
        """About how long the audit and the report take, their libraries' imports included.

        Writing the rows takes no less than reading them did, which tells of a slow or busy machine.
        """
        return max(0.8 + 2.5e-6 * self.blocks, self.import_seconds) + self.auditing_seconds


@dataclass(frozen=True)
class Formulated:
    pit: Artifact
    problem: Artifact
    memory_bytes: int
    assumes: tuple[str, ...]
    valuation: Artifact | None
    design: Artifact | None  # The pushbacks that it keeps to.
    candidates: Artifact | None = None
    restricted: bool = False  # These two are as in FindCandidatesResponse.
    leaves_rock_hanging: bool = False
    bound_memory_bytes: int = 0


def import_mine(run: Run, inputs: Inputs) -> Imported:
    if is_minelib(inputs.main):
        read = run.call(
            "import", blockmodel.ReadMineLibRequest(inputs=inputs), blockmodel.ReadMineLibResponse
        )
        return Imported(read.mine, read.blocks, is_minelib=True)
    resolved = run.call(
        "import", blockmodel.ResolveStudyRequest(inputs=inputs), blockmodel.ResolveStudyResponse
    )
    return import_study(run, resolved)


def import_study(run: Run, resolved: blockmodel.ResolveStudyResponse) -> Imported:
    run.outcome.files.append(File(name="study.json", artifact=resolved.study_json))
    request = blockmodel.ImportBlocksRequest(study=resolved.study, data_files=resolved.data_files)
    began = run.seconds
    imported = run.call("import", request, blockmodel.ImportBlocksResponse, same_as=resolved.import_key)
    return Imported(
        Mine(rules=resolved.study, model=imported.model),
        imported.blocks,
        is_minelib=False,
        by_bench_phase=resolved.by_bench_phase,
        drawn=resolved.drawn,
        value_key=resolved.value_key,
        candidates_key=resolved.candidates_key,
        import_seconds=run.seconds - began,
        simulations=resolved.simulations if resolved.HasField("simulations") else None,
        auditing_seconds=imported.realisations * (0.05 + 1e-6 * imported.blocks),
    )


def value_blocks(run: Run, imported: Imported, best_only: bool = False) -> Artifact | None:
    if imported.is_minelib:
        return None
    request = blockmodel.ValueBlocksRequest(mine=imported.mine, best_only=best_only)
    same_as = imported.value_key + ("/best" if best_only else "")
    return run.call("value", request, blockmodel.ValueBlocksResponse, same_as).valuation


def design_pushbacks(
    run: Run, imported: Imported, valuation: Artifact | None, share: float = _DESIGN_SHARE
) -> precedence.DesignPushbacksResponse | DrawStagesResponse:
    """As drawn, where the study has a [design]."""
    if not imported.drawn:
        return find_pushbacks(run, imported, valuation, share)
    shells = find_pushbacks(run, imported, valuation, share * _BEFORE_DRAWING)
    budget = run.budget(0, imported.reporting_seconds, share)
    request = DrawStagesRequest(mine=imported.mine, valuation=valuation, shells=shells.design, budget=budget)
    drawn = run.call("design", request, DrawStagesResponse)
    if drawn.stopped_by == "done":
        drawn.stopped_by = shells.stopped_by
    return drawn


def find_pushbacks(
    run: Run, imported: Imported, valuation: Artifact | None, share: float
) -> precedence.DesignPushbacksResponse:
    """Made of blocks; where they are to be drawn, at the overall angle that their ramps will need."""
    mine = imported.mine
    if imported.drawn:
        asking = FindOverallAngleRequest(mine=mine, valuation=valuation)
        mine = Mine(rules=run.call("angle", asking, FindOverallAngleResponse).study, model=mine.model)
    budget = run.budget(0, imported.reporting_seconds, share)
    request = precedence.DesignPushbacksRequest(mine=mine, valuation=valuation, budget=budget)
    return run.call("pushbacks", request, precedence.DesignPushbacksResponse)


def stages_of(
    run: Run, imported: Imported, valuation: Artifact | None, share: float = _DESIGN_SHARE
) -> Artifact | None:
    """The pushbacks that its plan keeps to, if any."""
    if imported.by_bench_phase and imported.stages is None and not imported.held:
        share *= 1 - block_bound_share(run, imported, most=0.1)
        return design_pushbacks(run, imported, valuation, share).design
    return imported.stages


def block_bound_share(run: Run, imported: Imported, most: float) -> float:
    """Of the time that is left, for the block bound beside a staged plan to get below the pit's value."""
    left = run.budget(0, imported.reporting_seconds).limits.time_limit_seconds
    if not left or not imported.has_block_bound:
        return 0.0
    return min(most, _BLOCK_BOUND_SECONDS * imported.blocks / left)


def label_pushbacks(run: Run, imported: Imported, valuation: Artifact | None) -> Artifact | None:
    """Shells and pushbacks for the exports of a plan that does not keep to them."""
    limits = run.spec.limits
    if limits.HasField("time_limit_seconds") and run.seconds > limits.time_limit_seconds / 2:
        run.remark(
            Remarks(notes=["the time limit left no room to find shells and pushbacks for the exports"])
        )
        return None
    request = precedence.DesignPushbacksRequest(mine=imported.mine, valuation=valuation, labels_only=True)
    return run.call("shells", request, precedence.DesignPushbacksResponse).design


def formulate(run: Run, imported: Imported, design: Artifact | None = None) -> Formulated:
    """The problem that the study states. `design` is a bench-phase study's pushbacks, if already found."""
    valuation = value_blocks(run, imported)
    stated = formulate_within(run, imported, valuation, design or stages_of(run, imported, valuation))
    run.summary.bound_assumes[:] = stated.assumes
    return stated


def formulate_within(
    run: Run,
    imported: Imported,
    valuation: Artifact | None,
    design: Artifact | None,
    all_ground: bool = False,
) -> Formulated:
    """By benches of the design's pushbacks, or block by block if there is none."""
    finding = precedence.FindCandidatesRequest(
        mine=imported.mine, valuation=valuation, design=design, held=imported.held, all_ground=all_ground
    )
    same_as = "" if design or imported.held or all_ground else imported.candidates_key
    found = run.call("pit", finding, precedence.FindCandidatesResponse, same_as)
    request = relaxation.FormulateRequest(
        mine=imported.mine, valuation=valuation, candidates=found.candidates
    )
    stated = run.call("formulate", request, relaxation.FormulateResponse)
    return Formulated(
        found.pit,
        stated.problem,
        stated.memory_bytes,
        tuple(stated.bound_assumes),
        valuation,
        design,
        found.candidates,
        found.restricted,
        found.leaves_rock_hanging,
        stated.bound_memory_bytes,
    )


def find_bound(
    run: Run,
    imported: Imported,
    stated: Formulated,
    plain: bool,
    share: float = 1.0,
    gap: float | None = None,
    start: WarmStart | None = None,
) -> relaxation.FindBoundResponse:
    """`gap` stands in for the job's."""
    budget = run.budget(stated.bound_memory_bytes, imported.reporting_seconds, share)
    if gap is not None:
        budget.limits.gap = gap
    request = relaxation.FindBoundRequest(problem=stated.problem, budget=budget, plain=plain, start=start)
    return run.call("bound", request, relaxation.FindBoundResponse)


def explain_infeasible(run: Run, imported: Imported, stated: Formulated, outcome: Artifact) -> None:
    request = relaxation.ExplainClashesRequest(
        problem=stated.problem,
        outcome=outcome,
        mine=imported.mine,
        valuation=stated.valuation,
        candidates=stated.candidates,
        design=stated.design,
        held=bool(imported.held or imported.stages),
        budget=run.budget(stated.memory_bytes, imported.reporting_seconds),
    )
    run.summary.status = run.summary.stopped_by = "infeasible"
    explained = run.call("explain", request, relaxation.ExplainClashesResponse)
    run.summary.message = explained.text
    run.summary.violations.extend(explained.clashes)
    if explained.conflicts:
        run.summary.details["conflicts"] = list(explained.conflicts)
        run.summary.details["conflicts_assume"] = list(explained.conflicts_assume)
    run.summary.ClearField("bound")


def report_pit(
    run: Run, imported: Imported, pit: Artifact, design: Artifact | None = None, given: Audit | None = None
) -> None:
    audit = run.call(
        "audit", AuditPitRequest(mine=imported.mine, pit=pit, design=design), AuditPitResponse
    ).audit
    require_clean(audit, "pit")
    report(run, imported, audit, given)


def is_routed(rule: str) -> bool:
    """Whether another routing of the same digging might keep it."""
    return rule.startswith(_ROUTED)


def breaks_held_rules(run: Run, imported: Imported, audit: Audit) -> bool:
    """Whether a held mine breaks rules that no routing can mend, such as slopes. The summary says which."""
    broken = [
        breach
        for breach in audit.violations
        if imported.held and (str(breach["rule"]).endswith(".where") or not is_routed(str(breach["rule"])))
    ]
    if broken:
        run.summary.status = run.summary.stopped_by = "infeasible"
        run.summary.message = "\n  ".join(
            [
                "The base's mine breaks this scenario's rules.",
                *(f"{breach['rule']}: {breach['message']}" for breach in broken[:3]),
            ]
        )
        run.summary.violations.extend(broken)
        for stale in ("bound", "lp_bound", "bound_given_arcs"):
            run.summary.ClearField(stale)
    return bool(broken)


def require_clean(audit: Audit, what: str) -> None:
    """Our own result is shown only if the audit agrees with it."""
    if audit.violations:
        raise audit_failure(f"the {what} failed its audit: {audit.violations[0]['message']}")


def require_same_npv(claimed: float, audited: float, tolerance: float) -> None:
    if abs(audited - claimed) > tolerance:
        raise audit_failure(f"the solver valued the plan at {claimed:,.2f}, and the audit at {audited:,.2f}")


def settle_gap(run: Run, npv: float, tolerance: float) -> None:
    """From the summary's bound and the audited NPV."""
    summary = run.summary
    if npv > summary.bound + tolerance:
        raise audit_failure(f"the plan is worth {npv:,.2f}, above its bound of {summary.bound:,.2f}")
    summary.bound = max(summary.bound, npv)
    summary.gap = relative_gap(npv, summary.bound)


def report(run: Run, imported: Imported, audit: Audit, given: Audit | None = None) -> None:
    """`given` is the audit of a plan that this one improves on."""
    copy_figures(audit, run, "npv", "pit_blocks", "pit_value", "width_satisfied", *RETURNS)
    if audit.HasField("npv"):
        run.summary.timing = audit.timing
    run.summary.details.MergeFrom(audit.risk)
    run.summary.violations.extend(audit.violations)
    run.remark(Remarks(warnings=audit.warnings))
    run.summary.seconds = round(run.seconds, 3)
    request = WriteReportRequest(
        results=audit.results,
        model=imported.mine.model,
        summary=run.summary,
        parquet=run.spec.parquet,
        tables_only=imported.tables_only,
        given=given.results if given else None,
    )
    run.outcome.files.extend(run.call("report", request, WriteReportResponse).files)


def copy_figures(source: Any, run: Run, *names: str) -> None:
    """Into the summary, those that are set."""
    for name in names:
        if source.HasField(name):
            run.summary.ClearField(name)  # type: ignore[arg-type]
            run.summary.MergeFrom(type(run.summary)(**{name: getattr(source, name)}))
