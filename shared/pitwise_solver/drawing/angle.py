"""The overall angle of a wall with its benches and its ramp, at which stages are found."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from pitwise_core.arrays import BoolArray
from pitwise_core.errors import InputError
from pitwise_core.mine.model import BlockModel, Grid
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study import categories, evaluate, slope_zones
from pitwise_core.study.spec import DesignRules, StudySpec
from pitwise_core.wording import span
from pitwise_solver.graph.ground import Ground


def with_overall_angle(study: StudySpec, model: BlockModel, valuation: Valuation) -> tuple[StudySpec, str]:
    """The study with walls flat enough to hold their ramps, and a note of their angles."""
    assert study.design
    height, layer = study.design.benching.height, model.grid.size[2]
    if height and height < layer / 3 - 1e-9:
        raise InputError(
            f"{study.name}, design.bench_height: is {height:g} m, under a third of the blocks' {layer:g} m\n"
            "  Raise it, or use a finer model.",
            "OUT_OF_RANGE",
            file=study.name,
            key="design.bench_height",
        )
    ground = Ground(study, model, valuation)
    pit = ground.best_pit(valuation.best(0))
    _require_steep_faces(study, model, pit[model.cell])
    flattened = replace(study.slope, ramp_run=_ramp_run(study.design, model.grid, pit))
    between, overall = (
        _angles(study, model, slope_run, pit[model.cell], capped)
        for slope_run, capped in ((0.0, False), (flattened.ramp_run, True))
    )
    note = f"design: walls stand at {between} degrees between ramps, and at {overall} overall"
    return replace(study, slope=flattened), note


def _ramp_run(rules: DesignRules, grid: Grid, pit: BoolArray) -> float:
    """A ramp climbs `gradient` times the perimeter in one lap, and each lap sets the wall back by its width.

    This is the mean over the benches of each separate pit, and then over the pits by size.
    """
    ramp, (across, along, height) = rules.ramp, grid.size
    single_lane = ramp.single_benches * (rules.benching.height or height)
    bodies, _ = ndimage.label(pit.reshape(grid.shape[::-1]))
    runs, sizes = [], []
    for number, box in enumerate(ndimage.find_objects(bodies), start=1):
        cells = (bodies[box] == number).sum(axis=(1, 2))
        width = np.where(np.arange(len(cells)) * height < single_lane, ramp.single_width, ramp.width)
        # Where a hill is cut away the area shrinks again, but the wall does not.
        radius = np.sqrt(np.maximum.accumulate(cells) * across * along / math.pi)
        lap = 2 * math.pi * np.maximum(radius, ramp.radius + ramp.width)
        runs.append(np.mean(width / (ramp.gradient * lap)))
        sizes.append(cells.sum())
    return round(float(np.average(runs, weights=sizes)), 4) if runs else 0.0


def _angles(study: StudySpec, model: BlockModel, ramp_run: float, rows: BoolArray, capped: bool) -> str:
    slope = replace(study.slope, ramp_run=ramp_run, angle=study.slope.angle if capped else None)
    profiles, zone = slope_zones(slope, model)
    used = np.unique(zone[rows] if rows.any() else zone)
    return span([angle for each in used for angle in profiles[each].angles])


def _require_steep_faces(study: StudySpec, model: BlockModel, in_pit: BoolArray) -> None:
    assert study.design
    if study.slope.angle is None:
        return
    profiles, zone = slope_zones(replace(study.slope, benching=None), model)
    wall = np.array([max(profile.angles) for profile in profiles])[zone]
    face = evaluate(study.design.benching.face_angle, model)
    stages = categories(study.pushbacks.column, model, "pushbacks.column") if study.pushbacks.column else None
    faulty = np.flatnonzero((face < wall) & (stages.codes >= 0 if stages else in_pit))
    if not len(faulty):
        return
    row = faulty[model.z[faulty].argmax()]
    stage = f"pushback {stages.names[stages.codes[row]]}" if stages else "the first pushback to reach it"
    middle = model.grid.centres(model.cell[[row]])[2][0]
    raise InputError(
        f"{study.name}, design.face_angle: {stage}, bench {middle / model.metres_per_unit:g}: a face of "
        f"{face[row]:g} degrees is flatter than the wall of {wall[row]:g} that slope.angle asks for\n"
        "  Steepen the face, or lower slope.angle or leave it out.",
        "FACE_TOO_FLAT",
        file=study.name,
        key="design.face_angle",
    )
