"""A case as the arrays that the model and the search work on.

A source is what a shovel loads from: the waste of a bench, its ore, or a pile. Sources come in precedence
order. Destinations are the plants, then the piles, then the dump. Periods are cut into slots.
"""

from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.shovel_case import DUMP, Face, GradeLimit, ShovelCase


class ShovelSite(NamedTuple):
    """A tuple, so that compiled kernels can take it whole."""

    slot_edges: FloatArray  # Hours from the horizon's start; one more than there are slots.
    slot_period: IntArray
    available: FloatArray  # [shovel, slot] working hours.
    rate: FloatArray  # [shovel] kt per working hour at an ordinary source.
    rate_at: FloatArray  # [shovel, source]
    moves: IntArray  # [shovel]
    start: IntArray  # [shovel] sector, or -1 if free.
    travel: FloatArray  # [shovel, sector, sector] working hours.
    travel_cost: FloatArray  # [shovel] per working hour.
    sector: IntArray  # [source]
    tonnes: FloatArray  # [source] kt at the start.
    is_waste: BoolArray  # [source]
    pile: IntArray  # [source] its number as a destination, or -1 if it is no pile.
    crew_limit: IntArray  # [source] the most shovels in one slot.
    special: BoolArray  # [source] whether it matters which shovel digs it.
    grade: FloatArray  # [source, grade]
    feeds: BoolArray  # [source, destination]
    arcs: IntArray  # Rows of (before, after, lag in slots), sorted by `before`.
    pile_lag: int  # Slots from a delivery until it can be reclaimed.
    pile_source: IntArray  # [pile]
    pile_capacity: FloatArray  # [pile]
    capacity: FloatArray  # [plant, period]
    minimum: FloatArray  # [plant, period]
    span: IntArray  # [period] how many of the case's periods it stands for.
    lowest: FloatArray  # [plant or pile, grade] -inf if free.
    highest: FloatArray  # [plant or pile, grade] inf if free.
    target: FloatArray  # [plant, grade] nan if there is none.
    plant_target: float
    waste_target: float


@dataclass(frozen=True)
class SiteNames:
    sectors: list[str]
    faces: list[str]  # By source.
    destinations: list[str]
    grades: list[str]


@dataclass(frozen=True)
class RoutePattern:
    """The whole-number choices of a plan. What remains once they are fixed is a linear programme."""

    sectors: IntArray  # [shovel, stint]
    begins: IntArray  # [shovel, stint] slot; the number of slots means never.
    finishes: IntArray  # [source] the slot by whose end it is empty; the number of slots means never.
    crews: BoolArray  # [shovel, source, slot] who may dig a source that limits its shovels.


