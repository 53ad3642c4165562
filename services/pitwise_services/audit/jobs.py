"""What the audit service does for each kind of job."""

from dataclasses import replace
from typing import BinaryIO

import numpy as np

from pitwise._arrays import IntArray
from pitwise._model import BlockModel
from pitwise._results import Layer, Results, RowPrices
from pitwise._solution import Schedule
from pitwise._study.spec import StudySpec
from pitwise_services.audit import sequence, tables
from pitwise_services.audit.assumptions import assumptions
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.inventory import inventories
from pitwise_services.audit.ledger import Ledger
from pitwise_services.audit.limits import check_limits, limit_kinds, limits_table, read_gauge
from pitwise_services.audit.plan_file import read_plan
from pitwise_services.audit.routing import choose_destinations
from pitwise_services.audit.sources import Source, at_best, destination_names, ledger_of, period_count


def audit_pit(source: Source, model: BlockModel, pit: IntArray) -> Results:
    """Check the walls of a pit, given as model rows, and value it at the first period's prices."""
    plan = at_best(source, model, pit)
    ledger = ledger_of(source, model, plan)
    found = Findings(model, periods=None)
    dug = sequence.Timeline.of(plan, model.rows, 1)
    sequence.check_whole_blocks(model, dug, found)
    _check_ground(source, model, plan, ledger, dug, found)
    return replace(
        _results(source, model, found),
        tables={"pit": tables.block_table(model, pit)},
        pit_blocks=len(pit),
        pit_value=float(ledger.cash.sum()),
        layers={"pit": Layer(pit, plan.period, ["pit"]), "material": _material(source, plan, ledger)},
        details=inventories(source, model, plan, ledger, None),
        units=ledger.units,
    )


def audit_plan(
    source: Source,
    model: BlockModel,
    schedule: Schedule,
    *,
    pit: IntArray | None = None,
    prices: RowPrices | None = None,
) -> Results:
    """Check a schedule against every rule, and value it. `pit` is the ultimate pit, to report beside it."""
    ledger = ledger_of(source, model, schedule)
    periods, destinations = ledger.periods, destination_names(source)
    found = Findings(model, periods)
    dug = sequence.Timeline.of(schedule, model.rows, periods)
    sequence.check_shares(schedule, dug, found)
    sequence.check_whole_blocks(model, dug, found)
    _check_ground(source, model, schedule, ledger, dug, found)
    if isinstance(source, StudySpec):
        sequence.check_sinking(source, model, dug, found)
    readings = [read_gauge(gauge, schedule.fraction) for gauge in ledger.gauges]
    cashflow = tables.cashflow_table(schedule, ledger, check_limits(readings, periods, found))

    period_names = [str(period + 1) for period in range(periods)]
    results = replace(
        _results(source, model, found),
        tables={
            "schedule": tables.schedule_table(model, schedule, destinations),
            "periods": tables.periods_table(schedule, ledger, destinations),
            "cashflow": cashflow,
            "limits": limits_table(readings, prices),
        },
        npv=cashflow["cumulative_npv"][-1].as_py(),
        schedule=schedule,
        layers={
            "period": _by_largest_share(schedule, schedule.period, period_names),
            "material": _material(source, schedule, ledger),
        },
        details=inventories(source, model, schedule, ledger, None) | {"limit kinds": limit_kinds(readings)},
        units=ledger.units,
    )
    if pit is None:
        return results
    value = float(ledger_of(source, model, at_best(source, model, pit)).cash.sum())
    with_pit = results.tables | {"pit": tables.block_table(model, pit)}
    return replace(results, tables=with_pit, pit_blocks=len(pit), pit_value=value)


def check_plan(
    source: Source, model: BlockModel, name: str, data: bytes | BinaryIO, first_period: int = 1
) -> Results:
    """Audit the schedule in a file, choosing whatever destinations it leaves out."""
    plan = read_plan(source, model, name, data, first_period)
    return audit_plan(source, model, choose_destinations(source, model, plan))


def audit_windows(
    source: Source, model: BlockModel, block: IntArray, earliest: IntArray, latest: IntArray
) -> Results:
    """Tabulate each block's window. Periods count from 0, and the one after the last means never."""
    periods = period_count(source)
    names = [str(period + 1) for period in range(periods)]
    return replace(
        _results(source, model, Findings(model, periods)),
        tables={"windows": tables.block_table(model, block, earliest=earliest + 1, latest=latest + 1)},
        layers={
            title: Layer(block[period < periods], period[period < periods], names)
            for title, period in (("earliest period", earliest), ("latest period", latest))
        },
    )


def _check_ground(
    source: Source, model: BlockModel, plan: Schedule, ledger: Ledger, dug: sequence.Timeline, found: Findings
) -> None:
    """The rules that bind pits and schedules alike."""
    sequence.check_slopes(source, model, dug, found)
    if not isinstance(source, StudySpec):
        return
    sequence.check_areas(source, model, dug, found)
    for index, destination in enumerate(source.destinations):
        refused = ~ledger.admitted & (plan.destination == index) & (plan.fraction > 0)
        words = f"goes to {destination.name}, which does not take it"
        key = f"destinations.{destination.name}.where"
        found.add_blocks(key, plan.block[refused], plan.period[refused], words, plan.fraction[refused])


def _results(source: Source, model: BlockModel, found: Findings) -> Results:
    results = Results(
        tables={},
        violations=tuple(found.violations),
        warnings=tuple(found.warnings),
        offenders=found.offenders,
        assumptions=assumptions(source, model),
    )
    if not isinstance(source, StudySpec):
        return results
    return replace(results, years_per_period=source.horizon.years_per_period, timing=source.horizon.timing)


def _material(source: Source, plan: Schedule, ledger: Ledger) -> Layer:
    """By destination; or, where there is only one, as ore and waste."""
    names, classes = destination_names(source), plan.destination
    if len(names) == 1:
        names, classes = ["ore", "waste"], np.where(ledger.ore, 0, 1)
    return replace(_by_largest_share(plan, classes, names), ordered=False)


def _by_largest_share(plan: Schedule, classes: IntArray, names: list[str]) -> Layer:
    order = np.argsort(-plan.fraction, kind="stable")
    rows, first = np.unique(plan.block[order], return_index=True)
    return Layer(rows, classes[order[first]], names)
