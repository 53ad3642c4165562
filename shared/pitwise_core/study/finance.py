"""The tables [finance] and [options.X]."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import replace

from pitwise_core.study import units
from pitwise_core.study.limits import summed_measures
from pitwise_core.study.rules import per_period
from pitwise_core.study.scaling import stated_keys
from pitwise_core.study.section import Measure, Section
from pitwise_core.study.spec import Finance, Horizon, Option, PerPeriod, StudySpec
from pitwise_core.wording import quoted, suggestion


def read_finance(section: Section, study: StudySpec) -> Finance:
    lives = section.table("depreciation")
    known = [*study.capital, *(each.name for each in study.options), *(each.name for each in study.fleet)]
    for name in lives.entries:
        if name not in known:
            cause = "is not an item of [capital], an option or a fleet"
            raise lives.error(name, cause + suggestion(name, known, "items"), "UNKNOWN_KEY")
    return Finance(
        tax=units.number(section, "tax", units.FRACTION, 0),
        depreciation={name: units.number(lives, name, units.YEARS) for name in lives.entries},
        closure=units.number(
            section, "closure", units.money(section, "closure", {"": 1.0}, "", "30 MUSD"), 0
        ),
    )


def read_option(name: str, section: Section, study: StudySpec) -> Option:
    horizon = study.horizon
    if not horizon.stated:
        raise section.error("", "needs a [horizon] table, since it is bought in a period", "MISSING_KEY")
    if name in study.capital:
        raise section.error("", f"shares its name with capital.{name}; rename one of them")
    found = section.get("periods", list(range(1, horizon.periods + 1)))
    if found == []:
        raise section.error("periods", "names no period; leave it out to allow any")
    listed = found if isinstance(found, list) else [found]
    periods = sorted({section.whole("periods", period, 1, horizon.periods) - 1 for period in listed})
    works_from = dict(zip(periods, _first_working_periods(section, periods, horizon), strict=True))
    if min(works_from.values()) >= horizon.periods:
        raise section.error("lead", "is so long that the option could never work within the horizon")
    price = units.money(section, "capital", {"": 1.0}, "", "40 MUSD")
    return Option(
        name=name,
        capital=per_period(section, "capital", price, horizon.periods),
        works_from=works_from,
        adds=_additions(section, study),
    )


def _first_working_periods(section: Section, bought: list[int], horizon: Horizon) -> list[int]:
    """A bare lead counts periods. One with a unit of time runs from the start of the period of purchase."""
    if units.is_with_unit(section.get("lead")):
        years, starts = units.number(section, "lead", replace(units.YEARS, lowest=0)), horizon.starts
        return [bisect.bisect_left(starts, starts[period] + years - 1e-9) for period in bought]
    lead = section.integer("lead", 0, 10_000, default=0)
    return [min(period + lead, horizon.periods) for period in bought]


def _additions(option: Section, study: StudySpec) -> dict[str, PerPeriod]:
    ceilings = dict(_ceilings(study))
    adds = {}
    for table, key in stated_keys(option.table("adds")):
        target = ".".join((*table.path[len(option.path) + 1 :], key))
        if target not in ceilings:
            cause = f"the study sets no ceiling {quoted(target)} on an amount, so there is nothing to add to"
            raise table.error(key, cause + suggestion(target, ceilings, "ceilings"), "UNKNOWN_KEY")
        measures = [replace(measure, lowest=0, unbounded=False) for measure in ceilings[target]]
        adds[target] = per_period(table, key, measures, study.horizon.periods)
    if not any(map(any, adds.values())):
        example = 'adds = { "destinations.mill.max" = "1 Mt/y" }'
        raise option.error("adds", f"adds to no limit; write it as in {example}", "MISSING_KEY")
    return adds


def _ceilings(study: StudySpec) -> Iterator[tuple[str, list[Measure]]]:
    """The keys that an option may add to, each with its measure in each period."""
    horizon = study.horizon
    tonnes = units.tonnes_per_period(horizon)
    stated = [("mining.max", study.mining.tonnes.max, tonnes)]
    stated += [(f"destinations.{each.name}.max", each.feed.max, tonnes) for each in study.destinations]
    for limit in study.limits:
        if limit.per is None:
            stated.append((f"limits.{limit.name}.max", limit.range.max, summed_measures(limit.sum, horizon)))
    for pile in study.stockpiles:
        stated.append((f"stockpiles.{pile.name}.max", pile.max, tonnes))
        stated.append((f"stockpiles.{pile.name}.capacity", pile.capacity, [units.TONNES] * horizon.periods))
    return ((key, measures) for key, most, measures in stated if most and min(most) < math.inf)
