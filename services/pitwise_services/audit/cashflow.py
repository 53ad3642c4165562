"""The cash flow of a plan: before tax, with closure, and after tax."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.results import Returns
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit.ledger import Ledger, totals
from pitwise_services.audit.limits import TOLERANCE
from pitwise_services.audit.returns import internal_rate, payback_years

COSTS = ("mining_cost", "processing_cost", "fixed_cost", "capital", "penalties")


def cashflow_table(plan: Schedule, ledger: Ledger, penalties: FloatArray) -> pa.Table:
    """A row for each period, before closure and tax. The last `cumulative_npv` is the plan's NPV."""

    def total(amount: FloatArray) -> FloatArray:
        return totals(plan.period, amount * plan.fraction, ledger.periods)

    money = {
        "revenue": total(ledger.revenue),
        "mining_cost": total(ledger.mining_cost),
        "processing_cost": total(ledger.processing_cost),
        "fixed_cost": ledger.fixed_cost,
        "capital": ledger.capital,
        "penalties": penalties,
    }
    return pa.table(_discounted(money, ledger.discount))


def periods_worked(flows: Schedule, ledger: Ledger) -> int:
    """Up to the last in which rock is mined or reclaimed."""
    weighs = (ledger.amounts["tonnes"] > 0) | (ledger.amounts["feed"] > 0)
    return int(flows.period[weighs & (flows.fraction > TOLERANCE)].max(initial=-1)) + 1


def with_finance(
    study: StudySpec, tables: Mapping[str, pa.Table], worked: int, undiscounted: float = 0.0
) -> tuple[pa.Table, Returns]:
    """The cash flow among a plan's `tables`, with closure and tax, and what it returns.

    Closure after the horizon's last period gets a row of its own. `worked` is as in `periods_worked`.
    `undiscounted` is the part of the first period's capital that is paid at the very start.
    """
    horizon, finance = study.horizon, study.finance
    closed = worked if horizon.close else horizon.periods
    rows = max(horizon.periods, closed + 1 if finance.closure else 0)
    calendar = _Calendar.of(study, rows)

    def padded(amounts: FloatArray) -> FloatArray:
        return np.pad(amounts, (0, rows - len(amounts)))

    money = {
        name: padded(tables["cashflow"][name].to_numpy()[: horizon.periods]) for name in ("revenue", *COSTS)
    }
    money["fixed_cost"] = padded(np.array(horizon.fixed_cost[:closed], float))
    closure = finance.closure * (np.arange(rows) == closed)
    discount = (1 + horizon.discount_rate) ** -calendar.paid
    columns = _discounted(money, discount, closure, undiscounted)
    if finance.closure:
        columns["closure"] = closure
    cash, value = columns["cash"], columns["cumulative_npv"]
    if finance.tax:
        depreciation = _depreciation(study, tables, money["capital"], calendar)
        tax = finance.tax * _taxable(cash + money["capital"] - depreciation)
        cash, value = cash - tax, value - np.cumsum(tax * discount)
        columns |= {
            "depreciation": depreciation,
            "tax": tax,
            "cash_after_tax": cash,
            "cumulative_npv_after_tax": value,
        }
    cashflow = pa.table(columns)
    return cashflow, returns_of(study, {**tables, "cashflow": cashflow}, undiscounted)


def returns_of(study: StudySpec, tables: Mapping[str, pa.Table], undiscounted: float = 0.0) -> Returns:
    """Of a cash flow that has its closure and tax."""
    basis = "_after_tax" if study.finance.tax else ""
    cash, value = (tables["cashflow"][name + basis].to_numpy() for name in ("cash", "cumulative_npv"))
    calendar = _Calendar.of(study, len(cash))
    at_once = np.concatenate([[-undiscounted, cash[0] + undiscounted], cash[1:]])
    purchases = tables["purchases"].to_pylist() if "purchases" in tables else []
    return Returns(
        npv_after_tax=float(value[-1]),
        irr=internal_rate(at_once, np.append(0.0, calendar.paid)),
        payback_years=payback_years(cash, calendar.lengths),
        options={row["option"]: row["period"] for row in purchases},
    )


@dataclass(frozen=True)
class _Calendar:
    """In years. A period after the horizon is as long as the last one in it."""

    lengths: FloatArray
    ends: FloatArray
    paid: FloatArray  # When each period's cash falls.

    @classmethod
    def of(cls, study: StudySpec, rows: int) -> "_Calendar":
        lengths = np.pad(study.horizon.lengths, (0, rows - study.horizon.periods), mode="edge")
        before_end = {"start": 1.0, "middle": 0.5, "end": 0.0}[study.horizon.timing]
        return cls(lengths, lengths.cumsum(), lengths.cumsum() - before_end * lengths)


def _discounted(
    money: dict[str, FloatArray],
    discount: FloatArray,
    closure: FloatArray | float = 0.0,
    undiscounted: float = 0.0,
) -> dict[str, FloatArray]:
    cash = money["revenue"] - sum(money[name] for name in COSTS) - closure
    discounted = cash * discount
    discounted[0] -= undiscounted * (1 - discount[0])
    return {
        "period": np.arange(1, len(cash) + 1),
        **money,
        "cash": cash,
        "discount_factor": discount,
        "discounted_cash": discounted,
        "cumulative_npv": np.cumsum(discounted),
    }


def _depreciation(
    study: StudySpec, tables: Mapping[str, pa.Table], capital: FloatArray, calendar: _Calendar
) -> FloatArray:
    """Straight line from the end of the period of payment. Capital with no stated life goes when paid."""
    allowed = capital.copy()
    for name, period, amount in _payments(study, tables):
        if life := study.finance.depreciation.get(name):
            used_up = np.clip((calendar.ends - calendar.ends[period]) / life, 0, 1)
            allowed += amount * np.diff(used_up, prepend=0.0)
            allowed[period] -= amount
    return np.where(abs(allowed) > 1e-12 * math.fsum(abs(capital)), allowed, 0.0)


def _payments(study: StudySpec, tables: Mapping[str, pa.Table]) -> Iterator[tuple[str, int, float]]:
    """Each item of capital, option and purchase of trucks: its name, period from 0, and amount."""
    for name, amounts in study.capital.items():
        yield from ((name, period, amount) for period, amount in enumerate(amounts) if amount)
    for table, name, amount in (("purchases", "option", "capital"), ("fleet", "fleet", "cost")):
        for row in tables[table].to_pylist() if table in tables else ():
            if row[amount]:
                yield row[name], row["period"] - 1, row[amount]


def _taxable(profit: FloatArray) -> FloatArray:
    """With losses carried forward, tax falls only on each new high of the profit so far."""
    return np.diff(np.maximum.accumulate(np.append(0.0, profit.cumsum())))
