"""The table [cave]."""

import math
from dataclasses import replace

from pitwise._study import economics, units
from pitwise._study.rules import floor_and_ceiling, per_period
from pitwise._study.section import Measure, Section
from pitwise._study.spec import Cave, Destination, Horizon, PerPeriod, Product, Range

_MOST_LEVELS, _MOST_DIRECTIONS = 100, 36
_ELEVATION = replace(units.LENGTH, lowest=-1e5)
_COUNT = Measure(0, unbounded=True)


def read_cave(
    study: Section, products: tuple[Product, ...], destinations: tuple[Destination, ...], horizon: Horizon
) -> Cave | None:
    if "cave" not in study:
        return None
    section, periods = study.table("cave"), horizon.periods
    section.allow(
        *("levels", "height", "pillar", "spacing", "layout", "footprint", "open_all", "advance", "draw"),
        *("life", "new", "active", "min", "max", "cost", "development", "order", "plant", "feeds"),
    )
    if not horizon.stated:
        raise study.mismatch("horizon", None, "a [horizon] table, since a cave is planned over periods")
    study.note("cave", "is planned by `pitwise transition`; the other commands plan the pit alone")
    tonnes = units.tonnes_per_period(horizon.years_per_period)
    draw_min, draw_max = _draw(section.table("draw"), tonnes)
    new = section.table("new")
    new.allow("min", "max")
    per_metre = units.money(section, "development", {"m": 1.0}, "per vertical metre", "18000 USD/m")
    azimuths = _numbers(section, "advance", units.DEGREES, _MOST_DIRECTIONS, [0, 90, 180, 270])
    return Cave(
        levels=tuple(sorted(_numbers(section, "levels", _ELEVATION, _MOST_LEVELS))),
        height=units.number(section, "height", units.LENGTH),
        pillar=units.number(section, "pillar", replace(units.LENGTH, lowest=0)),
        spacing=units.number(section, "spacing", units.LENGTH),
        layout=section.choice("layout", ("rectangular", "hexagonal"), "rectangular"),
        footprint=section.choice("footprint", ("best", "whole"), "best"),
        open_all=section.flag("open_all", False),
        advance=tuple(dict.fromkeys(azimuth % 360 for azimuth in azimuths)),
        draw_min=draw_min,
        draw_max=draw_max,
        life=min(section.integer("life", 1, 10_000, periods), periods),
        new=_ordered(new, Range(_counts(new, "min", periods), _counts(new, "max", periods))),
        active=_counts(section, "active", periods),
        tonnes=_ordered(section, floor_and_ceiling(section, tonnes, periods)),
        cost=economics.cost_per_tonne(section, periods),
        development=units.number(section, "development", per_metre, 0),
        order=section.choice("order", ("together", "pit-first")),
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


def _draw(section: Section, tonnes: Measure) -> tuple[float, float]:
    section.allow("min", "max")
    least = units.number(section, "min", replace(tonnes, unbounded=False), 0)
    most = units.number(section, "max", tonnes, math.inf)
    if least > most:
        raise section.error("min", f"is {least:,.10g} t a period, above {section.key('max')} of {most:,.10g}")
    if most == 0:
        raise section.mismatch("max", 0, "more than 0, or no drawpoint could give anything")
    return least, most


def _counts(section: Section, key: str, periods: int) -> PerPeriod | None:
    if key not in section:
        return None
    counts = per_period(section, key, replace(_COUNT, unbounded=key != "min"), periods)
    for count in counts:
        if math.isfinite(count) and count % 1:
            raise section.mismatch(key, count, "a whole number of drawpoints")
    return counts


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
    if not plant.processes and plant.value is None:
        raise section.error(key, "earns nothing; a cave's plant needs a `recovery` or a `value`")
    return plant
