"""The table [cave]."""

import bisect
import itertools
import math
from dataclasses import replace

from pitwise_core.study import declared, economics, units
from pitwise_core.study.costs import cost_per_tonne
from pitwise_core.study.dates import length_in_words
from pitwise_core.study.rules import floor_and_ceiling, per_period, written_by_period
from pitwise_core.study.section import Measure, Section
from pitwise_core.study.spec import Cave, Destination, Horizon, PerPeriod, Product, Range

_MOST_LEVELS, _MOST_DIRECTIONS = 100, 36
_ELEVATION = replace(units.LENGTH, lowest=-1e5)


def read_cave(
    study: Section, products: tuple[Product, ...], destinations: tuple[Destination, ...], horizon: Horizon
) -> Cave | None:
    if "cave" not in study:
        return None
    section, periods = study.table("cave"), horizon.periods
    if not horizon.stated:
        raise study.mismatch("horizon", None, "a [horizon] table, since a cave is planned over periods")
    study.note("cave", "is planned by `pitwise transition`; the other commands plan the pit alone")
    tonnes = units.tonnes_per_period(horizon)
    draw_min, draw_max = _draw(section.table("draw"), horizon)
    new = section.table("new")
    per_metre = units.money(
        section, "development", {"m": 1.0, "ft": 1 / 0.3048}, "per vertical metre", "18000 USD/m"
    )
    azimuths = _numbers(section, "advance", units.DEGREES, _MOST_DIRECTIONS, [0, 90, 180, 270])
    length = units.in_model_units(section, units.LENGTH)
    return Cave(
        levels=tuple(
            sorted(_numbers(section, "levels", units.in_model_units(section, _ELEVATION), _MOST_LEVELS))
        ),
        height=units.number(section, "height", length),
        pillar=units.number(section, "pillar", replace(length, lowest=0)),
        spacing=units.number(section, "spacing", length),
        layout=declared.choice(section, "layout"),
        footprint=declared.choice(section, "footprint"),
        open_all=declared.flag(section, "open_all"),
        advance=tuple(dict.fromkeys(azimuth % 360 for azimuth in azimuths)),
        draw_min=draw_min,
        draw_max=draw_max,
        life=_life(section, horizon),
        new=_ordered(new, Range(_counts(new, "min", horizon), _counts(new, "max", horizon))),
        active=_counts(section, "active", horizon, are_rates=False),
        tonnes=_ordered(section, floor_and_ceiling(section, tonnes, periods)),
        cost=cost_per_tonne(section, periods),
        development=units.number(section, "development", per_metre, 0),
        order=declared.choice(section, "order"),
        plant=_plant(section, products, destinations, horizon),
        shares_plant="feeds" in section,
    )


def _numbers(
    section: Section, key: str, measure: Measure, most: int, default: list[int] | None = None
) -> tuple[float, ...]:
    found = section.get(key, default)
    listed = found if isinstance(found, list) else [found]
    if found is None or not 1 <= len(listed) <= most:
        raise section.mismatch(key, found, f"a list of 1 to {most} numbers, in {measure.unit}")
    return tuple(dict.fromkeys(units.converted(section, key, entry, measure) for entry in listed))


def _draw(section: Section, horizon: Horizon) -> tuple[PerPeriod, PerPeriod]:
    least = per_period(section, "min", units.tonnes_per_period(horizon, unbounded=False), horizon.periods, 0)
    most = per_period(section, "max", units.tonnes_per_period(horizon), horizon.periods, math.inf)
    if min(least) > max(most):
        cause = f"is {least[0]:,.10g} t a period, above {section.key('max')} of {most[0]:,.10g}"
        raise section.error("min", cause)
    _ordered(section, Range(least, most))
    if 0 in most:
        raise section.mismatch("max", 0, "more than 0, or no drawpoint could give anything")
    return least, most


def _life(section: Section, horizon: Horizon) -> tuple[int, ...]:
    """A bare number counts periods. A length of time holds the whole periods that fit in it."""
    if not units.is_with_unit(section.get("life")):
        return (min(section.integer("life", 1, 10_000, horizon.periods), horizon.periods),) * horizon.periods
    years = units.number(section, "life", units.YEARS) + 1e-9
    if years < (longest := max(horizon.lengths)):
        raise section.error("life", f"is shorter than a period of {length_in_words(longest)}")
    ends = list(itertools.accumulate(horizon.lengths))
    return tuple(bisect.bisect(ends, start + years) - period for period, start in enumerate(horizon.starts))


def _counts(section: Section, key: str, horizon: Horizon, are_rates: bool = True) -> PerPeriod | None:
    """Whole drawpoints. A rate is rounded down for a ceiling, and up for a floor."""
    if key not in section:
        return None
    bare = Measure(0, unit="drawpoints per period" * are_rates, unbounded=key != "min")
    counts = per_period(
        section, key, units.rate({"": 1.0}, horizon, bare) if are_rates else bare, horizon.periods
    )
    written = written_by_period(section, key, section.get(key), horizon.periods)
    whole = []
    for count, (_, _, found) in zip(counts, written, strict=True):
        if math.isfinite(count) and count % 1:
            if not units.is_rate(found):
                raise section.mismatch(key, count, "a whole number of drawpoints")
            count = float(math.ceil(count - 1e-9) if key == "min" else math.floor(count + 1e-9))
        whole.append(count)
    return tuple(whole)


def _ordered(section: Section, stated: Range) -> Range:
    for period, (least, most) in enumerate(zip(stated.min or (), stated.max or (), strict=False), 1):
        if least > most:
            cause = f"is {least:,.10g} in period {period}, above {section.key('max')} of {most:,.10g}"
            raise section.error("min", cause)
    return stated


def _plant(
    section: Section, products: tuple[Product, ...], destinations: tuple[Destination, ...], horizon: Horizon
) -> Destination:
    if ("plant" in section) == ("feeds" in section):
        cause = "needs one plant: its own as [cave.plant], or `feeds` with a destination to share"
        raise section.error("", cause, "BAD_VALUE" if "plant" in section else "MISSING_KEY")
    if "plant" in section:
        key, plant = "plant", economics.read_destination("cave", section.table("plant"), products, horizon)
    else:
        by_name = {destination.name: destination for destination in destinations}
        names = section.names("feeds", tuple(by_name), "destinations")
        if len(names) != 1:
            raise section.mismatch("feeds", section.get("feeds"), "the name of one destination")
        key, plant = "feeds", by_name[names[0]]
        if plant.capacity is not None or plant.after:
            raise section.error(key, "a cave cannot share a destination that has a `capacity` or an `after`")
    if not plant.processes and plant.value is None:
        raise section.error(key, "earns nothing; a cave's plant needs a `recovery` or a `value`")
    return plant
