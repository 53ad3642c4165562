"""Trucks, options and the closing are decided once for all realisations. Each then has its own cash flow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit.cashflow import with_finance
from pitwise_services.audit.limits import Reading, check_limits, read_gauge
from pitwise_services.audit.means import mean_table, values_of
from pitwise_services.audit.options import Bought, cheapest_purchases, purchases_table, raised_by
from pitwise_services.audit.realised_plan import WHOLE, RealisedPlan


def with_common_purchases(
    study: StudySpec, outcomes: Sequence[RealisedPlan], deciding: int
) -> tuple[list[RealisedPlan], list[list[Reading]]]:
    """The first `deciding` outcomes settle what is bought. Gives each one's tables and limits."""
    periods, discount = study.horizon.periods, np.array(study.horizon.discount_factors)
    bought: dict[str, pa.Table] = {}
    hours: dict[str, FloatArray] = {}
    if study.fleet:
        bought["fleet"] = fleet = _fleet(study, [each.tables["fleet"] for each in outcomes[:deciding]])
        trucks = fleet["trucks"].to_numpy().reshape(-1, periods)
        hours = {
            f"fleet.{each.name}": own * each.hours for each, own in zip(study.fleet, trucks, strict=True)
        }
    options: Bought = {}
    if study.options:
        gauges = [
            gauge if gauge.penalty is None else replace(gauge, penalty=gauge.penalty / deciding)
            for each in outcomes[:deciding]
            for gauge in each.gauges
        ]
        options = cheapest_purchases(study, WHOLE, gauges, discount)
        bought["purchases"] = purchases_table(study, options)
    worked = max(each.worked for each in outcomes[:deciding])

    settled, readings = [], []
    for each in outcomes:
        gauges = [replace(gauge, upper=hours.get(gauge.name, gauge.upper)) for gauge in each.gauges]
        capital = each.tables["cashflow"]["capital"].to_numpy()
        if study.fleet:
            extra = bought["fleet"]["cost"].to_numpy() - each.tables["fleet"]["cost"].to_numpy()
            capital = capital + extra.reshape(-1, periods).sum(axis=0)
        paid, gauges = raised_by(study, options, capital, gauges)
        readings.append([read_gauge(gauge, WHOLE) for gauge in gauges])
        money = {"capital": paid, "penalties": check_limits(readings[-1], periods, each.found)}
        cashflow = pa.table(each.tables["cashflow"].to_pydict() | money)
        tables = each.tables | bought | {"cashflow": cashflow}
        settled.append(replace(each, tables=tables | {"cashflow": with_finance(study, tables, worked)[0]}))
    return settled, readings


def _fleet(study: StudySpec, tables: Sequence[pa.Table]) -> pa.Table:
    """Each truck is bought when the first realisation would buy it."""
    trucks = values_of(tables, "trucks").max(axis=0).reshape(len(study.fleet), -1).astype(np.int64)
    bought = np.diff(trucks, prepend=np.array([[fleet.owned] for fleet in study.fleet]))
    columns = {
        "bought": bought.ravel(),
        "trucks": trucks.ravel(),
        "needed": values_of(tables, "needed").max(axis=0).astype(np.int64),
        "cost": (bought * [fleet.price for fleet in study.fleet]).ravel(),
    }
    return pa.table(mean_table(tables).to_pydict() | columns)
