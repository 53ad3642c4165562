"""Turn the model's hours and tonnes per slot into tasks on the clock.

In a slot each shovel takes its stints in order. In each it first digs its own tonnes at special sources, then
joins the other shovels of the sector, who work through the ordinary sources together in precedence order.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from pitwise_core.mine.shovel_case import ShovelCase, Task
from pitwise_services.shovel.model import Allocation, AllocationModel
from pitwise_services.shovel.site import SiteNames

_NEGLIGIBLE_KT = 1e-6  # kt. The solver's rounding leaves less than this where it means nothing.


@dataclass(frozen=True)
class _PooledTime:
    """Time that a shovel gives to its sector's ordinary sources."""

    shovel: int
    start: float
    end: float


def timetable(
    case: ShovelCase, names: SiteNames, model: AllocationModel, plan: Allocation
) -> tuple[dict[str, str], tuple[Task, ...]]:
    """Each shovel's first sector, and the tasks by period, shovel and time."""
    writer = _TimetableWriter(case, names, model, plan)
    for slot in range(len(model.site.slot_period)):
        intervals: dict[int, list[_PooledTime]] = defaultdict(list)
        pace = writer.share_needed(slot)
        for shovel in range(len(case.shovels)):
            for sector, interval in writer.walk(shovel, slot, pace):
                intervals[sector].append(interval)
        for sector, together in intervals.items():
            writer.dig_together(sector, slot, together)
    order = {shovel.name: index for index, shovel in enumerate(case.shovels)}
    tasks = sorted(writer.tasks, key=lambda task: (task.period, order[task.shovel], task.start_h, task.end_h))
    if not case.clock:
        tasks = [replace(task, start_h=None, end_h=None) for task in tasks]
    return {name: names.sectors[writer.pattern.sectors[index, 0]] for name, index in order.items()}, tuple(
        tasks
    )


class _TimetableWriter:
    def __init__(self, case: ShovelCase, names: SiteNames, model: AllocationModel, plan: Allocation) -> None:
        self._shovels, self._names, self._site = case.shovels, names, model.site
        self.pattern = model.pattern(plan.point)
        self._sent = np.maximum(plan.point[model.flows.sent], 0)
        self._own = np.maximum(plan.point[model.own], 0)
        self._loading = np.maximum(plan.point[model.loading], 0)
        self._own_hours = self._own / np.where(model.site.rate_at > 0, model.site.rate_at, np.inf)[:, :, None]
        self.tasks: list[Task] = []

    def share_needed(self, slot: int) -> list[float]:
        """By sector: the share of the pooled hours that its ordinary tonnes take."""
        site, shares = self._site, []
        for sector in range(site.travel.shape[1]):
            here = site.sector == sector
            hours = self._loading[:, :, slot, sector].sum(axis=1) - self._own_hours[:, here, slot].sum(axis=1)
            capacity = site.rate @ np.maximum(hours, 0)
            shares.append(
                min(1.0, self._sent[here & ~site.special, slot].sum() / max(capacity, _NEGLIGIBLE_KT))
            )
        return shares

    def walk(self, shovel: int, slot: int, share_needed: list[float]) -> list[tuple[int, _PooledTime]]:
        """Write the shovel's moves and special tasks; return its pooled intervals, with their sectors."""
        site, route = self._site, self.pattern.sectors[shovel]
        utilisation, now = self._shovels[shovel].utilisation, float(site.slot_edges[slot])
        owed, intervals = self._own_hours[shovel, :, slot].copy(), []
        for stint in range(site.moves[shovel] + 1):
            sector = route[stint]
            if stint and self.pattern.begins[shovel, stint] == slot and sector != route[stint - 1]:
                start, now = now, now + float(site.travel[shovel, route[stint - 1], sector]) / utilisation
                period, name = int(site.slot_period[slot]) + 1, self._shovels[shovel].name
                self.tasks.append(
                    Task(
                        period, name, "travel", self._names.sectors[sector], None, None, None, 0.0, start, now
                    )
                )
            hours = self._loading[shovel, stint, slot, sector]
            for source in np.flatnonzero((site.sector == sector) & (owed > 0)).tolist():
                spent, sent = min(hours, owed[source]), self._sent[source, slot]
                hours, owed[source] = hours - spent, owed[source] - spent
                for destination in np.flatnonzero(sent).tolist():
                    part = spent * sent[destination] / sent.sum()
                    start, now = now, now + part / utilisation
                    self._load(shovel, source, destination, slot, start, now)
            start, now = now, now + hours * share_needed[sector] / utilisation
            if now > start:
                intervals.append((int(sector), _PooledTime(shovel, start, now)))
        return intervals

    def dig_together(self, sector: int, slot: int, intervals: list[_PooledTime]) -> None:
        site = self._site
        times = np.unique([(interval.start, interval.end) for interval in intervals])
        dug = sum(
            site.rate[s.shovel]
            * self._shovels[s.shovel].utilisation
            * (np.clip(times, s.start, s.end) - s.start)
            for s in intervals
        )
        ordinary = np.flatnonzero((site.sector == sector) & ~site.special).tolist()
        total, start = 0.0, float(times[0])
        # Piles come first, which makes room for the slot's deliveries.
        for source in sorted(ordinary, key=lambda source: site.pile[source] < 0):
            for destination in np.flatnonzero(self._sent[source, slot]).tolist():
                total += self._sent[source, slot, destination]
                end = float(np.interp(total, dug, times))
                for interval in intervals:
                    self._load(
                        interval.shovel,
                        source,
                        destination,
                        slot,
                        max(start, interval.start),
                        min(end, interval.end),
                    )
                start = end

    def _load(self, shovel: int, source: int, destination: int, slot: int, start: float, end: float) -> None:
        site, names = self._site, self._names
        kt = (end - start) * self._shovels[shovel].utilisation * site.rate_at[shovel, source]
        if kt > _NEGLIGIBLE_KT:
            self.tasks.append(
                Task(
                    period=int(site.slot_period[slot]) + 1,
                    shovel=self._shovels[shovel].name,
                    activity="load",
                    sector=names.sectors[site.sector[source]],
                    face=names.faces[source],
                    material="waste" if site.is_waste[source] else "ore",
                    destination=names.destinations[destination],
                    tonnes_kt=float(kt),
                    start_h=float(start),
                    end_h=float(end),
                )
            )
