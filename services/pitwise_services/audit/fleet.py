"""The trucks that a plan needs, each bought when it is cheapest before it first works."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pitwise_core.mine.plans import Schedule
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit.haulage import Hauls
from pitwise_services.audit.ledger import Gauge, Ledger, Moves, by_period
from pitwise_services.audit.limits import TOLERANCE


def with_trucks(study: StudySpec, hauls: Hauls, flows: Schedule, ledger: Ledger) -> tuple[Ledger, pa.Table]:
    """The purchases join the ledger's capital, and the cost of the hours that of each move."""
    periods, tables = ledger.periods, []
    for fleet in study.fleet:
        hours, price = np.array(fleet.hours), np.array(fleet.price)
        use = by_period(hauls.hours(fleet), flows.period, periods).tocsr()
        used = use @ flows.fraction
        needed = np.ceil(used * (1 - TOLERANCE) / hours).clip(min=0).astype(np.int64)
        bought = np.zeros(periods, np.int64)
        for period, trucks in enumerate(needed.clip(max=fleet.max)):
            cost = (price * ledger.discount)[period::-1]
            bought[period - cost.argmin()] += max(0, trucks - fleet.owned - bought.sum())
        held = fleet.owned + bought.cumsum()
        gauge = Gauge(
            f"fleet.{fleet.name}", "h", np.arange(periods), use, np.full(periods, -np.inf), held * hours
        )
        ledger = replace(ledger, capital=ledger.capital + bought * price, gauges=[*ledger.gauges, gauge])
        columns = {"bought": bought, "trucks": held, "needed": needed, "hours": used, "cost": bought * price}
        if any(each.cost for each in study.fleet):
            columns["operating_cost"] = used * (fleet.cost or 0.0)
        tables.append(
            pa.table({"period": np.arange(1, periods + 1), "fleet": [fleet.name] * periods} | columns)
        )
    return with_hourly_costs(study, hauls, flows, ledger), pa.concat_tables(tables)


def with_hourly_costs(study: StudySpec, hauls: Hauls, moves: Moves | Schedule, ledger: Ledger) -> Ledger:
    """Hours out of the pit count as mining, and those of reclaim as processing, like a pile's own cost."""
    for fleet in study.fleet:
        if fleet.cost:
            cost = hauls.hours(fleet) * np.array(fleet.cost)[moves.period]
            ledger = replace(
                ledger,
                mining_cost=ledger.mining_cost + cost * hauls.from_pit,
                processing_cost=ledger.processing_cost + cost * ~hauls.from_pit,
            )
    return ledger


def truck_limits(study: StudySpec, hauls: Hauls, moves: Moves | Schedule) -> Iterator[Gauge]:
    """To choose destinations within: a fleet's most hours, and a rent for those of trucks not yet owned."""
    periods, discount = study.horizon.periods, np.array(study.horizon.discount_factors)
    period, no_floor = np.arange(periods), np.full(periods, -np.inf)
    for fleet in study.fleet:
        if fleet.truck:
            use, hours = by_period(hauls.hours(fleet), moves.period, periods), np.array(fleet.hours)
            if fleet.max is not None:
                yield Gauge(f"fleet.{fleet.name}.max", "h", period, use, no_floor, fleet.max * hours)
            rent = np.full(periods, fleet.price[0] * discount[0] / (hours @ discount))
            yield Gauge(
                f"fleet.{fleet.name}.owned", "h", period, use, no_floor, fleet.owned * hours, None, rent
            )
