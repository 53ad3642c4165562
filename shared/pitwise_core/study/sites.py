"""The keys that say where rock is tipped, how much a dump holds, and what carries it there."""

import math
from dataclasses import replace

from pitwise_core.study import units
from pitwise_core.study.section import Measure, Section
from pitwise_core.study.spec import Destination, Position, StudySpec, Truck
from pitwise_core.study.unit_factors import ROCK_MASSES, VOLUMES

_VOLUME = Measure(0, math.inf, "m3", VOLUMES.get)
_TONNES = replace(units.TONNES, example='"6 Mm3" or "10 Mt"')
_PAYLOAD = Measure(1e-3, 1e4, "t", ROCK_MASSES.get, '"180 t"')
_MINUTES = Measure(0, 1440, "min", {"min": 1.0, "s": 1 / 60, "h": 60.0}.get, '"6 min"')
_SPEED = Measure(1e-3, 200, "km/h", {"km/h": 1.0, "kph": 1.0, "mph": 1.609344, "m/s": 3.6}.get, '"35 km/h"')
_SWELL = 0.8, 3.0


def read_position(section: Section) -> Position | None:
    found = section.get("at")
    if found is None:
        return None
    if not isinstance(found, list) or len(found) != 3:
        raise section.mismatch("at", found, "three numbers in the model's coordinates: [x, y, z]")
    length = units.in_model_units(section, replace(units.LENGTH, lowest=-1e9, highest=1e9))
    x, y, z = (units.converted(section, "at", entry, length) for entry in found)
    return x, y, z


def with_site(destination: Destination, section: Section) -> Destination:
    destination = replace(
        destination, at=read_position(section), swell=_swell(section), after=_after(section)
    )
    if "capacity" not in section:
        return destination
    is_bare = not units.is_with_unit(section.get("capacity"))
    if is_bare and "swell" in section:
        cause = 'needs its unit beside `swell`: a volume such as "6 Mm3", or tonnes such as "10 Mt"'
        raise section.error("capacity", cause)
    measure = _VOLUME if not is_bare and units.has_unit(section.get("capacity"), _VOLUME) else _TONNES
    if measure is _VOLUME and "swell" not in section:
        section.note("swell", "not given, so rock takes no more room than it did in the ground")
    return replace(
        destination, capacity=units.number(section, "capacity", measure), capacity_unit=measure.unit
    )


def _swell(section: Section) -> float:
    swell = units.number(section, "swell", Measure(factor={"%": 0.01}.get, example="1.25"), 1)
    if not _SWELL[0] <= swell <= _SWELL[1]:
        wanted = "a factor from 0.8 to 3: for rock that swells by 25%, write 1.25"
        raise section.mismatch("swell", section.get("swell"), wanted)
    return swell


def _after(section: Section) -> tuple[str, ...]:
    found = section.get("after", [])
    names = found if isinstance(found, list) else [found]
    if not all(type(name) in (str, int) and str(name).strip() for name in names):
        raise section.mismatch("after", found, 'the name of a pit or a pushback, such as "WEST", or a list')
    return tuple(dict.fromkeys(map(str, names)))


def read_truck(section: Section) -> Truck:
    payload = units.number(section, "payload", _PAYLOAD)
    flat, uphill = (units.number(section, key, _SPEED) for key in ("flat", "uphill"))
    if "fixed" not in section:
        section.note("fixed", "not given, so loading and tipping take no time")
    if "downhill" not in section:
        section.note("downhill", "not given, so it is the speed on the flat")
    return Truck(
        payload=payload,
        fixed=units.number(section, "fixed", _MINUTES, 0),
        flat=flat,
        uphill=uphill,
        downhill=units.number(section, "downhill", _SPEED, flat),
    )


def note_estimated_hauls(study: Section, spec: StudySpec) -> None:
    if not any(fleet.truck for fleet in spec.fleet):
        return
    if spec.design is None:
        estimate = f"the straight distance on the level, and the height on a ramp of {spec.road_gradient:.0%}"
        study.note("fleet", f"with no [design], each haul is estimated as {estimate}")
    for destination in spec.destinations:
        if destination.at is None:
            study.note(f"destinations.{destination.name}", "has no `at`, so hauls to it end at the surface")


def position_in_words(at: Position) -> str:
    return f"at ({', '.join(f'{length:.10g}' for length in at)}) m"


def site_in_words(destination: Destination) -> str:
    """Empty if it has none of these keys."""
    capacity = destination.capacity
    clauses = (
        destination.at and position_in_words(destination.at),
        capacity is not None and f"holds {capacity:,.10g} {destination.capacity_unit} in all",
        destination.swell != 1 and f"swell {destination.swell:g}",
        destination.after and f"opens once mining has ended in {', '.join(destination.after)}",
    )
    return "; ".join(str(clause) for clause in clauses if clause)


def truck_in_words(truck: Truck) -> str:
    return (
        f"{truck.payload:g} t a load, {truck.fixed:g} min a cycle besides driving at {truck.flat:g} km/h "
        f"on the flat, {truck.uphill:g} uphill and {truck.downhill:g} downhill"
    )
