"""The study that is left for the pit, to be planned like any other."""

import math
from dataclasses import replace

from pitwise._cave_plan import SLACK
from pitwise._model import Grid
from pitwise._study.spec import Area, Cave, Destination, PerBlock, Range, StudySpec

PIT_OPTIONS = ("stockpiles", "fleet")


def above_pillar(study: StudySpec, cave: Cave, grid: Grid, level: float) -> StudySpec:
    benches = math.ceil((level + cave.height + cave.pillar - grid.origin[2] - SLACK) / grid.size[2])
    below = PerBlock("cave.pillar", f"z < {grid.origin[2] + benches * grid.size[2]:.6f}")
    pillar = Area("crown pillar", None, outside=False, where=below, mine=False, earliest=None, latest=None)
    return replace(study, areas=(*study.areas, pillar))


def closed_after(study: StudySpec, open_periods: int) -> StudySpec:
    if open_periods >= study.horizon.mining_periods:
        return study
    periods, tonnes = study.horizon.periods, study.mining.tonnes
    ceilings = (tonnes.max or (math.inf,) * periods)[:open_periods] + (0.0,) * (periods - open_periods)
    return replace(study, mining=replace(study.mining, tonnes=replace(tonnes, max=ceilings)))


def beside_cave(study: StudySpec, cave: Cave) -> StudySpec:
    """Of the shared plant's limits, only its ceiling binds the pit by itself."""

    def loosened(plant: Destination) -> Destination:
        blends = tuple(replace(blend, range=Range()) for blend in plant.blends)
        return replace(plant, feed=Range(max=plant.feed.max), blends=blends)

    destinations = (loosened(one) if one.name == cave.plant.name else one for one in study.destinations)
    return replace(study, destinations=tuple(destinations))


def without(study: StudySpec, option: str) -> StudySpec:
    return replace(study, stockpiles=()) if option == "stockpiles" else replace(study, fleet=())
