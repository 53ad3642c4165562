"""The roads from each block to each place that it may go, and the hours that a truck takes over them."""

import math
from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study.spec import LEVEL_GRADIENT, Position, StudySpec, Truck

_SAME_HEIGHT = 0.01  # Metres.


@dataclass(frozen=True)
class Roads:
    """Metres one way. A slope takes as long whichever way it runs, as the truck comes back."""

    level: FloatArray
    sloped: FloatArray

    def hours_per_tonne(self, truck: Truck) -> FloatArray:
        driving = 2 * self.level / truck.flat + self.sloped * (1 / truck.uphill + 1 / truck.downhill)
        return (truck.fixed / 60 + driving / 1000) / truck.payload


def roads_from_pit(
    study: StudySpec, model: BlockModel, rows: IntArray, design: PushbackDesign | None
) -> Roads:
    """Rows x places, which are the destinations and then the piles. With no drawing they are estimates."""
    grid, gradient = model.grid, study.road_gradient
    bench = model.cell[rows] // (grid.shape[0] * grid.shape[1])
    start = np.column_stack([model.x[rows], model.y[rows], grid.origin[2] + bench * grid.size[2]])
    lengths = np.zeros((2, len(rows), len(study.positions)))
    drawn = design.drawing.stages if design and design.drawing else ()
    stage = design.of_block[rows] if design and drawn else np.full(len(rows), -1)
    for place, end in enumerate(study.positions):
        if (undrawn := stage < 0).any():
            lengths[:, undrawn, place] = _estimated(model, rows[undrawn], start[undrawn], end, gradient)
        for number, drawing in enumerate(drawn):
            lengths[:, stage == number, place] = _by_ramp(
                start[stage == number], drawing.ramp.points, end, gradient
            )
    return Roads(*lengths)


def least_hours_per_tonne(study: StudySpec, model: BlockModel, rows: IntArray, truck: Truck) -> FloatArray:
    """Rows x places: what no drawing can beat, which is a straight road at the truck's best speeds."""
    across = np.zeros((len(rows), len(study.positions)))
    for place, end in enumerate(study.positions):
        if end:
            across[:, place] = np.hypot(model.x[rows] - end[0], model.y[rows] - end[1])
    return np.minimum(*(Roads(a * across, b * across).hours_per_tonne(truck) for a, b in ((1, 0), (0, 1))))


def roads_from_piles(study: StudySpec) -> Roads:
    """Piles x destinations. There is no road where either has no position."""
    ends, first = study.positions, len(study.destinations)
    lengths = np.zeros((2, len(study.stockpiles), first))
    for pile, start in enumerate(ends[first:]):
        for destination, end in enumerate(ends[:first]):
            if start and end:
                lengths[:, pile, destination] = _overland(
                    np.array([start]), np.array(end), study.road_gradient
                )[:, 0]
    return Roads(*lengths)


def _estimated(
    model: BlockModel, rows: IntArray, start: FloatArray, end: Position | None, gradient: float
) -> FloatArray:
    """A spiral ramp, which gains no ground, and then straight across. With no end, up to the surface."""
    if end is not None:
        return np.array([np.hypot(*(start - end)[:, :2].T), abs(end[2] - start[:, 2]) * _per_rise(gradient)])
    grid = model.grid
    bench, column = np.divmod(model.cell, grid.shape[0] * grid.shape[1])
    top = np.zeros(grid.shape[0] * grid.shape[1], np.int64)
    np.maximum.at(top, column, bench + 1)
    rise = (top[column[rows]] - bench[rows]) * grid.size[2]
    return np.array([np.zeros(len(rows)), rise * _per_rise(gradient)])


def _by_ramp(start: FloatArray, ramp: FloatArray, end: Position | None, gradient: float) -> FloatArray:
    """Along the bench to where the ramp first reaches it, up the ramp, and overland from its top."""
    steps = np.diff(ramp, axis=0)
    is_sloped = steps[:, 2] > LEVEL_GRADIENT * np.hypot(steps[:, 0], steps[:, 1])
    so_far = np.cumsum(np.linalg.norm(steps, axis=1) * np.array([~is_sloped, is_sloped]), axis=1)
    along = np.column_stack([ramp, np.pad(so_far, ((0, 0), (1, 0))).T])
    height, floor = np.maximum.accumulate(ramp[:, 2]), start[:, 2] - _SAME_HEIGHT
    after = np.searchsorted(height, floor).clip(max=len(ramp) - 1)
    before = np.maximum(after - 1, 0)
    part = ((start[:, 2] - height[before]) / np.maximum(height[after] - height[before], 1e-12)).clip(0, 1)
    joined = along[before] + part[:, None] * (along[after] - along[before])
    last = ramp[-1] if end is None else np.array(end)
    lengths = _overland(start, joined[:, :3], gradient) + (along[-1, 3:] - joined[:, 3:]).T
    lengths += _overland(ramp[-1:], last, gradient)
    is_on_hill = start[:, 2] > height[-1] - _SAME_HEIGHT  # Its bench opens onto the surface.
    return np.where(is_on_hill, _overland(start, last, gradient), lengths)


def _overland(start: FloatArray, end: FloatArray, gradient: float) -> FloatArray:
    """A straight road that climbs or falls at the gradient, and is level for what is left of the way."""
    step = end - start
    rise = abs(step[:, 2])
    return np.array(
        [np.maximum(np.hypot(step[:, 0], step[:, 1]) - rise / gradient, 0), rise * _per_rise(gradient)]
    )


def _per_rise(gradient: float) -> float:
    return math.hypot(1, gradient) / gradient
