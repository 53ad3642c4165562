"""The tables [schedule] and [pushbacks]."""

import graphlib
from dataclasses import replace

from pitwise_core.mine.labels import category_key, folded
from pitwise_core.study import declared, units
from pitwise_core.study.document import is_steps
from pitwise_core.study.economics import distance
from pitwise_core.study.rules import per_period
from pitwise_core.study.schema import MOST_SHELLS
from pitwise_core.study.section import Measure, Section
from pitwise_core.study.spec import (
    Advance,
    Balance,
    Destination,
    Horizon,
    PerPeriod,
    Pushbacks,
    ScheduleRules,
)

_BENCH_PHASE_ONLY = 'applies only with schedule.by = "bench-phase"'


def read_schedule(
    section: Section, destinations: tuple[Destination, ...], periods: int, drawn: bool = False
) -> ScheduleRules:
    by = "bench-phase" if drawn and "by" not in section else declared.choice(section, "by")
    if drawn and by == "block":
        raise section.error("by", 'must be "bench-phase" with a [design], whose stages are mined as drawn')
    if by == "block" and "variant" in section:
        raise section.error("variant", _BENCH_PHASE_ONLY)
    return ScheduleRules(
        by=by,
        variant=declared.choice(section, "variant"),
        balance=_balance(section.table("balance"), destinations, periods) if "balance" in section else None,
    )


def _balance(section: Section, destinations: tuple[Destination, ...], periods: int) -> Balance:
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
        start=declared.integer(section, "from", periods) - 1,
    )


def read_pushbacks(section: Section, schedule: ScheduleRules, horizon: Horizon) -> Pushbacks:
    for key in ("count", "width", "floor", "min_tonnes"):
        if key in section and "column" in section:
            raise section.error(key, "chooses pushbacks, but pushbacks.column already gives them")
    if "after" in section and "column" not in section:
        raise section.error("after", "needs pushbacks.column")
    for key in ("after", "lead", "max_open", "advance", "min_rate"):
        if key in section and schedule.by == "block":
            raise section.error(key, _BENCH_PHASE_ONLY)
    lead = section.table("lead")
    least, most = (declared.optional_integer(lead, key) for key in ("min", "max"))
    if least and most and most <= least:
        raise lead.error("max", f"is {most}, but must be above the minimum lead, {least}")
    return Pushbacks(
        count=_count(section),
        width=distance(section, "width", units.LENGTH),
        factors=_factors(section) if "factors" in section else Pushbacks.factors,
        column=section.optional_text("column"),
        after=_after(section.table("after")) if "after" in section else None,
        lead_min=least,
        lead_max=most,
        max_open=declared.optional_integer(section, "max_open"),
        pit=section.optional_text("pit"),
        floor=distance(section, "floor" if "floor" in section else "width", units.LENGTH),
        min_tonnes=units.number(section, "min_tonnes", units.TONNES) if "min_tonnes" in section else None,
        advance=_advance(section, horizon) if "advance" in section else None,
        min_rate=_min_rate(section, horizon) if "min_rate" in section else None,
    )


def _count(section: Section) -> int | dict[str, int] | None:
    if not isinstance(section.get("count"), dict):
        return declared.optional_integer(section, "count")
    pits = section.table("count")
    if not pits.entries or len(set(map(category_key, pits.entries))) < len(pits.entries):
        raise section.mismatch("count", pits.entries, "each pit once, as in { MAIN = 3, NORTH = 1 }")
    return {pit: declared.integer(pits, pit) for pit in pits.entries}


def _min_rate(section: Section, horizon: Horizon) -> PerPeriod:
    return per_period(section, "min_rate", units.tonnes_per_period(horizon, unbounded=False), horizon.periods)


def _advance(section: Section, horizon: Horizon) -> Advance:
    """Numbers as keys are periods, so numbered stages and pits stand under `pushback` or `pit`."""
    measures = units.metres_per_period(horizon, Measure(0, unbounded=True))

    def metres(table: Section, key: str) -> PerPeriod:
        if isinstance(table.get(key), int | float):
            table.note(key, "has no unit, so it is metres per period")
        return per_period(table, key, measures, horizon.periods)

    found = section.get("advance")
    if not isinstance(found, dict) or not found or is_steps(found):
        return Advance(metres(section, "advance"))
    by_pushback: dict[str, PerPeriod] = {}
    by_pit: dict[str, PerPeriod] = {}
    kinds = {folded(section.optional_text("pit") or "pit"): by_pit, "pit": by_pit}
    kinds |= dict.fromkeys(
        ("pushback", "stage", folded(section.optional_text("column") or "stage")), by_pushback
    )
    table = section.table("advance")
    for key, inner in found.items():
        if folded(key) in kinds and isinstance(inner, dict):
            kinds[folded(key)].update({category_key(name): metres(table.table(key), name) for name in inner})
        else:
            by_pushback[category_key(key)] = by_pit[category_key(key)] = metres(table, key)
    others = [rates.pop(category_key("other"), None) for rates in (by_pushback, by_pit)]
    return Advance(others[0] or others[1], by_pushback, by_pit)


def _factors(section: Section) -> tuple[float, ...]:
    found = section.get("factors")
    if not isinstance(found, list) or not 1 <= len(found) <= MOST_SHELLS:
        raise section.mismatch("factors", found, f"a list of 1 to {MOST_SHELLS} revenue factors")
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
