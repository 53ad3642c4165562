"""Plans for a study with realisations, beside the plan made on its estimate."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from operator import sub
from statistics import fmean, stdev

from pitwise.v1.audit_pb2 import Audit
from pitwise.v1.precedence_pb2 import FindPitRequest, FindPitResponse, HeldPlan
from pitwise.v1.rounding_pb2 import FindScheduleRequest, FindScheduleResponse
from pitwise.v1.types_pb2 import Artifact
from pitwise.v1.worker_pb2 import Mine, Remarks, WarmStart
from pitwise_core.control import Status, StopReason
from pitwise_core.summary import relative_gap
from pitwise_services.orchestrator.run import Run
from pitwise_services.orchestrator.workflows import steps
from pitwise_services.orchestrator.workflows.merit import merit
from pitwise_services.orchestrator.workflows.searching import (
    Planned,
    audit_solution,
    find_plan,
    npv_tolerance,
)

_DESIGN_SHARE, _ESTIMATE_SHARE, _REROUTING_SHARE = 0.4, 0.25, 0.15  # Of the time that is left.
_TESTING_SHARE = 0.3
_FAIR_GAP = 0.02  # Beyond it, the estimate's plan is too poor to measure a gain from.
_REROUTING_WORK = 10.0  # Where the job sets no work limit.
_OF_THE_SEARCH = (
    "gap",
    "npv_without_width",
    "width_satisfied_without",
    "npv_lost_to_width",
    "bound_given_arcs",
)
# A figure of the audit's risk, and its name in the summary for the plan made on the estimate.
OF_ESTIMATE_PLAN = {
    "mean_penalties": "mean_penalties_of_estimate_plan",
    "limits_missed": "limits_missed_by_estimate_plan",
}


def find_as_asked(
    run: Run, imported: steps.Imported, stated: steps.Formulated, start: WarmStart | None
) -> Planned | None:
    """As `find_plan`. A plan that is only made on the estimate gets its mean NPV, with nothing proved."""
    if imported.simulations is None or imported.simulations.optimise:
        return find_plan(run, imported, stated, start)
    planned = find_plan(run, imported.on_estimate, stated, start)
    if planned is None:
        return None
    valued = audit_solution(run, imported, stated, planned.start.solution, planned.design)
    steps.require_clean(valued, "plan")
    summary = run.summary
    summary.details.update({"npv_on_estimate": planned.audit.npv, "npv_of_estimate_plan": valued.npv})
    if summary.HasField("bound"):
        summary.details["bound_on_estimate"] = summary.bound
    for figure in ("bound", "lp_bound", "block_bound", *_OF_THE_SEARCH):
        summary.ClearField(figure)  # type: ignore[arg-type]
    summary.status = Status.FEASIBLE
    return replace(planned, audit=valued)


def plan_for_all(
    run: Run, imported: steps.Imported, start: WarmStart | None
) -> tuple[Planned | None, Artifact]:
    """With the ultimate pit. It is no worse than the estimate's plan, if that keeps the hard limits."""
    valuation = steps.value_blocks(run, imported)
    pit = run.call("pit", FindPitRequest(mine=imported.mine, valuation=valuation), FindPitResponse).pit
    stages = steps.stages_of(run, imported, valuation, _DESIGN_SHARE)
    labels = stages or imported.labels or steps.label_pushbacks(run, imported, valuation)
    imported = replace(imported, labels=labels)
    known, imported = _plan_of_estimate(run, imported, pit, stages, start)
    usable = known if known and not known.audit.violations else None

    planned, is_searched = None, False
    left = run.budget(0, 0.0).limits
    is_late = left.HasField("time_limit_seconds") and left.time_limit_seconds < imported.auditing_seconds
    tests_piles = imported.simulations is not None and imported.simulations.HasField("with_held_out")
    kept_back = imported.auditing_seconds + tests_piles * _TESTING_SHARE * left.time_limit_seconds
    if not (usable and is_late):
        with run.dispensable(shows_figures=True) if usable else nullcontext():
            stated = steps.formulate_within(run, imported, valuation, stages)
            start = start or (known.start if known else None)
            planned = find_plan(run, replace(imported, auditing_seconds=kept_back), stated, start)
            is_searched = True
    if usable and (planned is None or merit(planned.audit) < merit(usable.audit)):
        _settle_for(run, usable.audit, is_searched)
        planned = usable
    if known and planned and known.audit.held_out_npvs:
        theirs = known.audit
        if tests_piles and planned is not usable and not run.cancelled:
            planned, theirs = _tested(run, imported, planned, theirs, pit)
        gains = list(map(sub, planned.audit.held_out_npvs, theirs.held_out_npvs))
        run.summary.details["npv_of_estimate_plan_held_out"] = fmean(theirs.held_out_npvs)
        if len(gains) > 1:
            run.summary.details["gain_held_out_error"] = stdev(gains) / len(gains) ** 0.5
    return planned, pit


def rerouted(
    run: Run, imported: steps.Imported, plan: Audit, pit: Artifact | None, design: Artifact | None
) -> Audit:
    """The same digging, with the stock, reclaim and purchases that suit each realisation."""
    if not (imported.simulations and imported.simulations.needs_rerouting) or plan.mines_nothing:
        return plan
    if any(not steps.is_routed(str(breach["rule"])) for breach in plan.violations):
        return plan
    best = plan
    with run.dispensable():
        stated, found = _search_held(run, imported, plan, _REROUTING_SHARE)
        if found.HasField("npv") and (plan.violations or found.npv > plan.npv):
            audit = audit_solution(
                run, imported, replace(stated, pit=pit or stated.pit), found.solution, design
            )
            best = plan if audit.violations else audit
    return best


