"""What the audit service does for each kind of job."""

from dataclasses import replace
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from pitwise._arrays import FloatArray, IntArray
from pitwise._model import BlockModel
from pitwise._pushbacks import PushbackDesign
from pitwise._results import Layer, Results, RowPrices
from pitwise._solution import Schedule
from pitwise._study.spec import StudySpec
from pitwise_services.audit import sequence, tables
from pitwise_services.audit.assumptions import assumptions
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.fleet import with_trucks
from pitwise_services.audit.inventory import inventories
from pitwise_services.audit.ledger import Ledger
from pitwise_services.audit.limits import check_limits, limit_kinds, limits_table, read_gauge
from pitwise_services.audit.phases import check_phases, designed_groups, phases_table
from pitwise_services.audit.pit_by_pit import pit_by_pit
from pitwise_services.audit.plan_file import plan_table, read_plan, read_pushbacks
from pitwise_services.audit.reclaim_file import read_reclaim
from pitwise_services.audit.routing import choose_destinations
from pitwise_services.audit.sources import Source, at_best, ledger_of, place_names
from pitwise_services.audit.stockpiles import replay_stockpiles
from pitwise_services.audit.walls import check_walls
from pitwise_services.audit.width import with_width
from pitwise_services.audit.workings import workings_table


def audit_pit(
    source: Source, model: BlockModel, pit: IntArray, design: PushbackDesign | None = None
) -> Results:
    """Check the walls of a pit, given as model rows, and value it at the first period's prices.

    With a design, the results also hold its shells and pushbacks.
    """
    plan = at_best(source, model, pit)
    ledger = ledger_of(source, model, plan)
    found = Findings(model, periods=None)
    dug = sequence.Timeline.of(plan, model.rows, 1)
    sequence.check_whole_blocks(model, dug, found)
    _check_ground(source, model, plan, ledger, dug, sequence.Order(), found)
    if design:
        check_walls(source, model, design, found)
    stages = _design_layers(design)
    results = replace(
        _results(source, model, found),
        tables={"pit": tables.block_table(model, pit)} | _design_tables(source, model, design),
        pit_blocks=len(pit),
        pit_value=float(ledger.cash.sum()),
        layers=stages | _routing_layers(source, plan, ledger) | {"pit": Layer(pit, plan.period, ["pit"])},
        units=ledger.units,
    )
    if design:
        # Designed pushbacks need not add up to the ultimate pit.
        plan = at_best(source, model, stages["pushback"].rows)
        ledger = ledger_of(source, model, plan)
    return replace(results, details=inventories(source, model, plan, ledger, stages.get("pushback")))


def audit_plan(
    source: Source,
    model: BlockModel,
    schedule: Schedule,
    *,
    pit: IntArray | None = None,
    prices: RowPrices | None = None,
    design: PushbackDesign | None = None,
) -> Results:
    """Check a schedule against every rule, and value it.

    `pit` is the ultimate pit, to report beside it. `design` binds a bench-phase schedule, and only
    labels the blocks of any other.
    """
    ledger = ledger_of(source, model, schedule)
    periods, destinations = ledger.periods, place_names(source)
    found = Findings(model, periods)
    dug = sequence.Timeline.of(schedule, model.rows, periods)
    _check_sequence(source, model, schedule, ledger, dug, design, found)
    flows, books, handling = _with_reclaim_and_trucks(source, model, schedule, ledger, found)
    readings = [read_gauge(gauge, flows.fraction) for gauge in books.gauges]
    cashflow = tables.cashflow_table(flows, books, check_limits(readings, periods, found))

    files = {
        "schedule": tables.schedule_table(
            model, schedule, destinations, design if _by_phase(source) else None
        ),
        "periods": tables.periods_table(flows, books, destinations),
        "cashflow": cashflow,
        "limits": limits_table(readings, prices),
        **handling,
    }
    if design:
        check_walls(source, model, design, found)
        files |= _design_tables(source, model, design) | {
            "phases": phases_table(model, design, schedule, ledger)
        }
    if isinstance(source, StudySpec):
        files["workings"] = workings_table(
            model, schedule, ledger, destinations, source.horizon.years_per_period
        )
    last = _one_class_each(schedule, schedule.period, _numbered(periods), rank=schedule.period)
    layers = {"period": last} | _routing_layers(source, schedule, ledger) | _design_layers(design)
    from_pit = flows.block < model.rows  # Not an opening stock.
    details = inventories(source, model, flows.only(from_pit), books.only(from_pit), layers.get("pushback"))
    results = replace(
        _results(source, model, found),
        tables=files,
        npv=cashflow["cumulative_npv"][-1].as_py(),
        schedule=schedule,
        layers=layers,
        details=details | {"limit kinds": limit_kinds(readings)},
        units=ledger.units,
    )
    if isinstance(source, StudySpec) and source.width:
        results = with_width(results, source.width, model, dug)
    if pit is None:
        return results
    return replace(
        results,
        tables=files | {"pit": tables.block_table(model, pit)},
        layers=results.layers | {"pit": Layer(pit, np.zeros(len(pit), np.int32), ["pit"])},
        pit_blocks=len(pit),
        pit_value=float(ledger_of(source, model, at_best(source, model, pit)).cash.sum()),
    )


