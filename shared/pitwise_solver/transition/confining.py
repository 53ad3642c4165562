"""The study that is left for the pit, to be planned like any other."""

import math
from dataclasses import replace

from pitwise_core.mine.cave_plan import SLACK, required_cave
from pitwise_core.mine.model import Grid
from pitwise_core.study.spec import Area, Cave, Destination, PerBlock, Range, StudySpec


def pit_options(study: StudySpec) -> list[str]:
    """Those that the study has, of the things whose worth a transition reports."""
    return [option for option in ("stockpiles", "fleet") if getattr(study, option)]


def pit_study(
    study: StudySpec, grid: Grid, level: float | None, open_periods: int, ceilings_only: bool, without: str
) -> StudySpec:
    """Above the level's pillar, if any, and `without` one of `pit_options`, if any."""
    cave = required_cave(study)
    study = _closed_after(replace(study, cave=None), open_periods)
    if level is not None:
        study = _above_pillar(study, cave, grid, level)
    if ceilings_only:
        study = _beside_cave(study, cave)
    if without:
        study = replace(study, stockpiles=()) if without == "stockpiles" else replace(study, fleet=())
    return study


def _above_pillar(study: StudySpec, cave: Cave, grid: Grid, level: float) -> StudySpec:
    benches = math.ceil((level + cave.height + cave.pillar - grid.origin[2] - SLACK) / grid.size[2])
    floor = (grid.origin[2] + benches * grid.size[2]) / study.blocks.metres_per_unit
    below = PerBlock("cave.pillar", f"z < {floor:.6f}")
    pillar = Area("crown pillar", None, outside=False, where=below, mine=False, earliest=None, latest=None)
    return replace(study, areas=(*study.areas, pillar))


def _closed_after(study: StudySpec, open_periods: int) -> StudySpec:
    if open_periods >= study.horizon.mining_periods:
        return study
    periods, tonnes = study.horizon.periods, study.mining.tonnes
    ceilings = (tonnes.max or (math.inf,) * periods)[:open_periods] + (0.0,) * (periods - open_periods)
    return replace(study, mining=replace(study.mining, tonnes=replace(tonnes, max=ceilings)))


def _beside_cave(study: StudySpec, cave: Cave) -> StudySpec:
    """Of the shared plant's limits, only its ceiling binds the pit by itself."""

    def loosened(plant: Destination) -> Destination:
        blends = tuple(replace(blend, range=Range()) for blend in plant.blends)
        return replace(plant, feed=Range(max=plant.feed.max), blends=blends)

    destinations = (loosened(one) if one.name == cave.plant.name else one for one in study.destinations)
    return replace(study, destinations=tuple(destinations))
