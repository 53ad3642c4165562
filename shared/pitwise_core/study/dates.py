"""Dates and lengths of periods, in words. They label a plan and never change its figures."""

import calendar
import itertools
from collections.abc import Sequence
from datetime import date, timedelta

_DAY = timedelta(days=1)


def _whole(count: float) -> int | None:
    return round(count) if abs(count - round(count)) < 1e-6 else None


def length_in_words(years: float) -> str:
    """Such as "1 year", "3 months" or "0.2 years"."""
    count: float = years
    unit = "year"
    if not _whole(years):
        if months := _whole(12 * years):
            count, unit = months, "month"
        elif years < 1 / 12 and (days := _whole(365 * years)):
            count, unit = days, "day"
    return f"{count:g} {unit}{'s' * (count != 1)}"


def calendar_in_words(lengths: Sequence[float]) -> str:
    """Such as "8 periods of 3 months, then 10 periods of 1 year"."""
    runs = ((len(list(run)), years) for years, run in itertools.groupby(lengths))
    return ", then ".join(f"{n} period{'s' * (n != 1)} of {length_in_words(years)}" for n, years in runs)


def first_days(start: date, lengths: Sequence[float]) -> tuple[date, ...]:
    """The first day of each period, and the day after the last. Whole months follow the calendar."""
    found, months, days = [start], 0, 0.0
    for years in lengths:
        if whole := _whole(12 * years):
            months += whole
        else:
            days += 365 * years
        year, month = divmod(12 * start.year + start.month - 1 + months, 12)
        day = min(start.day, calendar.monthrange(year, month + 1)[1])
        found.append(date(year, month + 1, day) + round(days) * _DAY)
    return tuple(found)


def period_label(first: date, after: date) -> str:
    """A calendar year, quarter or month as "2029", "2027 Q1" or "2027-03"; any other as a range."""
    last = max(first, after - _DAY)
    if first.day != 1 or after.day != 1 or first == after:
        return first.isoformat() if first == last else f"{first} to {last}"
    months = 12 * (after.year - first.year) + after.month - first.month
    if months == 12 and first.month == 1:
        return str(first.year)
    if months == 3 and first.month % 3 == 1:
        return f"{first.year} Q{first.month // 3 + 1}"
    return f"{first:%Y-%m}" if months == 1 else f"{first:%Y-%m} to {last:%Y-%m}"
