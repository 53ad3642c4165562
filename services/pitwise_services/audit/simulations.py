"""The audit of a plan in every realisation. Its tables are means over those that are not held out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from pitwise_core.arrays import IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.mine.results import Results, Risk, RowPrices, Violation
from pitwise_core.study.openings import with_openings
from pitwise_core.study.simulations import on_estimate, planned_models, realised, routes_in_each
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit.cashflow import returns_of
from pitwise_services.audit.common_purchases import with_common_purchases
from pitwise_services.audit.findings import LISTED_PER_RULE
from pitwise_services.audit.jobs import audit_plan
from pitwise_services.audit.ledger import Moves
from pitwise_services.audit.limits import TOLERANCE, Reading, limit_kinds, limits_table
from pitwise_services.audit.means import (
    listed_by_realisation,
    mean_haulage,
    mean_plan,
    mean_reading,
    mean_table,
    plus_share,
    values_of,
)
from pitwise_services.audit.movements import Movements
from pitwise_services.audit.options import as_if_bought
from pitwise_services.audit.plan_tables import plan_tables
from pitwise_services.audit.realised_plan import RealisedPlan, realised_plan, routed_anew
from pitwise_services.audit.risk import is_missed, is_tested, risk_table
from pitwise_services.audit.sources import basis_of, ledger_of


def audit_simulated(
    study: StudySpec,
    model: BlockModel,
    schedule: Schedule,
    *,
    pit: IntArray | None = None,
    prices: RowPrices | None = None,
    design: PushbackDesign | None = None,
    held_out: Schedule | None = None,
) -> Results:
    """As `audit_plan`. With routing in each realisation, it is chosen wherever the schedule gives none.

    `held_out` may give the routing of those held out, after that of all the others.
    """
    assert study.simulations is not None
    estimate, count = on_estimate(study), len(model.realisations) - study.simulations.held_out
    whole, model = model, replace(model, realisations=())
    models = [realised(whole, n) for n in range(len(whole.realisations))]
    in_each = study.simulations.routing == "each"
    routed = _routings(schedule, count)[:count]
    usual = mean_plan(routed) if routed else schedule
    stated = dict(enumerate(routed)) | {
        n: own for n, own in enumerate(_routings(held_out, count)) if n >= count
    }
    ceilings = _with_planned_options(estimate, model, usual, design) if in_each else estimate

    plans, outcomes, total = [], [], None
    for n, own in enumerate(models):
        plan = stated[n] if n in stated else routed_anew(ceilings, own, usual, design) if in_each else usual
        outcome, moves = realised_plan(study, own, plan, design)
        outcomes.append(outcome)
        if n < count:
            plans.append(plan)
            total = plus_share(total, moves, 1 / count)
    assert total is not None

    mean = mean_plan(plans) if in_each and not routed else usual
    results = audit_plan(estimate, model, mean, pit=pit, design=design)
    outcomes, readings = with_common_purchases(study, outcomes, count)
    limits = list(zip(*readings[:count], strict=True))
    if study.simulations.optimise:
        violations = [
            *(breach for breach in results.violations if not _depends_on_grades(breach.rule, limits)),
            *_other_digging(study, model, usual, stated),
            *_breaches(outcomes[:count]),
        ]
    else:
        violations = list(audit_plan(estimate, model, usual, design=design).violations)
        if violations and in_each:  # Its shares may be means, which need not suit the estimate.
            violations = list(
                audit_plan(
                    estimate, model, routed_anew(ceilings, model, usual, design), design=design
                ).violations
            )
    rules = {breach.rule for breach in violations}
    offenders = {rule: rows for each in outcomes for rule, rows in each.found.offenders.items()}
    npvs = values_of([each.tables["cashflow"] for each in outcomes], "cumulative_npv")[:, -1]
    results = _with_mean_tables(results, study, model, outcomes[:count], limits, total, prices, design)
    cashflow = results.tables["cashflow"]
    risk = Risk(
        npvs=npvs,
        held_out=study.simulations.held_out,
        penalties=float(cashflow["penalties"].to_numpy() @ cashflow["discount_factor"].to_numpy()),
        missed={each[0].gauge.name: int(is_missed(each).sum()) for each in limits},
        routed=listed_by_realisation(plans) if in_each else None,
    )
    columns = {"realisation": np.arange(1, len(npvs) + 1), "npv": npvs}
    marks = {"held_out": np.arange(len(npvs)) >= count} if risk.held_out else {}
    return replace(
        results,
        tables=results.tables | {"realisations": pa.table(columns | marks)},
        npv=float(npvs[:count].mean()),
        risk=risk,
        violations=tuple(violations),
        offenders={rule: rows for rule, rows in (offenders | results.offenders).items() if rule in rules},
        warnings=(*_not_of_the_estimate(results.warnings), *_cautions(outcomes[:count], limits, rules)),
        pit_value=None if pit is None else mean_pit_value(study, whole, pit),
        basis=basis_of(study, model),
    )


def mean_pit_value(study: StudySpec, model: BlockModel, pit: IntArray) -> float:
    """At the first period's prices, and each block's best destination: in each realisation, or for all."""
    ways, first = len(study.destinations), np.zeros(len(pit), np.int32)
    in_each = routes_in_each(study)
    models, total = planned_models(study, model.only(pit)), np.zeros((1 if in_each else ways, len(pit)))
    for own in models if len(pit) else ():
        ledgers = (
            ledger_of(study, own, Moves(np.arange(len(pit)), first, first + way)) for way in range(ways)
        )
        values = np.array([np.where(ledger.admitted, ledger.cash, -np.inf) for ledger in ledgers])
        total += values.max(axis=0) if in_each else values
    best = total.max(axis=0)
    return float(best[np.isfinite(best)].sum() / len(models))


def _routings(schedule: Schedule | None, count: int) -> list[Schedule]:
    """None, or at least `count`: where nothing is dug, the last realisations may have no entry."""
    if schedule is None or schedule.realisation is None:
        return []
    plans = schedule.by_realisation()
    return plans + [schedule.only(np.zeros(0, np.int64))] * (count - len(plans))


def _with_planned_options(
    study: StudySpec, model: BlockModel, plan: Schedule, design: PushbackDesign | None
) -> StudySpec:
    """The ceilings that routing may use are those that the plan as given pays for."""
    returns = audit_plan(study, model, plan, design=design).returns if study.options else None
    if returns is None:
        return study
    return as_if_bought(study, tuple(period and period - 1 for period in returns.options.values()))


def _with_mean_tables(
    results: Results,
    study: StudySpec,
    model: BlockModel,
    outcomes: Sequence[RealisedPlan],
    limits: Sequence[Sequence[Reading]],
    moves: Movements,
    prices: RowPrices | None,
    design: PushbackDesign | None,
) -> Results:
    def of_each(name: str) -> list[pa.Table]:
        return [outcome.tables[name] for outcome in outcomes]

    files, details = plan_tables(study, model, replace(moves, model=with_openings(study, model)[1]), design)
    for name in outcomes[0].tables:
        if name != "reclaim":  # The mean plan has that.
            files[name] = (mean_haulage if name == "haulage" else mean_table)(of_each(name))
    means = list(map(mean_reading, limits))
    files |= {
        "limits": limits_table(means, prices),
        "risk": risk_table(limits, of_each("periods"), of_each("cashflow")),
    }
    files = results.tables | files
    if study.simulations and study.simulations.routing == "each":
        del files["cutoffs"]  # Each realisation has its own.
    return replace(
        results,
        tables=files,
        details=results.details | details | {"limit kinds": limit_kinds(means)},
        returns=returns_of(study, files),
    )


def _other_digging(
    study: StudySpec, model: BlockModel, usual: Schedule, plans: dict[int, Schedule]
) -> list[Violation]:
    """Every realisation must dig the same share of each block in each period."""
    periods = study.horizon.periods

    def dug(plan: Schedule) -> Any:
        return sparse.csr_array((plan.fraction, (plan.period, plan.block)), shape=(periods, model.rows))

    mean = dug(usual)
    apart = [n + 1 for n, plan in plans.items() if abs(dug(plan) - mean).max() > TOLERANCE]
    return [
        Violation("simulations", f"realisation {n} is not dug as the others are", len(apart)) for n in apart
    ]


def _depends_on_grades(rule: str, limits: Sequence[Sequence[Reading]]) -> bool:
    """Whether each realisation checks this rule for itself."""
    is_limit = any(rule.rpartition(".")[0] == each[0].gauge.name for each in limits)
    return is_limit or rule.startswith(("destinations.", "stockpiles."))


def _breaches(outcomes: Sequence[RealisedPlan]) -> list[Violation]:
    counts: Counter[str] = Counter()
    by_rule: dict[str, list[Violation]] = {}
    for n, outcome in enumerate(outcomes, 1):
        counts.update({breach.rule: breach.count for breach in outcome.found.violations})
        for breach in outcome.found.violations:
            by_rule.setdefault(breach.rule, []).append(
                replace(breach, message=f"in realisation {n}, {breach.message}")
            )
    return [replace(b, count=counts[rule]) for rule, own in by_rule.items() for b in own[:LISTED_PER_RULE]]


def _not_of_the_estimate(warnings: Sequence[str]) -> list[str]:
    """`_cautions` has these for the realisations."""
    return [text for text in warnings if not text.startswith("The soft limit") and "are left on" not in text]


def _cautions(
    outcomes: Sequence[RealisedPlan], limits: Sequence[Sequence[Reading]], broken: set[str]
) -> list[str]:
    """Limits that are missed in some realisation, but are no violation."""
    cautions = []
    if "stockpiles" in outcomes[0].tables:
        levels = mean_table([each.tables["stockpiles"] for each in outcomes]).to_pylist()
        left = {row["stockpile"]: row["stock"] for row in levels}
        cautions += [
            f"On average, {tonnes:,.0f} t are left on the stockpile {name}, and earn nothing."
            for name, tonnes in left.items()
            if tonnes >= 1
        ]
    for readings in limits:
        name, missed = readings[0].gauge.name, is_missed(readings)
        if missed.any() and broken.isdisjoint((f"{name}.min", f"{name}.max")):
            count = f"{missed.sum()} of {is_tested(readings).sum()}"
            cautions.append(f"{name} is missed in {count} simulated periods.")
    refusing = Counter(rule for each in outcomes for rule in each.found.offenders if rule not in broken)
    return cautions + [
        f"{rule} does not hold for some of the rock sent there in {times} of {len(outcomes)} realisations; "
        "that rock is valued there all the same."
        for rule, times in refusing.items()
    ]