def lay_out(case: ShovelCase) -> tuple[ShovelSite, SiteNames]:
    sources, links = _sources(case)
    faces = [face for face, _ in sources]
    is_waste = np.array([waste for _, waste in sources], dtype=bool)
    piles = [face for face in faces if face.is_pile]
    names = SiteNames(
        sectors=list(case.distance_km),
        faces=[face.name for face in faces],
        destinations=[*(plant.name for plant in case.plants), *(pile.name for pile in piles), DUMP],
        grades=list(case.bands),
    )
    shovels, fleet = case.shovels, len(case.shovels)
    rate = np.array([shovel.throughput_t_per_h for shovel in shovels]) / 1000
    rate_at = np.array([[s.throughput_at.get(f.name, s.throughput_t_per_h) for f in faces] for s in shovels])
    rate_at = rate_at / 1000
    crew_limit = np.array([fleet if f.max_shovels is None else min(fleet, f.max_shovels) for f in faces])
    own_rates = {name for shovel in shovels for name in shovel.throughput_at}
    special = np.array([face.max_shovels is not None or face.name in own_rates for face in faces])
    sector = np.array([names.sectors.index(face.sector) for face in faces])
    # Ordinary sources of one sector are dug by all its shovels together, so they can follow within a slot.
    arcs = [(a, b, case.clock and (sector[a] != sector[b] or special[a] or special[b])) for a, b in links]
    km = np.array([[case.distance_km[a][b] for b in names.sectors] for a in names.sectors], dtype=float)
    edges, slot_period = _slots(case)
    limits = [[plant.grades.get(name, GradeLimit()) for name in names.grades] for plant in case.plants]
    grade = np.array([[face.grades.get(name, 0.0) for name in names.grades] for face in faces], dtype=float)
    pile_source = np.flatnonzero([face.is_pile for face in faces])
    band = np.array(list(case.bands.values()), dtype=float)

    def by_plant(key: str, absent: float) -> FloatArray:
        stated = np.array([[getattr(limit, key) for limit in row] for row in limits], dtype=float)
        return np.where(np.isnan(stated), absent, stated)

    return ShovelSite(
        slot_edges=edges,
        slot_period=slot_period,
        available=_available_hours(case, edges),
        rate=rate,
        rate_at=rate_at,
        moves=np.array([shovel.max_moves if len(km) > 1 else 0 for shovel in shovels]),
        start=np.array([names.sectors.index(s.start_sector) if s.start_sector else -1 for s in shovels]),
        travel=np.array([km / shovel.speed_km_per_h for shovel in shovels]),
        travel_cost=np.array([shovel.travel_cost_per_h for shovel in shovels], dtype=float),
        sector=sector,
        tonnes=np.array([face.waste_kt if waste else face.ore_kt for face, waste in sources], dtype=float),
        is_waste=is_waste,
        pile=np.array([names.destinations.index(face.name) if face.is_pile else -1 for face in faces]),
        crew_limit=crew_limit,
        special=special,
        grade=grade,
        feeds=np.array(
            [
                [d in ((DUMP,) if waste else f.destinations) for d in names.destinations]
                for f, waste in sources
            ]
        ),
        arcs=np.array(sorted(arcs), dtype=np.int64).reshape(-1, 3),
        pile_lag=int(case.clock),
        pile_source=pile_source,
        pile_capacity=np.array([np.inf if p.capacity_kt is None else float(p.capacity_kt) for p in piles]),
        capacity=np.array([plant.capacity_kt for plant in case.plants], dtype=float),
        minimum=np.array([plant.minimum_kt for plant in case.plants], dtype=float),
        span=np.ones(len(case.period_hours), np.int64),
        lowest=np.vstack([by_plant("min", -np.inf), grade[pile_source] - band]),
        highest=np.vstack([by_plant("max", np.inf), grade[pile_source] + band]),
        target=by_plant("target", np.nan),
        plant_target=float(case.plant_target_kt),
        waste_target=float(case.waste_target_kt),
    ), names


def ancestors(site: ShovelSite) -> BoolArray:
    """[a, b]: whether b must be empty before a starts."""
    needs = np.zeros((len(site.tonnes),) * 2, dtype=bool)
    for before, after, _ in site.arcs:
        needs[after] |= needs[before]
        needs[after, before] = True
    return needs


def _sources(case: ShovelCase) -> tuple[list[tuple[Face, bool]], list[tuple[int, int]]]:
    """Each source as (face, is waste), and the pairs (before, after). An empty bench passes its waits on."""
    by_name = {face.name: face for face in case.faces}
    sources: list[tuple[Face, bool]] = []
    links: list[tuple[int, int]] = []
    last: dict[str, set[int]] = {}
    for name in TopologicalSorter({face.name: face.after for face in case.faces}).static_order():
        face = by_name[name]
        waits = {source for before in face.after for source in last[before]}
        for waste, present in ((True, face.waste_kt > 0), (False, face.ore_kt > 0 or face.is_pile)):
            if present:
                links += [(before, len(sources)) for before in waits]
                waits = {len(sources)}
                sources.append((face, waste))
        last[name] = waits
    return sources, links


def _slots(case: ShovelCase) -> tuple[FloatArray, IntArray]:
    ends = np.cumsum([0.0, *case.period_hours])
    cuts = [*ends, *(hour for stop in case.maintenance for hour in (stop.start_h, stop.end_h))]
    if case.slot_hours:
        for start, end in pairwise(ends):
            cuts.extend(np.arange(start, end, case.slot_hours))
    edges = np.unique(np.round(cuts, 9))
    return edges, np.searchsorted(ends, (edges[:-1] + edges[1:]) / 2) - 1


def _available_hours(case: ShovelCase, edges: FloatArray) -> FloatArray:
    hours = np.outer([shovel.utilisation for shovel in case.shovels], np.diff(edges))
    middle = (edges[:-1] + edges[1:]) / 2
    row = {shovel.name: index for index, shovel in enumerate(case.shovels)}
    for stop in case.maintenance:
        hours[row[stop.shovel], (stop.start_h < middle) & (middle < stop.end_h)] = 0
    return hours
