"""The tables [schedule] and [pushbacks]."""

import graphlib
from dataclasses import replace

from pitwise._labels import category_key
from pitwise._study import units
from pitwise._study.economics import distance
from pitwise._study.section import Measure, Section
from pitwise._study.spec import Balance, Destination, Pushbacks, Schedule

_BENCH_PHASE_ONLY = 'applies only with schedule.by = "bench-phase"'
_MOST_SHELLS = 500


def read_schedule(section: Section, destinations: tuple[Destination, ...], periods: int) -> Schedule:
    section.allow("by", "variant", "balance", "width_method")
    by = section.choice("by", ("block", "bench-phase"), "block")
    if by == "block" and "variant" in section:
        raise section.error("variant", _BENCH_PHASE_ONLY)
    return Schedule(
        by=by,
        variant=section.choice("variant", ("lp", "partial", "full", "whole"), "full"),
        balance=_balance(section.table("balance"), destinations, periods) if "balance" in section else None,
    )


def _balance(section: Section, destinations: tuple[Destination, ...], periods: int) -> Balance:
    section.allow("up", "down", "destinations", "from")
    if "up" not in section and "down" not in section:
        raise section.error("", "needs `up` or `down`", "MISSING_KEY")
    if "destinations" in section:
        balanced = section.names("destinations", tuple(d.name for d in destinations), "destinations")
    else:
        balanced = tuple(d.name for d in destinations if d.processes or (d.value and d.feed.max))
        section.note("destinations", f"not given, so they are the plants: {', '.join(balanced) or 'none'}")
    rise = replace(units.FRACTION, lowest=-0.999, highest=1000)
    return Balance(
        up=units.number(section, "up", rise) if "up" in section else None,
        down=units.number(section, "down", units.FRACTION, 1),
        destinations=balanced,
        start=section.integer("from", 1, periods, default=1) - 1,
    )


def read_pushbacks(section: Section, schedule: Schedule) -> Pushbacks:
    section.allow("count", "width", "factors", "column", "after", "lead", "max_open")
    for key in ("count", "width"):
        if key in section and "column" in section:
            raise section.error(key, "chooses pushbacks, but pushbacks.column already gives them")
    if "after" in section and "column" not in section:
        raise section.error("after", "needs pushbacks.column")
    for key in ("after", "lead", "max_open"):
        if key in section and schedule.by == "block":
            raise section.error(key, _BENCH_PHASE_ONLY)
    lead = section.table("lead")
    lead.allow("min", "max")
    least, most = (lead.optional_integer(key, 1, 10_000) for key in ("min", "max"))
    if least and most and most <= least:
        raise lead.error("max", f"is {most}, but must be above the minimum lead, {least}")
    return Pushbacks(
        count=section.integer("count", 1, _MOST_SHELLS, default=Pushbacks.count),
        width=distance(section, "width", units.LENGTH),
        factors=_factors(section) if "factors" in section else Pushbacks.factors,
        column=section.optional_text("column"),
        after=_after(section.table("after")) if "after" in section else None,
        lead_min=least,
        lead_max=most,
        max_open=section.optional_integer("max_open", 1, _MOST_SHELLS),
    )


def _factors(section: Section) -> tuple[float, ...]:
    found = section.get("factors")
    if not isinstance(found, list) or not 1 <= len(found) <= _MOST_SHELLS:
        raise section.mismatch("factors", found, f"a list of 1 to {_MOST_SHELLS} revenue factors")
    return tuple(sorted({section.within("factors", factor, Measure(1e-3, 10)) for factor in found}))


def _after(section: Section) -> dict[str, tuple[str, ...]]:
    after = {}
    for name, found in section.entries.items():
        earlier = found if isinstance(found, list) else [found]
        if not all(isinstance(other, str | int) and not isinstance(other, bool) for other in earlier):
            raise section.mismatch(name, found, "the pushbacks that it waits for, as in [1, 2]")
        after[name] = tuple(map(str, earlier))
    graph = {
        category_key(name): [category_key(other) for other in earlier] for name, earlier in after.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        circle = " after ".join(reversed(error.args[1]))
        raise section.error("", f"the pushbacks wait for each other in a circle: {circle}", "CYCLE") from None
    return after
