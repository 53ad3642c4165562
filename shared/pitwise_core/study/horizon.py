"""The table [horizon]."""

import contextlib
from datetime import date, datetime

from pitwise_core.input_limits import MAX_PERIODS
from pitwise_core.study import declared, units
from pitwise_core.study.dates import first_days
from pitwise_core.study.rules import per_period
from pitwise_core.study.section import Section
from pitwise_core.study.spec import Horizon, PerPeriod

_RUNS = 'a list such as [{ count = 8, length = "1 q" }, { count = 10, length = "1 y" }]'


def read_horizon(study: Section) -> Horizon:
    section = study.table("horizon")
    if "horizon" not in study:
        return Horizon(False, (1.0,), 0.0, "start", (0.0,))
    lengths = _lengths(section)
    mining = len(lengths)
    tail = study.document.tail = declared.integer(section, "tail", MAX_PERIODS - mining)
    if tail:
        section.note("tail", f"follows the {mining} periods of mining, which makes {mining + tail} in all")
    lengths += lengths[-1:] * tail
    if "discount_rate" not in section:
        raise section.mismatch("discount_rate", None, "the rate per year, such as 0.10")
    yearly = per_period(section, "fixed_cost", units.money_per_year(section, "fixed_cost"), len(lengths), 0)
    return Horizon(
        stated=True,
        lengths=lengths,
        discount_rate=units.number(section, "discount_rate", units.FRACTION),
        timing=declared.choice(section, "timing"),
        fixed_cost=tuple(cost * years for cost, years in zip(yearly, lengths, strict=True)),
        tail=tail,
        start=_start(section, lengths) if "start" in section else None,
        close=declared.flag(section, "close"),
    )


def _lengths(section: Section) -> PerPeriod:
    found = section.get("periods")
    if not isinstance(found, list | dict):
        periods = declared.integer(section, "periods")
        return (units.number(section, "years_per_period", units.YEARS, 1),) * periods
    if "years_per_period" in section:
        raise section.error("years_per_period", "cannot be given beside periods that state their lengths")
    runs = found if isinstance(found, list) else [found]
    if not runs or not all(isinstance(run, dict) for run in runs):
        raise section.mismatch("periods", found, f"a number, or {_RUNS}")
    lengths: PerPeriod = ()
    for entries in runs:
        run = section.within_table("periods", entries)
        lengths += (units.number(run, "length", units.YEARS),) * declared.integer(run, "count")
        if len(lengths) > MAX_PERIODS:
            raise section.error("periods", f"are more than the limit of {MAX_PERIODS:,}", "TOO_LARGE")
    return lengths


def _start(section: Section, lengths: PerPeriod) -> date:
    found = section.get("start")
    if isinstance(found, str):
        with contextlib.suppress(ValueError):
            found = date.fromisoformat(found.strip())
    if not isinstance(found, date):
        raise section.mismatch("start", found, "a date, as in start = 2027-01-01")
    start = found.date() if isinstance(found, datetime) else found
    try:
        first_days(start, lengths)
    except (ValueError, OverflowError):
        raise section.error("start", "the horizon would end after the year 9999", "OUT_OF_RANGE") from None
    return start
