"""A cave's columns, footprint and order of advance, worked out with no help from the caving service."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.model import BlockModel, turn_clockwise
from pitwise_core.study.spec import Cave

TOUCH = 1e-6  # Metres.


@dataclass(frozen=True)
class Drawpoints:
    """Every place on the lattice, far enough out that the first and its like hold no block."""

    xy: FloatArray
    neighbours: list[list[int]]

    @classmethod
    def of(cls, cave: Cave, model: BlockModel) -> "Drawpoints":
        grid, staggered = model.grid, cave.layout == "hexagonal"
        steps = (cave.spacing, cave.spacing * math.sin(math.pi / 3) if staggered else cave.spacing)
        spans = [np.arange(-2, grid.shape[n] * grid.size[n] / steps[n] + 2) for n in (0, 1)]
        i, j = (index.ravel() for index in np.meshgrid(*spans))
        local = (i + 0.5 + staggered * (j % 2) / 2) * steps[0], (j + 0.5) * steps[1]
        xy = np.column_stack(turn_clockwise(*local, grid.rotation)) + grid.origin[:2]
        return cls(xy, KDTree(xy).query_ball_point(xy, 1.01 * cave.spacing).tolist())

    def nearest(self, x: FloatArray, y: FloatArray) -> tuple[IntArray, FloatArray]:
        """The closest drawpoint, the first of them on a tie, and how far it is."""
        distance, found = KDTree(self.xy).query(np.column_stack([x, y]), k=4)
        tied = distance <= distance[:, :1] + TOUCH
        return np.where(tied, found, len(self.xy)).min(axis=1), distance[:, 0]

    def best_footprint(self, value: FloatArray, used: BoolArray) -> BoolArray:
        """Of groups that are worth the same, the one in use."""
        groups, unseen = [], value > 0
        while unseen.any():
            groups.append(self._flood(int(unseen.argmax()), unseen))
            unseen = unseen & ~groups[-1]
        if not groups:
            return np.zeros(len(value), bool)
        best = max(groups, key=lambda group: value[group].sum() * (1 + 1e-9 * used[group].any()))
        return ~self._flood(0, ~best)

    def behind(self, point: int, azimuth: float) -> list[int]:
        heading = np.array([math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))])
        return [
            other for other in self.neighbours[point] if (self.xy[point] - self.xy[other]) @ heading > TOUCH
        ]

    def _flood(self, seed: int, through: BoolArray) -> BoolArray:
        reached, waiting = np.zeros(len(through), bool), [seed]
        while waiting:
            point = waiting.pop()
            if through[point] and not reached[point]:
                reached[point] = True
                waiting += self.neighbours[point]
        return reached


def between(model: BlockModel, bottom: float, top: float) -> IntArray:
    """The rows whose centre is from `bottom` up to just under `top`."""
    return np.flatnonzero((model.z + TOUCH >= bottom) & (model.z + TOUCH < top))


def bench_floors(model: BlockModel) -> FloatArray:
    return model.grid.centres(model.cell)[2] - model.grid.size[2] / 2
