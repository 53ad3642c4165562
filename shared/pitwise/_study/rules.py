"""The ways in which any value may be written: per block, by category and by period."""

import math
import re
from collections.abc import Callable
from typing import Any

from pitwise._labels import category_key
from pitwise._study.document import is_steps
from pitwise._study.expression import ExpressionError, parse_expression
from pitwise._study.section import Measure, Section
from pitwise._study.spec import ByCategory, PerBlock, PerPeriod, Range, Rule
from pitwise._study.units import converted, has_unit, split_amount
from pitwise._wording import quoted

# What a column may be called though it is no expression: "Au (g/t)", "Cu %".
_ODD_COLUMN_NAME = re.compile(r"[^\W\d][\w %#.:/()\[\]-]{0,80}")

ReadList = Callable[[Section, str, list[object]], Rule]
_ANY = Measure()


def per_block(
    section: Section,
    key: str,
    measure: Measure = _ANY,
    default: float | str | None = None,
    read_list: ReadList | None = None,
) -> PerBlock:
    rule = _rule(section, key, section.get(key, default), measure, read_list)
    return PerBlock(section.key(key), rule, measure.lowest, measure.highest, section.place(key))


def _rule(section: Section, key: str, found: object, measure: Measure, read_list: ReadList | None) -> Rule:
    if isinstance(found, bool) and "where" in (*section.path, key):
        return float(found)
    if isinstance(found, list) and read_list:
        return read_list(section, key, found)
    if isinstance(found, dict):
        return _by_category(section.table(key), measure, read_list)
    if isinstance(found, int | float) or has_unit(found, measure):
        return converted(section, key, found, measure)
    if not isinstance(found, str):
        raise section.mismatch(key, found, "a number, a column or an expression")
    try:
        parse_expression(found)
    except ExpressionError as error:
        if not _ODD_COLUMN_NAME.fullmatch(found):
            hint = (
                f"\n  With a unit, write it as in {measure.example}."
                if split_amount(found) and measure.example
                else ""
            )
            raise section.error(key, f"in {quoted(found)}, {error}{hint}", "BAD_EXPRESSION") from None
    return found


def _by_category(section: Section, measure: Measure, read_list: ReadList | None) -> ByCategory:
    column = next(iter(section.entries), "")
    if len(section.entries) != 1 or not isinstance(section.get(column), dict) or not section.get(column):
        example = f"{section.path[-1]}.ROCK = {{ OX = ..., FR = ... }}"
        raise section.error("", f"by category, name one column and then its categories, as in {example}")
    table = section.table(column)
    if len({category_key(name) for name in table.entries}) < len(table.entries):
        raise table.error("", "lists a category twice; letter case does not tell categories apart")
    cases = {name: _rule(table, name, found, measure, read_list) for name, found in table.entries.items()}
    other = cases.pop("other", None)
    return ByCategory(column, cases, other)


def per_period(
    section: Section, key: str, measure: Measure, periods: int, default: float | None = None
) -> PerPeriod:
    found = section.get(key, default)
    if isinstance(found, list):
        stated = periods - section.document.tail
        if len(found) not in (stated, periods):
            advice = "Give one for each period, or steps such as { 1 = ..., 3 = ... }."
            raise section.error(
                key, f"lists {len(found)} values, but horizon.periods is {stated}\n  {advice}"
            )
        listed = tuple(converted(section, key, entry, measure) for entry in found)
        return listed + listed[-1:] * (periods - len(listed))
    if not isinstance(found, dict):
        return (converted(section, key, found, measure),) * periods
    steps = by_period_number(section, key, measure, periods)
    if 0 not in steps:
        raise section.error(key, "its steps must start at period 1")
    values = [steps[0]]
    for period in range(1, periods):
        values.append(steps.get(period, values[-1]))
    return tuple(values)


def by_period_number(section: Section, key: str, measure: Measure, periods: int) -> dict[int, float]:
    """A table keyed by period, with the periods then counted from 0."""
    if not is_steps(section.get(key)):
        raise section.mismatch(key, section.get(key), "period numbers, as in { 1 = ..., 3 = ... }")
    table = section.table(key)
    values: dict[int, float] = {}
    for period, found in table.entries.items():
        if not 1 <= int(period) <= periods or int(period) - 1 in values:
            raise table.error(period, f"expected each period once, from 1 to {periods} (horizon.periods)")
        values[int(period) - 1] = converted(table, period, found, measure)
    return values


def floor_and_ceiling(section: Section, measure: Measure, periods: int) -> Range:
    """The keys `min` and `max`. A floor above its ceiling is an impossible study, which planning explains."""
    floor, ceiling = (
        per_period(section, k, measure, periods) if k in section else None for k in ("min", "max")
    )
    for key, values, impossible in (("min", floor, math.inf), ("max", ceiling, -math.inf)):
        if values and impossible in values:
            raise section.mismatch(key, impossible, "a finite number")
    return Range(floor, ceiling)


def amounts_per_period(section: Section, measure: Measure, periods: int) -> Range:
    """As `floor_and_ceiling`, but a floor lapses in the tail unless it is stated for a period there."""
    bounds, found, tail = (
        floor_and_ceiling(section, measure, periods),
        section.get("min"),
        section.document.tail,
    )
    if bounds.min is None or not tail or last_stated(found) > periods - tail:
        return bounds
    return Range(bounds.min[:-tail] + (-math.inf,) * tail, bounds.max)


def last_stated(found: Any) -> int:
    """The last period that a value by period names."""
    return len(found) if isinstance(found, list) else max(map(int, found)) if is_steps(found) else 1
