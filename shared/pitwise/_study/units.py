"""Numbers written with a unit, such as "8 Mt/y"."""

import math
import re
from dataclasses import replace

from pitwise._study.section import Measure, Section
from pitwise._wording import quoted

_TROY_OUNCE = 31.1034768e-6
PRODUCT_MASSES = {"t": 1.0, "lb": 0.45359237e-3, "oz": _TROY_OUNCE, "g": 1e-6, "kg": 1e-3}  # In tonnes.
GRADE_FRACTIONS = {"%": 1e-2, "g/t": 1e-6, "ppm": 1e-6, "oz/t": _TROY_OUNCE, "fraction": 1.0}

# "mt" is left out: some mean a metric tonne by it, and others a million.
_ROCK_MASSES = {"t": 1.0, "tonnes": 1.0, "kt": 1e3, "Kt": 1e3, "Mt": 1e6}
_METRES = {"m": 1.0, "ft": 0.3048}
_YEARS = {
    **dict.fromkeys(("y", "yr", "year", "a"), 1.0),
    **dict.fromkeys(("q", "quarter"), 1 / 4),
    **dict.fromkeys(("mo", "month"), 1 / 12),
    **dict.fromkeys(("w", "week"), 7 / 365),
    **dict.fromkeys(("d", "day"), 1 / 365),
    **dict.fromkeys(("h", "hour"), 1 / 8760),
}
_AMOUNT = re.compile(
    r"\s*([-+]?(?:[1-9][0-9]{0,2}(?:[ _][0-9]{3})+(?:\.[0-9]*)?|[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
    r"(?:[eE][-+]?[0-9]+)?)(.*)",
    re.DOTALL,
)
_MONEY = re.compile(r"(?P<scale>[kM]?) ?(?P<currency>[A-Z]{3}|[A-Z]{0,2}[$€£¥])")

FRACTION = Measure(0, 1, "", {"%": 0.01}.get, '"90 %"')
TONNES = Measure(0, math.inf, "t", _ROCK_MASSES.get, '"2 Mt"')
LENGTH = Measure(1e-3, 1e5, "m", _METRES.get, '"60 m"')
DEGREES = Measure(-360, 360, "degrees", dict.fromkeys(("deg", "degrees", "°"), 1.0).get)


def split_amount(found: object) -> tuple[float, str] | None:
    """The number and unit of a string that starts with a number."""
    match = _AMOUNT.fullmatch(found) if isinstance(found, str) else None
    if match is None:
        return None
    unit = "/".join(part.strip() for part in match[2].split("/")).replace(" per ", "/")
    return float(re.sub("[ _]", "", match[1])), unit


def has_unit(found: object, measure: Measure) -> bool:
    amount = split_amount(found)
    return amount is not None and (not amount[1] or measure.factor(amount[1]) is not None)


def converted(section: Section, key: str, found: object, measure: Measure) -> float:
    """A number, bare or with a unit; a conversion is echoed."""
    amount = split_amount(found)
    if amount is None or not has_unit(found, measure):
        return section.within(key, found, measure)
    number, unit = amount
    factor = (measure.factor(unit) if unit else None) or 1.0
    if factor != 1:
        section.note(key, f"{quoted(found)} is {number * factor:,.10g} {measure.unit}".rstrip())
    return section.within(key, number * factor, measure)


def number(section: Section, key: str, measure: Measure, default: float | None = None) -> float:
    return converted(section, key, section.get(key, default), measure)


def per_time(written: str, years_per_period: float) -> tuple[str, float | None]:
    """What is counted, and the factor that makes it an amount per period."""
    written = re.sub(r"^([kKM]?t)p([aydh])$", r"\1/\2", written)
    counted, slash, time = written.partition("/")
    if not slash or time == "period":
        return counted, 1.0
    return counted, years_per_period / _YEARS[time] if time in _YEARS else None


def rate(counts: dict[str, float], years_per_period: float, measure: Measure) -> Measure:
    def factor(written: str) -> float | None:
        counted, scale = per_time(written, years_per_period)
        return counts[counted] * scale if scale and counted in counts else None

    return replace(measure, factor=factor)


def tonnes_per_period(years_per_period: float) -> Measure:
    bare = Measure(0, unit="t per period", example='a rate such as "8 Mt/y" or "60 kt/d"', unbounded=True)
    return rate(_ROCK_MASSES, years_per_period, bare)


def grade(unit: str) -> Measure:
    factors = {other: share / GRADE_FRACTIONS[unit] for other, share in GRADE_FRACTIONS.items()}
    return Measure(0, unit=unit, factor=factors.get, unbounded=True)


def metres_per_period(years_per_period: float) -> Measure:
    return rate(_METRES, years_per_period, replace(LENGTH, unit="m per period", example='"60 m/y"'))


def money(
    section: Section, key: str, per: dict[str, float], unit: str, example: str, lowest: float = 0
) -> Measure:
    """Money per something: `per` maps what may follow the slash ("" for no slash) to its factor."""

    def factor(written: str) -> float | None:
        amount, _, divisor = written.partition("/")
        match = _MONEY.fullmatch(amount)
        if match is None or divisor not in per:
            return None
        _keep_one_currency(section, key, match["currency"])
        return {"": 1.0, "k": 1e3, "M": 1e6}[match["scale"]] * per[divisor]

    return Measure(lowest, math.inf, unit, factor, quoted(example))


def money_per_year(section: Section, key: str) -> Measure:
    per = {"": 1.0} | {time: 1 / years for time, years in _YEARS.items()}
    return money(section, key, per, "per year", "5 MUSD/y")


def _keep_one_currency(section: Section, key: str, currency: str) -> None:
    currency = {"US$": "USD", "A$": "AUD", "C$": "CAD", "€": "EUR", "£": "GBP"}.get(currency, currency)
    known = section.document.currency
    if "$" in (known, currency) and (known + currency).replace("$", "", 1).endswith("D"):
        currency = known = max(known, currency, key=len)  # A bare $ is whichever dollar the study names.
    if known and known != currency:
        raise section.error(
            key, f"is in {currency}, but the study is in {known}; convert it", "MIXED_CURRENCIES"
        )
    section.document.currency = currency
