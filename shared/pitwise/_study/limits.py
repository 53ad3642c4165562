"""Blended grades and the tables [limits.X]."""

from dataclasses import replace

from pitwise._study import units
from pitwise._study.rules import amounts_per_period, floor_and_ceiling, per_block, per_period
from pitwise._study.section import Measure, Section
from pitwise._study.spec import Blend, Horizon, Limit, PerBlock, Product, Range

_ANY_LEVEL = Measure(unbounded=True)


def _stated_range(section: Section, measure: Measure, periods: int, ratio: bool = True) -> Range:
    if "min" not in section and "max" not in section:
        raise section.error("", "needs `min` or `max`", "MISSING_KEY")
    return (floor_and_ceiling if ratio else amounts_per_period)(section, measure, periods)


def read_blends(destination: Section, products: tuple[Product, ...], periods: int) -> tuple[Blend, ...]:
    grades = destination.table("grade")
    blends = []
    for name in grades.entries:
        if not isinstance(grades.get(name), dict):
            raise grades.mismatch(name, grades.get(name), "a column's limits, as in grade.cu = { min = 0.5 }")
        section = grades.table(name)
        section.allow("min", "max")
        grade, measure = PerBlock(grades.key(name), name, place=grades.place(name)), _ANY_LEVEL
        for product in products:
            if name.casefold() in (product.name.casefold(), str(product.grade.rule).casefold()):
                grade, measure = (
                    replace(product.grade, key=grade.key, place=grade.place),
                    units.grade(product.unit),
                )
        blends.append(Blend(name, grade, _stated_range(section, measure, periods)))
    return tuple(blends)


def read_limit(name: str, section: Section, destinations: tuple[str, ...], horizon: Horizon) -> Limit:
    section.allow("sum", "per", "where", "to", "min", "max", "penalty")
    summed = per_block(section, "sum", default=1)
    if "per" in section:
        measure = _ANY_LEVEL
    elif summed.rule == 1:
        measure = units.tonnes_per_period(horizon.years_per_period)
    else:
        bare = replace(_ANY_LEVEL, unit="per period", example='a rate such as "5000/y"')
        measure = units.rate({"": 1.0}, horizon.years_per_period, bare)
    to = section.names("to", destinations, "destinations") if "to" in section else destinations
    if not to:
        raise section.error("to", "names no destination; leave it out to count them all")
    penalty = units.money(
        section, "penalty", {"": 1.0} | ({"t": 1.0} if summed.rule == 1 else {}), "", "5 USD"
    )
    return Limit(
        name=name,
        sum=summed,
        per=per_block(section, "per", Measure(0)) if "per" in section else None,
        where=per_block(section, "where") if "where" in section else None,
        to=to,
        range=_stated_range(section, measure, horizon.periods, ratio="per" in section),
        penalty=per_period(section, "penalty", penalty, horizon.periods) if "penalty" in section else None,
        as_mined="to" not in section,
    )