def _search_held(
    run: Run, imported: steps.Imported, plan: Audit, share: float
) -> tuple[steps.Formulated, FindScheduleResponse]:
    held = replace(imported, held=HeldPlan(results=plan.results, model=imported.mine.model, digging=True))
    stated = steps.formulate_within(run, held, steps.value_blocks(run, imported), design=None)
    budget = run.budget(stated.memory_bytes, 2 * imported.reporting_seconds, share)
    budget.limits.work_limit = budget.limits.work_limit or _REROUTING_WORK
    request = FindScheduleRequest(
        problem=stated.problem, budget=budget, start=WarmStart(results=plan.results)
    )
    found = run.call("reroute", request, FindScheduleResponse)
    run.outcome.progress.Clear()
    return stated, found


def _tested(
    run: Run, imported: steps.Imported, planned: Planned, known: Audit, pit: Artifact
) -> tuple[Planned, Audit]:
    """Both plans, once the realisations held out have stocked and reclaimed for themselves, if both can."""
    assert imported.simulations is not None
    mine = Mine(rules=imported.simulations.with_held_out, model=imported.mine.model)
    whole = replace(imported, mine=mine, value_key=f"{imported.value_key}/whole")
    with run.dispensable():
        # Each gets the same time.
        stated, ours = _search_held(run, whole, planned.audit, 1 / 2)
        theirs = _search_held(run, whole, known, 1.0)[1] if ours.HasField("npv") else ours
        if theirs.HasField("npv"):
            audit = partial(audit_solution, run, imported, replace(stated, pit=pit), design=planned.design)
            tested = audit(planned.start.solution, held_out=ours.solution)
            steps.require_clean(tested, "plan")
            return replace(planned, audit=tested), audit(theirs.solution)
    return planned, known


def _plan_of_estimate(
    run: Run, imported: steps.Imported, pit: Artifact, stages: Artifact | None, start: WarmStart | None
) -> tuple[Planned | None, steps.Imported]:
    """Valued in the realisations, with their freedom of routing. That also tells how long an audit takes."""
    estimate = imported.on_estimate
    stated = replace(
        steps.formulate_within(run, estimate, steps.value_blocks(run, estimate), stages), pit=pit
    )
    budget = run.budget(stated.memory_bytes, 2 * imported.reporting_seconds, _ESTIMATE_SHARE)
    request = FindScheduleRequest(problem=stated.problem, budget=budget, start=start)
    found = run.call("estimate", request, FindScheduleResponse)
    run.outcome.progress.Clear()  # Its figures are not those of the mean.
    if not found.HasField("npv"):
        run.remark(Remarks(notes=["no plan was found on the estimate, so there is none to compare with"]))
        return None, imported
    if found.stopped_by != StopReason.GAP and (gap := _gap_of(found)) > _FAIR_GAP:
        warning = (
            f"the plan made on the estimate may be up to {gap:.1%} short of the best there, so some of "
            "the gain on it may come from more search alone; allow more time"
        )
        run.remark(Remarks(warnings=[warning]))

    began = run.seconds
    valued = audit_solution(run, imported, stated, found.solution, imported.labels)
    imported = replace(imported, auditing_seconds=run.seconds - began)
    valued = rerouted(run, imported, valued, pit, imported.labels)
    figures = dict(valued.risk.items())
    run.summary.details.update(
        {OF_ESTIMATE_PLAN[key]: figures[key] for key in OF_ESTIMATE_PLAN & figures.keys()}
    )
    run.summary.details.update({"npv_of_estimate_plan": valued.npv, "npv_on_estimate": found.npv})
    if broken := dict.fromkeys(str(breach["rule"]) for breach in valued.violations):
        run.summary.details["broken_by_estimate_plan"] = list(broken)
    return Planned(
        WarmStart(results=valued.results, solution=found.solution), valued, imported.labels
    ), imported


def _gap_of(found: FindScheduleResponse) -> float:
    return relative_gap(found.npv, found.bound) if found.HasField("bound") else 1.0


def _settle_for(run: Run, plan: Audit, is_searched: bool) -> None:
    """Make the summary that of the estimate's plan."""
    summary, tolerance = run.summary, npv_tolerance(plan)
    for stale in ("message", "violations", *_OF_THE_SEARCH):
        summary.ClearField(stale)  # type: ignore[arg-type]
    if summary.bound_assumes and plan.npv > summary.bound + tolerance:
        summary.ClearField("bound")
    if summary.HasField("bound"):
        steps.settle_gap(run, plan.npv, tolerance)
    if not is_searched:
        summary.stopped_by = StopReason.CANCEL if run.cancelled else StopReason.TIME_LIMIT
    elif summary.stopped_by == StopReason.INFEASIBLE:
        summary.stopped_by = StopReason.DONE
    if summary.status != Status.OPTIMAL:
        summary.status = Status.FEASIBLE
        run.remark(Remarks(notes=["no plan was found that beats the one made on the estimate"]))
