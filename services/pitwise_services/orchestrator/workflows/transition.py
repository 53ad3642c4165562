import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from pitwise._cave_plan import BOTH, CAVE, PIT
from pitwise._control import OPTIMAL
from pitwise.v1.audit_pb2 import AuditTransitionRequest, AuditTransitionResponse, OptionBound, TransitionPlan
from pitwise.v1.blockmodel_pb2 import ValueBlocksRequest, ValueBlocksResponse
from pitwise.v1.caving_pb2 import LayOutLevelsRequest, LayOutLevelsResponse
from pitwise.v1.worker_pb2 import Remarks
from pitwise_services.orchestrator.branches import side_by_side
from pitwise_services.orchestrator.run import Cancelled, Run
from pitwise_services.orchestrator.transition.options import Option
from pitwise_services.orchestrator.transition.search import Search
from pitwise_services.orchestrator.transition.tasks import Site
from pitwise_services.orchestrator.workflows import stages

_Claim = tuple[TransitionPlan, float]  # With the NPV that the solvers gave it.


def workflow(run: Run) -> None:
    imported = stages.import_mine(run, run.spec.inputs)
    search = Search(run, Site(imported, _lay_out(run, imported)))
    search.finish()
    summary, site = run.summary, search.site
    chosen, bound = search.best(search.options), max(option.bound for option in search.options)
    if chosen is None:
        _explain_no_plan(run, search, bound)
        return

    groups = list(_groups(search))
    others = [best for group in groups if (best := search.best(group[2])) and best is not chosen]
    claims = [_claim(site, option) for option in (chosen, *others)]
    interrupted_by = search.interrupted_by
    if not search.is_over:
        claims += _variations(run, site, chosen)
    request = AuditTransitionRequest(
        mine=imported.mine,
        plans=[plan for plan, _ in claims],
        bounds=[_proved(search, *group) for group in groups],
    )
    checked = run.call("audit", request, AuditTransitionResponse)
    stages.require_clean(checked.audit, "transition")
    tolerance = 1e-6 * max(1.0, *map(abs, checked.npvs), checked.audit.pit_value, abs(chosen.money))
    for (_, claimed), audited in zip(claims, checked.npvs, strict=True):
        stages.require_same_npv(claimed, audited, tolerance)

    if math.isfinite(bound):
        summary.bound = bound
        stages.settle_gap(run, checked.audit.npv, tolerance)
    summary.bound_assumes[:] = dict.fromkeys(text for found in site.done.values() for text in found.assumes)
    _set_ending(run, search, interrupted_by)
    _describe(run, search, chosen)
    stages.report(run, imported, checked.audit)


def _lay_out(run: Run, imported: stages.Imported, other_footprint: bool = False) -> LayOutLevelsResponse:
    valued = run.call("value", ValueBlocksRequest(mine=imported.mine, as_caved=True), ValueBlocksResponse)
    request = LayOutLevelsRequest(
        mine=imported.mine, valuation=valued.valuation, other_footprint=other_footprint
    )
    return run.call("levels", request, LayOutLevelsResponse)


def _groups(search: Search) -> Iterator[tuple[str, int | None, list[Option]]]:
    """The options behind each row of levels.csv."""
    yield PIT, None, search.of_kind(PIT)
    for kind in (BOTH, CAVE):
        for level in range(len(search.site.layout.levels)):
            yield kind, level, [option for option in search.of_kind(kind) if option.level == level]


def _claim(site: Site, option: Option, varied: str = "") -> _Claim:
    plan = TransitionPlan(varied=varied)
    for found in option.plans(site.done):
        plan.MergeFrom(TransitionPlan(pit_results=found.pit_results, cave_plan=found.cave_plan))
    return plan, option.npv(site.done)


def _proved(search: Search, kind: str, level: int | None, options: list[Option]) -> OptionBound:
    bound = max((option.bound for option in options), default=-math.inf)
    in_doubt = [option for option in search.contenders(kind) if option.level == level]
    if bound == -math.inf:
        verdict = "infeasible" if options else "no paying column"
    elif in_doubt:
        verdict = "not reached" if all(o.next_tasks(search.site.done) for o in in_doubt) else "no plan found"
    else:
        verdict = "skipped"
    proved = OptionBound(option=kind, bound=bound if math.isfinite(bound) else None, verdict=verdict)
    if level is not None:
        laid_out = search.site.layout.levels[level]
        proved.level, proved.drawpoints = laid_out.elevation, laid_out.drawpoints
        proved.development = laid_out.development
    return proved


