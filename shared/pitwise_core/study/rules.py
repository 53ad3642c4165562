"""The ways in which any value may be written: per block, by category and by period."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from pitwise_core.mine.labels import category_key
from pitwise_core.study.document import is_steps
from pitwise_core.study.expression import ExpressionError, parse_expression
from pitwise_core.study.keys import KeyPath
from pitwise_core.study.schema import STUDY
from pitwise_core.study.section import Measure, Section
from pitwise_core.study.spec import ByCategory, PerBlock, PerPeriod, Range, Rule
from pitwise_core.study.units import converted, has_unit, is_rate, split_amount
from pitwise_core.wording import quoted

# What a column may be called though it is no expression: "Au (g/t)", "Cu %".
_ODD_COLUMN_NAME = re.compile(r"[^\W\d][\w %#.:/()\[\]-]{0,80}")

ReadList = Callable[[Section, str, list[object]], Rule]
Measures = Measure | Sequence[Measure]  # One for all periods, or one for each.
Entry = tuple[Section, str, object]  # A value as written, with its table and key.
_ANY = Measure()


def per_block(
    section: Section,
    key: str,
    measure: Measure = _ANY,
    default: float | str | None = None,
    read_list: ReadList | None = None,
) -> PerBlock:
    rule = read_rule(section, key, section.get(key, default), measure, read_list)
    return PerBlock(section.key(key), rule, measure.lowest, measure.highest, section.place(key))


def read_rule(
    section: Section, key: str, found: object, measure: Measure, read_list: ReadList | None = None
) -> Rule:
    if isinstance(found, bool) and "where" in (*section.path, key):
        return float(found)
    if isinstance(found, list) and read_list:
        return read_list(section, key, found)
    if isinstance(found, dict):
        return _by_category(section.within_table(key, found), measure, read_list)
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


def category_table(section: Section) -> Section:
    """The table of categories in a value such as `cost.ROCK = { OX = 2, FR = 3 }`. Its key is the column."""
    column = next(iter(section.entries), "")
    if len(section.entries) != 1 or not isinstance(section.get(column), dict) or not section.get(column):
        example = f"{section.path[-1]}.ROCK = {{ OX = ..., FR = ... }}"
        raise section.error("", f"by category, name one column and then its categories, as in {example}")
    table = section.table(column)
    if len({category_key(name) for name in table.entries}) < len(table.entries):
        raise table.error("", "lists a category twice; letter case does not tell categories apart")
    return table


def _by_category(section: Section, measure: Measure, read_list: ReadList | None) -> ByCategory:
    table = category_table(section)
    cases = {name: read_rule(table, name, found, measure, read_list) for name, found in table.entries.items()}
    other = cases.pop("other", None)
    return ByCategory(table.path[-1], cases, other)


def per_period(
    section: Section, key: str, measure: Measures, periods: int, default: float | None = None
) -> PerPeriod:
    measures = [measure] * periods if isinstance(measure, Measure) else measure
    found = section.get(key, default)
    warn_of_fixed_amount(section, key, measures)
    values: list[float] = []
    written = zip(written_by_period(section, key, found, periods), measures, strict=True)
    # By identity, since what is written need not be hashable, and 1 == True.
    for _, run in itertools.groupby(written, lambda pair: (id(pair[0]), id(pair[1]))):
        (entry, its_measure), *rest = run
        values += [converted(*entry, its_measure)] * (1 + len(rest))
    return tuple(values)


def warn_of_fixed_amount(section: Section, key: str, measures: Sequence[Measure]) -> None:
    """One amount for periods of different lengths is more often a slip than meant."""
    found = section.get(key)
    is_fixed = not isinstance(found, list | dict) and not is_rate(found) and found not in (None, 0, math.inf)
    if is_fixed and len({measure.unit for measure in measures}) > 1:
        section.note(key, 'is the same in every period, long or short; for a rate, give its unit and "/y"')


def written_by_period(section: Section, key: str, found: object, periods: int) -> list[Entry]:
    if isinstance(found, list):
        stated = periods - section.document.tail
        if len(found) not in (stated, periods):
            advice = "Give one for each period, or steps such as { 1 = ..., 3 = ... }."
            raise section.error(
                key, f"lists {len(found)} values, but horizon.periods is {stated}\n  {advice}"
            )
        listed = [(section, key, entry) for entry in found]
        return listed + listed[-1:] * (periods - len(listed))
    if not isinstance(found, dict):
        return [(section, key, found)] * periods
    steps = by_period_number(section, key, periods)
    if 0 not in steps:
        raise section.error(key, "its steps must start at period 1")
    entries = [steps[0]]
    for period in range(1, periods):
        entries.append(steps.get(period, entries[-1]))
    return entries


def by_period_number(section: Section, key: str, periods: int) -> dict[int, Entry]:
    """A table keyed by period, with the periods then counted from 0."""
    if not is_steps(section.get(key)):
        raise section.mismatch(key, section.get(key), "period numbers, as in { 1 = ..., 3 = ... }")
    table = section.table(key)
    entries: dict[int, Entry] = {}
    for period, found in table.entries.items():
        if not 1 <= int(period) <= periods or int(period) - 1 in entries:
            raise table.error(period, f"expected each period once, from 1 to {periods} (horizon.periods)")
        entries[int(period) - 1] = table, period, found
    return entries


def floor_and_ceiling(section: Section, measure: Measures, periods: int) -> Range:
    """The keys `min` and `max`. A floor above its ceiling is an impossible study, which planning explains."""
    floor, ceiling = (
        per_period(section, k, measure, periods) if k in section else None for k in ("min", "max")
    )
    for key, values, impossible in (("min", floor, math.inf), ("max", ceiling, -math.inf)):
        if values and impossible in values:
            raise section.mismatch(key, impossible, "a finite number")
    tail = section.document.tail
    if floor and tail and lapses_in_tail((*section.path, "min"), section.entries, periods - tail):
        floor = floor[:-tail] + (-math.inf,) * tail
    return Range(floor, ceiling)


def lapses_in_tail(path: KeyPath, table: dict[str, Any], mining_periods: int) -> bool:
    """Whether the key is a floor on an amount, not on a ratio, and names no period of the tail."""
    declared = STUDY.at(path)
    is_floor = declared is not None and declared.lapses_in_tail and "per" not in table
    return is_floor and _last_stated(table[path[-1]]) <= mining_periods


def _last_stated(found: Any) -> int:
    """The last period that a value by period names."""
    return len(found) if isinstance(found, list) else max(map(int, found)) if is_steps(found) else 1
