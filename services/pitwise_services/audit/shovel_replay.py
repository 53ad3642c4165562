"""Replays a shovel timetable on the clock, from its tasks and the case alone.

Tonnes flow evenly through a task, so every total is a straight line between the hours at which tasks start
and end. Checking at those hours therefore checks every hour. With `period` timing only period ends are
checked.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.shovel_case import (
    GRADE_OBJECTIVE,
    Face,
    Feed,
    ShovelCase,
    ShovelPlan,
    ShovelReplay,
    Task,
)
from pitwise_services.audit.shovel_tasks import (
    HOUR_TOLERANCE,
    TONNE_TOLERANCE,
    follow_shovel,
    period_edges,
    span,
    unknown_things,
)

_METAL_TOLERANCE = 1e-3  # kt * %


def replay(case: ShovelCase, plan: ShovelPlan) -> ShovelReplay:
    if faults := list(unknown_things(case, plan)):
        return ShovelReplay(plan, tuple(faults), (), {}, {}, (), {})
    mine = _Mine(case, plan)
    values = dict.fromkeys(["dO", "dP", "dW", "dD", "travel_time", "travel_cost"], 0.0)
    for shovel in case.shovels:
        hours, found = follow_shovel(case, plan, shovel)
        faults += found
        values["travel_time"] += hours
        values["travel_cost"] += hours * shovel.travel_cost_per_h
    for face in case.faces:
        faults += [
            *(mine.pile_faults(face) if face.is_pile else mine.bench_faults(face)),
            *mine.crowding(face),
        ]
    feeds = mine.feeds()
    faults += _plant_faults(case, feeds, values)

    direct, reclaimed = sum(feed.direct_kt for feed in feeds), sum(feed.reclaimed_kt for feed in feeds)
    waste = sum(task.tonnes_kt for task in mine.loads if task.material == "waste")
    stocked = sum(task.tonnes_kt for task in mine.loads if task.destination in mine.piles)
    values["dO"] = max(0.0, case.plant_target_kt - direct)
    values["dP"] = max(0.0, case.plant_target_kt - direct - reclaimed)
    values["dW"] = max(0.0, case.waste_target_kt - waste)
    for objective in plan.objectives:
        if not math.isclose(
            objective.value, values[objective.name], rel_tol=1e-6, abs_tol=10 * TONNE_TOLERANCE
        ):
            faults.append(
                f"{objective.name} is given as {objective.value:g}, and comes to {values[objective.name]:g}"
            )
    achieved = {
        "waste": (waste, case.waste_target_kt),
        "plant": (direct + reclaimed, case.plant_target_kt),
        "direct": (direct, case.plant_target_kt),
        "mined_ore": (direct + stocked, case.ore_target_kt),
    }
    return ShovelReplay(
        plan=plan,
        violations=tuple(faults),
        warnings=(*mine.overflows(), *mine.unchecked_crews()),
        values={name: round(value, 5) for name, value in values.items()},
        compliance={name: round(100 * kt / aim, 4) if aim else None for name, (kt, aim) in achieved.items()},
        feeds=feeds,
        pile_levels={
            name: list(zip(mine.hours.tolist(), mine.stock(pile).tolist(), strict=True))
            for name, pile in mine.piles.items()
        },
    )


class _Mine:
    """The faces and piles through time."""

    def __init__(self, case: ShovelCase, plan: ShovelPlan) -> None:
        self._case, self._edges = case, period_edges(case)
        self._faces = {face.name: face for face in case.faces}
        self.piles = {face.name: face for face in case.faces if face.is_pile}
        self.loads = [task for task in plan.tasks if task.activity == "load"]
        self._from: dict[str | None, list[Task]] = defaultdict(list)
        self._to: dict[str | None, list[Task]] = defaultdict(list)
        for task in self.loads:
            self._from[task.face].append(task)
            self._to[task.destination].append(task)
        self._cuts = self._cut_slots()
        self._slot_edges = self._cuts if case.clock else self._edges
        self.hours = np.unique(
            [*self._slot_edges, *(h for task in self.loads for h in span(task, self._edges))]
        )

    def _cut_slots(self) -> list[float]:
        case, cuts = self._case, set(self._edges)
        cuts |= {hour for stop in case.maintenance for hour in (stop.start_h, stop.end_h)}
        if step := case.slot_hours:
            for start, end in pairwise(self._edges):
                cuts |= {start + n * step for n in range(math.ceil((end - start) / step))}
        return sorted(cuts)

    def _moved(self, tasks: Iterable[Task], hours: FloatArray, grade: str | None = None) -> FloatArray:
        """The kt, or kt * % of a grade, that these tasks have moved by each hour."""
        total = np.zeros(len(hours))
        for task in tasks:
            start, end = span(task, self._edges)
            amount = task.tonnes_kt * (self._faces[task.face or ""].grades.get(grade, 0.0) if grade else 1)
            total += amount * np.clip((hours - start) / max(end - start, 1e-12), 0, 1)
        return total

    def bench_faults(self, face: Face) -> Iterator[str]:
        before: list[tuple[Face, str]] = [(other, m) for other in self._above(face) for m in ("waste", "ore")]
        for material in ("waste", "ore"):
            tasks = self._digging(face, material)
            if (dug := sum(task.tonnes_kt for task in tasks)) > _held(face, material) + TONNE_TOLERANCE:
                yield f"{dug:.4f} kt of {material} leave {face.name}, which holds {_held(face, material):g}"
            # With `period` timing, it is enough that the cover is gone by the end of the period.
            first = min((span(task, self._edges)[not self._case.clock] for task in tasks), default=None)
            for other, cover in before if first is not None else ():
                gone = self._moved(self._digging(other, cover), np.array([first]) + HOUR_TOLERANCE)[0]
                if (left := _held(other, cover) - gone) > TONNE_TOLERANCE:
                    yield (
                        f"{material} of {face.name} is dug at hour {first:.3f}, "
                        f"under {left:.4f} kt of {other.name}"
                    )
            before.append((face, material))

    def _digging(self, face: Face, material: str) -> list[Task]:
        return [task for task in self._from[face.name] if task.material == material]

    def _above(self, face: Face) -> list[Face]:
        """The benches that it waits for, looking through any that are empty."""
        found: dict[str, Face] = {}
        names = list(face.after)
        while names:
            if (other := self._faces[names.pop()]).name not in found:
                found[other.name] = other
                names += other.after if other.waste_kt + other.ore_kt == 0 else ()
        return list(found.values())

    def stock(self, pile: Face, hours: FloatArray | None = None) -> FloatArray:
        hours = self.hours if hours is None else hours
        return (
            pile.ore_kt + self._moved(self._to[pile.name], hours) - self._moved(self._from[pile.name], hours)
        )

    def pile_faults(self, pile: Face) -> Iterator[str]:
        stock, edges = self.stock(pile), np.array(self._slot_edges)
        if stock.min() < -TONNE_TOLERANCE:
            yield f"{pile.name} is {-stock.min():.4f} kt overdrawn at hour {self.hours[stock.argmin()]:.3f}"
        if self._digging(pile, "waste"):
            yield f"waste is taken from {pile.name}, which is a pile of ore"
        at_ends = self.stock(pile, edges)
        if pile.capacity_kt is not None and at_ends.max() > pile.capacity_kt + TONNE_TOLERANCE:
            yield (
                f"{pile.name} holds {at_ends.max():.4f} kt at hour {edges[at_ends.argmax()]:g}, "
                "above its capacity"
            )
        delivered = np.diff(self._moved(self._to[pile.name], edges))
        for grade, band in self._case.bands.items():
            metal = np.diff(self._moved(self._to[pile.name], edges, grade))
            excess = np.abs(metal - pile.grades[grade] * delivered) - band * delivered
            if excess.max() > _METAL_TOLERANCE:
                yield (
                    f"deliveries to {pile.name} from hour {edges[excess.argmax()]:g} "
                    f"are outside its {grade} band"
                )

    def overflows(self) -> Iterator[str]:
        for pile in self.piles.values():
            if pile.capacity_kt is not None and (peak := self.stock(pile).max()) > pile.capacity_kt + 1e-3:
                yield (
                    f"{pile.name} peaks at {peak:.4g} kt within a slot, "
                    f"above its capacity of {pile.capacity_kt:g} kt, "
                    "which holds at the end of each slot; a shorter slot_hours lowers the peak"
                )

    def crowding(self, face: Face) -> Iterator[str]:
        for hour, tasks in self._crowds(face):
            most, period = face.max_shovels or 0, tasks[0].period
            if not self._may_take_turns(period):
                crew = len({task.shovel for task in tasks})
                yield f"{crew} shovels are at {face.name} at hour {hour:.3f}, and it takes {most}"
            elif (hours := self._shovel_hours(tasks)) > most * (
                self._case.period_hours[period - 1] + HOUR_TOLERANCE
            ):
                yield (
                    f"shovels work {hours:.4f} h at {face.name} in period {period}, "
                    f"and it takes {most} at a time"
                )

    def unchecked_crews(self) -> Iterator[str]:
        for face in self._case.faces:
            if any(self._may_take_turns(tasks[0].period) for _, tasks in self._crowds(face)):
                yield (
                    f"more shovels than its max_shovels work {face.name} within one period; with "
                    'timing = "period" the replay checks their total hours, but not that they take turns'
                )

    def _crowds(self, face: Face) -> Iterator[tuple[float, list[Task]]]:
        """The hours at which more shovels may be at the face than it takes, with their tasks."""
        if face.max_shovels is None:
            return
        for material in ("waste", "ore"):
            spans = [(task, *span(task, self._edges)) for task in self._digging(face, material)]
            for hour in sorted({start + HOUR_TOLERANCE for _, start, _ in spans}):
                tasks = [task for task, start, end in spans if start <= hour < end]
                if len({task.shovel for task in tasks}) > face.max_shovels:
                    yield hour, tasks

    def _may_take_turns(self, period: int) -> bool:
        """Without clock times, a crew is known only where a period is one slot."""
        start, end = self._edges[period - 1 : period + 1]
        return not self._case.clock and any(start < cut < end for cut in self._cuts)

    def _shovel_hours(self, tasks: list[Task]) -> float:
        shovels, hours = {shovel.name: shovel for shovel in self._case.shovels}, 0.0
        for task in tasks:
            shovel = shovels[task.shovel]
            if rate := shovel.throughput_at.get(task.face or "", shovel.throughput_t_per_h):
                hours += 1000 * task.tonnes_kt / rate / shovel.utilisation
        return hours

    def feeds(self) -> tuple[Feed, ...]:
        feeds = []
        for plant in self._case.plants:
            for period in range(1, len(self._edges)):
                parts = [
                    (self._faces[t.face or ""], t.tonnes_kt)
                    for t in self._to[plant.name]
                    if t.period == period
                ]
                total = sum(kt for _, kt in parts)
                reclaimed = sum(kt for face, kt in parts if face.is_pile)
                known = (
                    [g for g in parts[0][0].grades if all(g in face.grades for face, _ in parts)]
                    if total
                    else []
                )
                grades = {g: sum(face.grades[g] * kt for face, kt in parts) / total for g in known}
                feeds.append(Feed(plant.name, period, float(total - reclaimed), float(reclaimed), grades))
        return tuple(feeds)


def _held(face: Face, material: str) -> float:
    return face.waste_kt if material == "waste" else face.ore_kt


def _plant_faults(case: ShovelCase, feeds: tuple[Feed, ...], values: dict[str, float]) -> list[str]:
    """Also enters the objectives that are the worst of any plant and period."""
    plants, faults = {plant.name: plant for plant in case.plants}, []
    for feed in feeds:
        plant, kt = plants[feed.plant], feed.direct_kt + feed.reclaimed_kt
        minimum, capacity = plant.minimum_kt[feed.period - 1], plant.capacity_kt[feed.period - 1]
        where = f"{plant.name} in period {feed.period}"
        values["dD"] = max(values["dD"], capacity - kt)
        if not minimum - TONNE_TOLERANCE <= kt <= capacity + TONNE_TOLERANCE:
            faults.append(f"{where} gets {kt:.4f} kt, outside {minimum:g} to {capacity:g}")
        for name, limit in plant.grades.items():
            grade = feed.grades.get(name, 0.0)
            if limit.min is not None and (limit.min - grade) * kt > _METAL_TOLERANCE:
                faults.append(f"{where} gets {grade:.4f} % {name}, below {limit.min:g}")
            if limit.max is not None and (grade - limit.max) * kt > _METAL_TOLERANCE:
                faults.append(f"{where} gets {grade:.4f} % {name}, above {limit.max:g}")
            if limit.target is not None:
                key = GRADE_OBJECTIVE + name
                values[key] = max(values.get(key, 0.0), abs(grade - limit.target) * kt / 100)
    return faults