def check_plan(
    source: Source,
    model: BlockModel,
    name: str,
    data: bytes | BinaryIO,
    first_period: int = 1,
    design: PushbackDesign | None = None,
    reclaim: tuple[str, bytes | BinaryIO] | None = None,
) -> Results:
    """Audit the schedule in a file, choosing whatever destinations it leaves out.

    `reclaim` is the name and content of the file that says what it takes from stockpiles.
    """
    table = plan_table(model, name, data)
    plan = choose_destinations(source, model, read_plan(source, model, table, first_period))
    if reclaim and isinstance(source, StudySpec) and source.stockpiles:
        plan = replace(plan, reclaim=read_reclaim(source, model, *reclaim, first_period))
    own = None
    if design and not design.designed and isinstance(source, StudySpec):
        # Designing depends on the time allowed, so it need not give the pushbacks that the plan kept to.
        own = read_pushbacks(source, model, table, design.shells)
    results = audit_plan(source, model, plan, design=own or design)
    if own is None:
        return results
    warning = (
        f"The plan is checked against the pushbacks in {name}. "
        "Their width is not checked, and ground that it gives to none counts for no lead or max_open."
    )
    return replace(results, warnings=(*results.warnings, warning))


def audit_windows(
    source: Source, model: BlockModel, block: IntArray, earliest: IntArray, latest: IntArray
) -> Results:
    """Tabulate each block's window. Periods count from 0, and the one after the last means never."""
    periods = source.horizon.mining_periods if isinstance(source, StudySpec) else source.periods
    return replace(
        _results(source, model, Findings(model, periods)),
        tables={"windows": tables.block_table(model, block, earliest=earliest + 1, latest=latest + 1)},
        layers={
            title: Layer(block[period < periods], period[period < periods], _numbered(periods))
            for title, period in (("earliest period", earliest), ("latest period", latest))
        },
    )


def _with_reclaim_and_trucks(
    source: Source, model: BlockModel, plan: Schedule, ledger: Ledger, found: Findings
) -> tuple[Schedule, Ledger, dict[str, pa.Table]]:
    """All that moves, its ledger, and the tables of stockpiles and fleets."""
    flows, files = plan, {}
    if isinstance(source, StudySpec) and source.stockpiles:
        replay = replay_stockpiles(source, model, plan, found)
        flows, ledger, files = replay.flows, replay.ledger, replay.tables
    if isinstance(source, StudySpec) and source.fleet:
        ledger, files["fleet"] = with_trucks(source, model, plan, ledger)
    return flows, ledger, files


def _check_sequence(
    source: Source,
    model: BlockModel,
    plan: Schedule,
    ledger: Ledger,
    dug: sequence.Timeline,
    design: PushbackDesign | None,
    found: Findings,
) -> None:
    sequence.check_shares(plan, dug, found)
    if isinstance(source, StudySpec) and _by_phase(source):
        groups = designed_groups(design) if design and design.designed else None
        order = sequence.Order(source.schedule.variant != "lp", groups)
        if design:
            check_phases(source, model, design, plan, dug, found)
        else:
            found.warnings.append("No pushbacks came with this plan, so their rules were not checked.")
    else:
        order = sequence.Order()
        sequence.check_whole_blocks(model, dug, found)
    _check_ground(source, model, plan, ledger, dug, order, found)
    if isinstance(source, StudySpec):
        sequence.check_sinking(source, model, dug, order, found)
        late = (plan.period >= source.horizon.mining_periods) & (plan.fraction > 0)
        found.add_blocks("horizon.tail", plan.block[late], plan.period[late], "is mined in the tail")


def _by_phase(source: Source) -> bool:
    return isinstance(source, StudySpec) and source.schedule.by == "bench-phase"


def _check_ground(
    source: Source,
    model: BlockModel,
    plan: Schedule,
    ledger: Ledger,
    dug: sequence.Timeline,
    order: sequence.Order,
    found: Findings,
) -> None:
    """The rules that bind pits and schedules alike."""
    sequence.check_slopes(source, model, dug, order, found)
    if not isinstance(source, StudySpec):
        return
    sequence.check_areas(source, model, dug, found)
    for index, name in enumerate(place_names(source)):
        refused = ~ledger.admitted & (plan.destination == index) & (plan.fraction > 0)
        words = f"goes to {name}, which does not take it"
        key = f"{'destinations' if index < len(source.destinations) else 'stockpiles'}.{name}.where"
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


def _design_tables(source: Source, model: BlockModel, design: PushbackDesign | None) -> dict[str, pa.Table]:
    if design is None:
        return {}
    return {
        "shells": tables.shells_table(model, design),
        "pit_by_pit": pit_by_pit(source, model, design.shells),
    }


def _design_layers(design: PushbackDesign | None) -> dict[str, Layer]:
    if design is None:
        return {}
    stages = {
        "pushback": (design.of_block, list(design.names)),
        "shell": (design.shells.of_block, _numbered(len(design.shells.factors))),
    }
    return {
        title: Layer(np.flatnonzero(stage >= 0), stage[stage >= 0], names)
        for title, (stage, names) in stages.items()
    }


def _routing_layers(source: Source, plan: Schedule, ledger: Ledger) -> dict[str, Layer]:
    """Where each block mostly goes; and, if there is no choice, whether it is ore."""
    choices = {"destination": (plan.destination, place_names(source))}
    if len(place_names(source)) == 1:
        choices["material"] = (np.where(ledger.ore, 0, 1), ["ore", "waste"])
    return {
        title: replace(_one_class_each(plan, classes, names, rank=plan.fraction), ordered=False)
        for title, (classes, names) in choices.items()
    }


def _one_class_each(
    plan: Schedule, classes: IntArray, names: list[str], rank: IntArray | FloatArray
) -> Layer:
    """A block with several entries takes the class of the one that ranks highest."""
    order = np.argsort(-rank, kind="stable")
    rows, first = np.unique(plan.block[order], return_index=True)
    return Layer(rows, classes[order[first]], names)


def _numbered(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]
