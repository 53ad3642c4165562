"""Reads every limit against a plan: breaches, penalties and shadow prices."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.results import RowPrices
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.ledger import Gauge

TOLERANCE = 1e-6  # Of each block counted: what a linear solver's rounding may leave in a share.


@dataclass(frozen=True)
class Reading:
    gauge: Gauge
    value: FloatArray  # NaN for a ratio of nothing.
    divisor: FloatArray  # Ones, unless it is a ratio.
    short: FloatArray  # Below the floor, in units of the sum; 0 within the tolerance.
    excess: FloatArray


def read_gauge(gauge: Gauge, shares: FloatArray) -> Reading:
    total = gauge.amount @ shares + gauge.start
    divisor = np.ones(len(total)) if gauge.per is None else gauge.per @ shares
    slack = TOLERANCE * abs(gauge.amount).sum(axis=1)

    def beyond(limit: FloatArray, sign: int) -> FloatArray:
        stated = np.isfinite(limit)
        miss = sign * (total - np.where(stated, limit, 0) * divisor)
        return np.where(stated & (miss > slack), miss, 0.0)

    value = np.divide(total, divisor, out=np.full(len(total), np.nan), where=divisor != 0)
    return Reading(gauge, value, divisor, beyond(gauge.lower, -1), beyond(gauge.upper, 1))


def check_limits(readings: list[Reading], periods: int, found: Findings) -> FloatArray:
    """Note what each hard limit misses by, and return the soft ones' penalties in each period."""
    penalties = np.zeros(periods)
    for reading in readings:
        gauge = reading.gauge
        if gauge.penalty is None:
            found.add(
                f"{gauge.name}.min", _breaches(reading, reading.short, gauge.lower, "under its minimum")
            )
            found.add(
                f"{gauge.name}.max", _breaches(reading, reading.excess, gauge.upper, "over its maximum")
            )
            continue
        paid = gauge.penalty * (reading.short + reading.excess)
        penalties += paid
        if paid.any():
            missed = ", ".join(str(period + 1) for period in np.flatnonzero(paid))
            found.warnings.append(
                f"The soft limit {gauge.name} is missed in period {missed}, "
                f"at a penalty of {_figure(paid.sum())} before discounting."
            )
    return penalties


def _breaches(
    reading: Reading, miss: FloatArray, limit: FloatArray, side: str
) -> list[tuple[int, float, str]]:
    gauge, breaches = reading.gauge, []
    unit = f" {gauge.unit}" if gauge.unit else ""
    for n in np.flatnonzero(miss):
        period = int(gauge.period[n])
        subject = gauge.name + (f" in period {period + 1}" if period >= 0 else "")
        if reading.divisor[n] == 0:
            amount = float(miss[n])
            words = f"{subject} is {_figure(amount)} against nothing, so {side} ratio of {_figure(limit[n])}"
        else:
            amount = float(miss[n] / reading.divisor[n])
            words = (
                f"{subject} is {_figure(reading.value[n])}{unit}: "
                f"{_figure(amount)} {side} of {_figure(limit[n])}"
            )
        breaches.append((period, amount, words))
    return breaches


def _figure(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1e5 else f"{number:,.6g}"


def limits_table(readings: list[Reading], prices: RowPrices | None) -> pa.Table:
    """A shadow price is the discounted money gained for each unit that the limit rises."""
    duals: defaultdict[tuple[str, int], float] = defaultdict(float)
    priced = prices is not None and len(prices.dual) == len(prices.name)
    if prices is not None and priced:
        for name, period, dual in zip(prices.name, prices.period.tolist(), prices.dual.tolist(), strict=True):
            duals[name, period] += dual
    rows = []
    for reading in readings:
        gauge = reading.gauge
        for n, period in enumerate(gauge.period.tolist()):
            dual = sum(duals[gauge.name + end, period] for end in ("", ".min", ".max", ".up", ".down"))
            # The solver's row for a ratio is a sum, which moves by the divisor for each unit of the ratio.
            price = dual * reading.divisor[n] + 0.0 if priced else np.nan
            figures = (reading.value[n], gauge.lower[n], gauge.upper[n], price)
            known = [float(f"{figure:.12g}") if np.isfinite(figure) else None for figure in figures]
            rows.append((gauge.name, period + 1 if period >= 0 else None, *known))
    schema = pa.schema(
        {"name": pa.string(), "period": pa.int32()}
        | dict.fromkeys(("value", "min", "max", "shadow_price"), pa.float64())
    )
    return pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema)


def limit_kinds(readings: list[Reading]) -> pa.Table:
    """What a reader of the limits table needs to know about each limit; `missed` counts its own rows."""
    gauges = [reading.gauge for reading in readings]
    return pa.table(
        {
            "name": [gauge.name for gauge in gauges],
            "unit": [gauge.unit for gauge in gauges],
            "ratio": [gauge.per is not None for gauge in gauges],
            "soft": [gauge.penalty is not None for gauge in gauges],
            "missed": [np.flatnonzero(reading.short + reading.excess).tolist() for reading in readings],
        }
    )
