"""What the audit service does for each kind of job."""

from collections.abc import Callable
from dataclasses import replace
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.mine.results import Layer, Results, RowPrices
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit import sequence, tables
from pitwise_services.audit.cashflow import cashflow_table, periods_worked, with_finance
from pitwise_services.audit.drawn_stages import drawn_tables
from pitwise_services.audit.dumps import Dumps
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.fleet import with_trucks
from pitwise_services.audit.haulage import Hauls
from pitwise_services.audit.inventory import inventories
from pitwise_services.audit.ledger import Ledger, Moves
from pitwise_services.audit.limits import check_limits, limit_kinds, limits_table, read_gauge
from pitwise_services.audit.movements import movements_of
from pitwise_services.audit.options import best_over_purchases, purchases_table, with_options
from pitwise_services.audit.phases import check_phases, designed_groups
from pitwise_services.audit.pit_by_pit import pit_by_pit
from pitwise_services.audit.plan_file import plan_cautions, plan_table, read_plan, read_pushbacks
from pitwise_services.audit.plan_tables import plan_tables
from pitwise_services.audit.reclaim_file import read_reclaim
from pitwise_services.audit.routing import UNSTATED, choose_destinations
from pitwise_services.audit.sources import Source, at_best, basis_of, ledger_of, place_names
from pitwise_services.audit.stage_rates import check_stage_rates
from pitwise_services.audit.stage_shapes import shape_warnings
from pitwise_services.audit.stockpiles import replay_stockpiles
from pitwise_services.audit.walls import check_walls
from pitwise_services.audit.width import with_width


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
    if design and isinstance(source, StudySpec) and (source.pushbacks.width or _by_phase(source)):
        found.warnings += shape_warnings(source.pushbacks, model, design)
    stages, drawn = _design_layers(design), drawn_tables(source, model, design, found)
    results = replace(
        _results(source, model, found),
        tables={"pit": tables.block_table(model, pit)} | _design_tables(source, model, design) | drawn,
        drawing=design.drawing if design else None,
        pit_blocks=len(pit),
        pit_value=float(ledger.cash.sum()),
        layers=stages | _routing_layers(source, plan, ledger) | {"pit": Layer(pit, plan.period, ["pit"])},
        units=ledger.units,
    )
    if design:
        # Designed pushbacks need not add up to the ultimate pit.
        plan = at_best(source, model, stages["pushback"].rows)
        ledger = ledger_of(source, model, plan)
    held = inventories(source, model, movements_of(source, model, plan, ledger), design)
    return replace(results, details=held | tables.stage_counts(design))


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
    flows, pile, books, handling = with_reclaim_and_purchases(source, model, schedule, ledger, found, design)
    readings = [read_gauge(gauge, flows.fraction) for gauge in books.gauges]
    cashflow, returns = cashflow_table(flows, books, check_limits(readings, periods, found)), None
    if isinstance(source, StudySpec):
        cashflow, returns = with_finance(
            source, handling | {"cashflow": cashflow}, periods_worked(flows, books)
        )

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
        files |= _design_tables(source, model, design) | drawn_tables(source, model, design, found)
    tonnages, details = plan_tables(source, model, movements_of(source, model, flows, books, pile), design)
    files |= tonnages
    last = _one_class_each(schedule, schedule.period, _numbered(periods), rank=schedule.period)
    layers = {"period": last} | _routing_layers(source, schedule, ledger) | _design_layers(design)
    results = replace(
        _results(source, model, found),
        tables=files,
        drawing=design.drawing if design else None,
        npv=cashflow["cumulative_npv"][-1].as_py(),
        returns=returns,
        schedule=schedule,
        layers=layers,
        details=details | tables.stage_counts(design) | {"limit kinds": limit_kinds(readings)},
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
    revalued: Callable[[Schedule, PushbackDesign | None], Results] | None = None,
) -> Results:
    """Audit the schedule in a file, choosing whatever destinations it leaves out.

    `reclaim` is the name and content of the file that says what it takes from stockpiles.
    `revalued` gives the results in place of the audit's own, from the routed plan and its pushbacks.
    """
    table = plan_table(model, name, data)
    plan = read_plan(source, model, table, first_period)
    if reclaim and isinstance(source, StudySpec) and source.stockpiles:
        plan = replace(plan, reclaim=read_reclaim(source, model, *reclaim, first_period))
    own = None
    if design and not design.designed and isinstance(source, StudySpec):
        # Designing depends on the time allowed, so it need not give the pushbacks that the plan kept to.
        own = read_pushbacks(source, model, table, design)

    def audited(routed_within: Source) -> Results:
        routed = choose_destinations(routed_within, model, plan, own or design)
        return audit_plan(source, model, routed, design=own or design)

    if isinstance(source, StudySpec) and source.options and (plan.destination == UNSTATED).any():
        results = best_over_purchases(source, audited)
    else:
        results = audited(source)
    if revalued and results.schedule:
        results = revalued(results.schedule, own or design)
    results = replace(results, warnings=(*results.warnings, *plan_cautions(table)))
    if own is None:
        return results
    warning = (
        f"The plan is checked against the pushbacks in {name}. "
        "Ground that it gives to none counts for no lead or max_open."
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


def with_reclaim_and_purchases(
    source: Source,
    model: BlockModel,
    plan: Schedule,
    ledger: Ledger,
    found: Findings,
    design: PushbackDesign | None,
) -> tuple[Schedule, IntArray | None, Ledger, dict[str, pa.Table]]:
    """All that moves, the pile that each flow leaves, the ledger, and the tables of piles and purchases."""
    flows, pile, files = plan, None, {}
    if isinstance(source, StudySpec) and source.stockpiles:
        replay = replay_stockpiles(source, model, plan, found)
        flows, pile, ledger, files = replay.flows, replay.pile, replay.ledger, replay.tables
    if isinstance(source, StudySpec) and source.fleet:
        hauls = Hauls(source, model, Moves(flows.block, flows.period, flows.destination, pile), design)
        ledger, files["fleet"] = with_trucks(source, hauls, flows, ledger)
        if any(fleet.truck for fleet in source.fleet):
            files["haulage"] = hauls.table(flows.fraction)
    if isinstance(source, StudySpec) and (dumps := Dumps(source, model, plan, design)).places:
        ledger = replace(ledger, gauges=[*ledger.gauges, *dumps.capacities(flows, ledger)])
        dumps.check_backfills(flows, ledger, found)
        files["dumps"] = dumps.table(flows, ledger)
    if isinstance(source, StudySpec) and source.options:
        ledger, bought = with_options(source, flows.fraction, ledger)
        files["purchases"] = purchases_table(source, bought)
    return flows, pile, ledger, files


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
            check_stage_rates(source, model, design, plan, found)
            found.warnings += shape_warnings(source.pushbacks, model, design)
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
    return Results(
        tables={},
        violations=tuple(found.violations),
        warnings=tuple(found.warnings),
        offenders=found.offenders,
        basis=basis_of(source, model),
    )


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
