"""The hard limits of a study, each as something that can be dropped or eased."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from pitwise_core.study.spec import Advance, Distance, PerPeriod, Range, StudySpec

Path: TypeAlias = tuple[str | int, ...]  # Attributes and positions, from the study down to a value.
Values: TypeAlias = tuple[float, ...]
Changes: TypeAlias = Mapping["HardLimit", Values | None]  # None drops the limit.

FLOOR, CEILING = -1, 1  # The direction in which each is eased.


@dataclass(frozen=True, eq=False)
class HardLimit:
    key: str
    path: Path
    values: Values  # As a user writes them: one, or one for each period. Empty where it is no number.
    direction: int = CEILING
    loosest: float = math.inf  # The value beyond which it cannot be eased.
    unit: str = ""
    whole: bool = False  # Whether it takes only whole numbers.
    to_spec: Callable[[Values], Any] = lambda values: values
    dropped: Any = None  # What the study holds when it does not state the limit.
    sole_rule_of: str = ""  # The table that has no other rule, and so is left out with it.
    orders_digging: bool = False  # Whether it makes arcs or windows, and not rows.

    def eased(self, amounts: float | Values) -> Values:
        """Its values, moved by so much and then on to a round number."""
        moves = np.broadcast_to(amounts, len(self.values)).tolist()
        return tuple(self._moved(value, move) for value, move in zip(self.values, moves, strict=True))

    def _moved(self, value: float, move: float) -> float:
        if not move or not math.isfinite(value) or self.direction * (value - self.loosest) >= 0:
            return value
        # With this sign every limit is a ceiling.
        raised = self.direction * value + move
        step = 1.0 if self.whole else 10.0 ** (math.floor(math.log10(abs(raised) or 1.0)) - 2)
        rounded = float(f"{math.ceil(raised / step - 1e-9) * step:.12g}")
        return self.direction * min(rounded, self.direction * self.loosest) + 0.0


def changed(study: StudySpec, changes: Changes) -> StudySpec:
    for limit, values in changes.items():
        study = _with(study, limit.path, limit.dropped if values is None else limit.to_spec(values))
    return study


def _with(holder: Any, path: Path, value: Any) -> Any:
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(step, int):
        return (*holder[:step], _with(holder[step], rest, value), *holder[step + 1 :])
    return replace(holder, **{step: _with(getattr(holder, step), rest, value)})


def hard_limits(study: StudySpec) -> list[HardLimit]:
    """Floors first, as those are what a planner would sooner give up."""
    return sorted(
        [*_on_amounts(study), *_on_stages(study), *_on_ground(study)], key=lambda each: each.direction
    )


def _on_amounts(study: StudySpec) -> Iterator[HardLimit]:
    yield from _range(study, "mining", ("mining", "tonnes"), study.mining.tonnes, "t", 0.0)
    units = {
        product.grade.rule: product.unit for product in study.products if isinstance(product.grade.rule, str)
    }
    for n, destination in enumerate(study.destinations):
        key = f"destinations.{destination.name}"
        yield from _range(study, key, ("destinations", n, "feed"), destination.feed, "t", 0.0)
        if destination.capacity is not None:
            held, unit = (destination.capacity,), destination.capacity_unit
            yield HardLimit(f"{key}.capacity", ("destinations", n, "capacity"), held, unit=unit, to_spec=max)
        if destination.after:
            yield HardLimit(f"{key}.after", ("destinations", n, "after"), (), dropped=())
        for m, blend in enumerate(destination.blends):
            graded_in = units.get(str(blend.grade.rule))
            path: Path = ("destinations", n, "blends", m, "range")
            shown = "" if graded_in in (None, "fraction") else str(graded_in)
            lowest = 0.0 if graded_in else -math.inf
            yield from _range(study, f"{key}.grade.{blend.name}", path, blend.range, shown, lowest, False)
    for n, limit in enumerate(study.limits):
        if limit.penalty is None:
            unit, lowest = ("t", 0.0) if limit.per is None and limit.sum.rule == 1 else ("", -math.inf)
            path = ("limits", n, "range")
            yield from _range(
                study, f"limits.{limit.name}", path, limit.range, unit, lowest, limit.per is None
            )
    for n, pile in enumerate(study.stockpiles):
        key = f"stockpiles.{pile.name}"
        if pile.max:
            yield _rate(study, HardLimit(f"{key}.max", ("stockpiles", n, "max"), pile.max, unit="t"))
        if pile.capacity:
            yield HardLimit(f"{key}.capacity", ("stockpiles", n, "capacity"), pile.capacity, unit="t")
    for n, fleet in enumerate(study.fleet):
        if fleet.max is not None:
            yield _count(f"fleet.{fleet.name}.max", ("fleet", n, "max"), fleet.max)
    if balance := study.schedule.balance:
        for name, share, most, unset in (("up", balance.up, 1000.0, None), ("down", balance.down, 1.0, 1.0)):
            if share is not None and share != unset:
                path = ("schedule", "balance", name)
                yield HardLimit(
                    f"schedule.balance.{name}", path, (share,), loosest=most, to_spec=max, dropped=unset
                )


def _on_stages(study: StudySpec) -> Iterator[HardLimit]:
    rules = study.pushbacks
    if rules.max_open:
        yield _count("pushbacks.max_open", ("pushbacks", "max_open"), rules.max_open)
    if rules.min_rate:
        path = ("pushbacks", "min_rate")
        yield _rate(study, HardLimit("pushbacks.min_rate", path, rules.min_rate, FLOOR, 0.0, "t"))
    if advance := rules.advance:
        limit = HardLimit("pushbacks.advance", ("pushbacks", "advance"), ())
        if advance.other and not (advance.by_pushback or advance.by_pit):
            limit = _rate(study, replace(limit, values=advance.other, unit="m", to_spec=Advance))
        yield replace(limit, orders_digging=True)
    if rules.lead_min:
        limit = _count("pushbacks.lead.min", ("pushbacks", "lead_min"), rules.lead_min)
        yield replace(limit, direction=FLOOR, loosest=1.0, orders_digging=True)
    if rules.lead_max:
        yield replace(
            _count("pushbacks.lead.max", ("pushbacks", "lead_max"), rules.lead_max), orders_digging=True
        )


def _on_ground(study: StudySpec) -> Iterator[HardLimit]:
    for n, area in enumerate(study.areas):
        key = f"areas.{area.name}"
        rule = HardLimit(key, ("areas", n), (), whole=True, orders_digging=True)
        if area.earliest is None or area.latest is None:
            rule = replace(rule, sole_rule_of=key)
        if not area.mine:
            yield replace(rule, key=f"{key}.mine", path=(*rule.path, "mine"), dropped=True)
        ends = (
            ("latest", area.latest, CEILING, study.horizon.periods),
            ("earliest", area.earliest, FLOOR, 1),
        )
        for end, period, direction, loosest in ends:
            if period is not None:
                yield replace(
                    rule,
                    key=f"{key}.{end}",
                    path=(*rule.path, end),
                    values=(period + 1,),
                    direction=direction,
                    loosest=loosest,
                    to_spec=lambda values: int(values[0]) - 1,
                )
    if rates := study.mining.sinking_rate:
        yield _sinking_rate(study, rates)


def _sinking_rate(study: StudySpec, rates: tuple[Distance, ...]) -> HardLimit:
    limit = HardLimit("mining.sinking_rate", ("mining", "sinking_rate"), (), orders_digging=True)
    in_metres = rates[0].in_metres
    if any(rate.in_metres != in_metres for rate in rates):
        return limit
    limit = replace(
        limit,
        values=tuple(rate.amount for rate in rates),
        to_spec=lambda values: tuple(Distance(value, in_metres) for value in values),
    )
    return _rate(study, replace(limit, unit="m")) if in_metres else replace(limit, whole=True)


def _range(
    study: StudySpec, key: str, path: Path, bounds: Range, unit: str, lowest: float, is_rate: bool = True
) -> Iterator[HardLimit]:
    for end, values, direction, loosest in (
        ("min", bounds.min, FLOOR, lowest),
        ("max", bounds.max, CEILING, math.inf),
    ):
        if values and any(direction * value < direction * loosest for value in values):
            limit = HardLimit(f"{key}.{end}", (*path, end), values, direction, loosest, unit)
            if path[-1] == "range" and not (bounds.min and bounds.max):
                limit = replace(limit, sole_rule_of=key)
            yield _rate(study, limit) if is_rate else limit


def _rate(study: StudySpec, limit: HardLimit) -> HardLimit:
    """Per year, unless it was written as the same amount in periods of different lengths."""
    lengths = study.horizon.lengths
    if len(set(lengths)) > 1 and len(set(filter(math.isfinite, limit.values))) == 1 and any(limit.values):
        return limit

    def per_period(yearly: Values) -> PerPeriod:
        return tuple(value * years for value, years in zip(yearly, lengths, strict=True))

    yearly = tuple(float(f"{value / years:.12g}") for value, years in zip(limit.values, lengths, strict=True))
    return replace(
        limit, values=yearly, unit=f"{limit.unit}/y", to_spec=lambda values: limit.to_spec(per_period(values))
    )


def _count(key: str, path: Path, stated: int) -> HardLimit:
    return HardLimit(key, path, (stated,), whole=True, to_spec=lambda values: int(values[0]))
