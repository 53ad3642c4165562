"""Blended grades and the tables [limits.X]."""

from dataclasses import replace

from pitwise_core.study import units
from pitwise_core.study.rules import Measures, floor_and_ceiling, per_block, per_period
from pitwise_core.study.section import Measure, Section
from pitwise_core.study.spec import Blend, Horizon, Limit, PerBlock, Product, Range
from pitwise_core.study.unit_factors import PER_TONNE

_ANY_LEVEL = Measure(unbounded=True)


def _stated_range(section: Section, measure: Measures, periods: int) -> Range:
    if "min" not in section and "max" not in section:
        raise section.error("", "needs `min` or `max`", "MISSING_KEY")
    return floor_and_ceiling(section, measure, periods)


def read_blends(destination: Section, products: tuple[Product, ...], periods: int) -> tuple[Blend, ...]:
    grades = destination.table("grade")
    blends = []
    for name in grades.entries:
        if not isinstance(grades.get(name), dict):
            raise grades.mismatch(name, grades.get(name), "a column's limits, as in grade.cu = { min = 0.5 }")
        section = grades.table(name)
        grade, measure = PerBlock(grades.key(name), name, place=grades.place(name)), _ANY_LEVEL
        for product in products:
            if name.casefold() in (product.name.casefold(), str(product.grade.rule).casefold()):
                grade, measure = (
                    replace(product.grade, key=grade.key, place=grade.place),
                    units.grade(product.unit),
                )
        blends.append(Blend(name, grade, _stated_range(section, measure, periods)))
    return tuple(blends)


def summed_measures(summed: PerBlock, horizon: Horizon) -> list[Measure]:
    if summed.rule == 1:
        return units.tonnes_per_period(horizon)
    bare = replace(_ANY_LEVEL, unit="per period", example='a rate such as "5000/y"')
    return units.rate({"": 1.0}, horizon, bare)


def read_limit(name: str, section: Section, destinations: tuple[str, ...], horizon: Horizon) -> Limit:
    summed = per_block(section, "sum", default=1)
    measure = _ANY_LEVEL if "per" in section else summed_measures(summed, horizon)
    to = section.names("to", destinations, "destinations") if "to" in section else destinations
    if not to:
        raise section.error("to", "names no destination; leave it out to count them all")
    penalty = units.money(
        section, "penalty", {"": 1.0} | (PER_TONNE if summed.rule == 1 else {}), "", "5 USD"
    )
    return Limit(
        name=name,
        sum=summed,
        per=per_block(section, "per", Measure(0)) if "per" in section else None,
        where=per_block(section, "where") if "where" in section else None,
        to=to,
        range=_stated_range(section, measure, horizon.periods),
        penalty=per_period(section, "penalty", penalty, horizon.periods) if "penalty" in section else None,
        as_mined="to" not in section,
    )
