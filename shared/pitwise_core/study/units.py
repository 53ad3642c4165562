"""Numbers written with a unit, such as "8 Mt/y"."""

import math
import re
from dataclasses import replace

from pitwise_core.study.dates import length_in_words
from pitwise_core.study.section import Measure, Section
from pitwise_core.study.spec import Horizon
from pitwise_core.study.unit_factors import GRADE_FRACTIONS, METRES, ROCK_MASSES, TIMES
from pitwise_core.wording import quoted

_AMOUNT = re.compile(
    r"\s*([-+]?(?:[1-9][0-9]{0,2}(?:[ _][0-9]{3})+(?:\.[0-9]*)?|[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
    r"(?:[eE][-+]?[0-9]+)?)(.*)",
    re.DOTALL,
)
_MONEY = re.compile(r"(?P<scale>[kM]?) ?(?P<currency>[A-Z]{3}|[A-Z]{0,2}[$€£¥])")

FRACTION = Measure(0, 1, "", {"%": 0.01}.get, '"90 %"')
TONNES = Measure(0, math.inf, "t", ROCK_MASSES.get, '"2 Mt"')
LENGTH = Measure(1e-3, 1e5, "m", METRES.get, '"60 m"')
YEARS = Measure(
    1e-3, 100, "years", lambda unit: TIMES.get(unit.removesuffix("s")), 'a length such as "1 q" or "6 mo"'
)
DEGREES = Measure(-360, 360, "degrees", dict.fromkeys(("deg", "degrees", "°"), 1.0).get)


def split_amount(found: object) -> tuple[float, str] | None:
    """The number and unit of a string that starts with a number."""
    match = _AMOUNT.fullmatch(found) if isinstance(found, str) else None
    if match is None:
        return None
    unit = "/".join(part.strip() for part in match[2].split("/")).replace(" per ", "/")
    return float(re.sub("[ _]", "", match[1])), unit


def is_with_unit(found: object) -> bool:
    amount = split_amount(found)
    return amount is not None and bool(amount[1])


def has_unit(found: object, measure: Measure) -> bool:
    amount = split_amount(found)
    return amount is not None and (not amount[1] or measure.factor(amount[1]) is not None)


def converted(section: Section, key: str, found: object, measure: Measure) -> float:
    """A number, bare or with a unit; a conversion is echoed."""
    amount = split_amount(found)
    if amount is None or not has_unit(found, measure):
        if measure.bare == 1:
            return section.within(key, found, measure)
        amount = section.within(key, found, Measure(example=measure.example)), ""
    number, unit = amount
    factor = (measure.factor(unit) if unit else measure.bare) or 1.0
    if factor != 1:
        section.note(key, f"{quoted(found)} is {number * factor:,.10g} {measure.unit}".rstrip())
    return section.within(key, number * factor, measure)


def number(section: Section, key: str, measure: Measure, default: float | None = None) -> float:
    return converted(section, key, section.get(key, default), measure)


def in_model_units(section: Section, measure: Measure) -> Measure:
    """A length that, with no unit, is in the unit of the model's coordinates."""
    return replace(measure, bare=section.document.metres_per_unit)


def _per_time(written: str, years: float) -> tuple[str, float | None]:
    """What is counted, and the factor that makes it an amount in a period of so many years."""
    written = re.sub(r"^([kKM]?t)p([aydh])$", r"\1/\2", written)
    counted, slash, time = written.partition("/")
    if not slash or time == "period":
        return counted, 1.0
    return counted, years / TIMES[time] if time in TIMES else None


def is_rate(found: object) -> bool:
    """Whether it is written per unit of time, and so follows a period's length."""
    amount = split_amount(found)
    return amount is not None and _per_time(amount[1], 0.0)[1] == 0


def rate(counts: dict[str, float], horizon: Horizon, measure: Measure) -> list[Measure]:
    """The measure, in each period, of an amount that may be written per unit of time."""
    distinct = set(horizon.lengths)

    def lasting(years: float) -> Measure:
        def factor(written: str) -> float | None:
            counted, scale = _per_time(written, years)
            return counts[counted] * scale if scale and counted in counts else None

        unit = measure.unit if len(distinct) == 1 else f"{measure.unit} of {length_in_words(years)}"
        return replace(measure, factor=factor, unit=unit)

    by_length = {years: lasting(years) for years in distinct}
    return [by_length[years] for years in horizon.lengths]


def tonnes_per_period(horizon: Horizon, unbounded: bool = True) -> list[Measure]:
    bare = Measure(
        0, unit="t per period", example='a rate such as "8 Mt/y" or "60 kt/d"', unbounded=unbounded
    )
    return rate(ROCK_MASSES, horizon, bare)


def grade(unit: str) -> Measure:
    factors = {other: share / GRADE_FRACTIONS[unit] for other, share in GRADE_FRACTIONS.items()}
    return Measure(0, unit=unit, factor=factors.get, unbounded=True)


def metres_per_period(horizon: Horizon, measure: Measure = LENGTH) -> list[Measure]:
    return rate(METRES, horizon, replace(measure, unit="m per period", example='"60 m/y"'))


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
    per = {"": 1.0} | {time: 1 / years for time, years in TIMES.items()}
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