def _variations(run: Run, site: Site, chosen: Option) -> list[_Claim]:
    """The chosen option planned anew with one thing changed. A mine that this leaves alone keeps its plan."""

    def attempt(varied: str, branch: Run) -> _Claim | None:
        try:
            return planned(varied, branch)
        except Cancelled:
            return None

    def planned(varied: str, branch: Run) -> _Claim | None:
        same = "pit" if varied == "footprint" else "cave"
        changed = replace(site, done={task: found for task, found in site.done.items() if task.part == same})
        if varied == "footprint":
            changed = replace(changed, layout=_lay_out(branch, site.imported, other_footprint=True))
        else:
            changed = replace(changed, without=varied)
        while tasks := chosen.next_tasks(changed.done, screened=False):
            changed.done[tasks[0]] = found = changed.perform(tasks[0], branch)
            if found.stopped_by == "cancel":
                return None
        # Giving up the width would pass for a gain.
        narrower = chosen.width(changed.done) < chosen.width(site.done) == math.inf
        return _claim(changed, chosen, varied) if chosen.plans(changed.done) and not narrower else None

    names = [*(site.layout.pit_options if chosen.kind != CAVE else ()), *["footprint"] * (chosen.kind != PIT)]
    tasks = [partial(attempt, name) for name in names]
    keep_back = 2 * site.imported.reporting_seconds
    claims = side_by_side(run, tasks, noun="variation", share=0.8, keep_back_seconds=keep_back, optional=True)
    return [claim for claim in claims if claim]


def _set_ending(run: Run, search: Search, interrupted_by: str | None) -> None:
    summary = run.summary
    gap = summary.gap if summary.HasField("gap") else math.inf
    stops = {found.stopped_by for task, found in search.site.done.items() if not search.is_outclassed(task)}
    limit = next((stop for stop in ("time_limit", "work_limit") if stop in stops), "stall")
    summary.status = "optimal" if gap <= OPTIMAL else "feasible"
    if interrupted_by == "cancel":
        summary.stopped_by = "cancel"
    else:
        summary.stopped_by = (
            "optimal" if gap <= OPTIMAL else "gap" if gap <= search.gap else interrupted_by or limit
        )


def _describe(run: Run, search: Search, chosen: Option) -> None:
    summary, site = run.summary, search.site
    summary.details["choice"] = chosen.kind
    lines = []
    for kind in (PIT, CAVE, BOTH):
        best, figures = search.best(search.of_kind(kind)), "no plan"
        if best is not None:
            summary.details[f"{kind.replace(' ', '_')}_npv"] = npv = best.npv(site.done)
            figures = f"{npv:,.0f}"
        line = f"{kind.capitalize():<13}{figures:>16}"
        if best is not None and best.level is not None:
            line += f"  level {site.layout.levels[best.level].elevation:.10g}, azimuth {best.advance:g}"
        lines.append(line + "  (best)" * (best is chosen))
    summary.message = "\n".join(lines)
    if chosen.level is not None:
        summary.details["cave_level"] = site.layout.levels[chosen.level].elevation
        summary.details["cave_advance"] = chosen.advance
    for found in chosen.plans(site.done):
        if found.remarks:
            run.remark(found.remarks)
    richest = max(search.options, key=lambda option: option.npv(site.done))
    if richest.width(site.done) < chosen.width(site.done):
        passed_over = (
            f"A plan worth {richest.npv(site.done):,.0f} ({richest.kind}) is passed over, "
            "since it misses mining.width_target."
        )
        run.remark(Remarks(warnings=[passed_over]))


def _explain_no_plan(run: Run, search: Search, bound: float) -> None:
    summary = run.summary
    if bound == -math.inf:
        summary.status = summary.stopped_by = "infeasible"
        summary.message = (
            "Neither the pit, nor a cave on any level, nor both can meet the limits of this study.\n"
            "`pitwise plan` names the pit's limits that clash. For the cave, look at its floors and open_all."
        )
    else:
        summary.status, summary.stopped_by = "no_solution", search.interrupted_by or "stall"
        summary.message = (
            "No option gave a plan within the hard limits, though not all are proven impossible."
        )
