"""The ground that stages are drawn in. Positions are metres along the grid's own axes, from its corner."""

import math
from functools import cached_property

import numpy as np
from scipy import ndimage

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.mine.model import BlockModel, turn_clockwise
from pitwise_core.study import evaluate
from pitwise_core.study.spec import DesignRules
from pitwise_solver.drawing.fields import Raster

_MOST_NODES = 3e6
_LEAST_RUN = 0.02  # A sheer face would have no area in plan.


class Terrain:
    """Bench b has its floor at b * height. Arrays of cells are [z, y, x]."""

    def __init__(
        self, rules: DesignRules, model: BlockModel, in_stages: BoolArray, forbidden: BoolArray
    ) -> None:
        grid = model.grid
        self.model, self.ramp = model, rules.ramp
        self.layer = grid.size[2]
        self.height = rules.benching.height or self.layer
        self.benches = math.ceil(grid.shape[2] * self.layer / self.height - 1e-9)
        self.columns = Raster(grid.size[0] / 2, grid.size[1] / 2, *grid.size[:2], np.zeros(grid.shape[1::-1]))
        self.rock = self.cells(np.ones(model.rows)) > 0
        self.modelled = self.rock.any(axis=0)
        self._nearest = tuple(ndimage.distance_transform_edt(~self.modelled, None, False, True))
        self.top = self.top_of(self.rock)[self._nearest]
        self.natural = self.columns.holding(smoothed(self.top, 0.9))
        self.forbidden = forbidden.reshape(self.rock.shape)
        face = np.maximum(1 / np.tan(np.radians(evaluate(rules.benching.face_angle, model))), _LEAST_RUN)
        # By bench: the widths in plan of its face, and of that with its berm.
        self.face = self._by_bench(face * self.height)
        self.setback = self._by_bench(face * self.height + evaluate(rules.benching.berm, model))
        low, high = self.window(in_stages.reshape(self.rock.shape), margin=2.0)
        step = max(min(self.ramp.width / 9, *grid.size[:2]), math.sqrt(np.prod(high - low) / _MOST_NODES))
        fine = Raster.over(low, high, step)
        self.surface = fine.holding(self.natural.on(fine))  # As the stages drawn so far leave it.

    def cells(self, per_row: FloatArray) -> FloatArray:
        grid = self.model.grid
        return np.bincount(self.model.cell, per_row, grid.cells).astype(float).reshape(grid.shape[::-1])

    def top_of(self, cells: BoolArray) -> FloatArray:
        """Per column; 0 where it has none."""
        return np.where(cells.any(axis=0), (len(cells) - cells[::-1].argmax(axis=0)) * self.layer, 0.0)

    def floor_of(self, cells: BoolArray) -> FloatArray:
        """Per column. Beyond the cells, their wall goes on up into the air."""
        dug, floor = cells.any(axis=0), cells.argmax(axis=0) * self.layer
        away, nearest = ndimage.distance_transform_edt(~dug, (self.columns.dy, self.columns.dx), True, True)
        run = np.mean([setback.values.mean() for setback in self.setback]) / self.height
        return np.asarray(np.where(dug, floor, np.maximum(self.top, floor[tuple(nearest)] + away / run)))

    def layers_in(self, bench: int) -> slice:
        low, high = (side * self.height / self.layer for side in (bench, bench + 1))
        return slice(math.floor(low + 1e-6), math.ceil(high - 1e-6))

    def window(self, cells: BoolArray, margin: float = 1.0) -> tuple[FloatArray, FloatArray]:
        """The corners of a box around the cells, with room for ramps."""
        x, y = (axis[cells.any(axis=0)] for axis in self.columns.nodes)
        depth = cells.any(axis=(1, 2)).sum() * self.layer
        room = margin * (2 * self.ramp.width + 2 * self.ramp.radius + 0.2 * depth + self.columns.dx)
        return np.array([x.min(), y.min()]) - room, np.array([x.max(), y.max()]) + room

    @cached_property
    def spill(self) -> Raster:
        """The level to which the natural ground would flood. It lies above the floors of old pits."""
        ground, level = self.natural.values, np.full(self.top.shape, np.inf)
        level[~self.modelled] = ground[~self.modelled]
        while True:
            lower = np.maximum(ground, ndimage.minimum_filter(level, 3, mode="constant", cval=-np.inf))
            if np.array_equal(lower, level):
                return self.columns.holding(level)
            level = lower

    def deepest(self, raster: Raster, setbacks: FloatArray) -> FloatArray:
        """How low a point may be dug, if the wall above it is to stay off forbidden ground."""
        deepest, reach = np.full(raster.values.shape, -np.inf), np.full(raster.values.shape, np.inf)
        for bench in reversed(range(self.benches) if self.forbidden.any() else ()):
            here = self.columns.holding(self.forbidden[self.layers_in(bench)].any(axis=0)).on(raster, 0) > 0
            if here.any():
                reach = np.minimum(reach, raster.signed_distance(here) - raster.dx)
            reach -= setbacks[bench]
            deepest[(reach < 0) & np.isinf(deepest)] = (bench + 1) * self.height
        return deepest

    def to_world(self, points: FloatArray) -> FloatArray:
        grid = self.model.grid
        east, north = turn_clockwise(points[:, 0], points[:, 1], grid.rotation)
        return np.asarray(np.column_stack([east, north, points[:, 2]]) + grid.origin)

    def from_world(self, points: FloatArray) -> FloatArray:
        grid = self.model.grid
        x, y, z = (points - grid.origin).T
        return np.column_stack([*turn_clockwise(x, y, -grid.rotation), z])

    def bench_name(self, bench: int) -> str:
        middle = self.model.grid.origin[2] + (bench + 0.5) * self.height
        return f"bench {middle / self.model.metres_per_unit:g}"

    def _by_bench(self, per_row: FloatArray) -> list[Raster]:
        """The largest on each bench, eased across contacts. Air takes that of the rock beneath it."""
        if per_row.min() == per_row.max():
            return [self.columns.holding(np.full(self.top.shape, per_row[0]))] * self.benches
        cells = np.zeros(self.rock.shape)
        np.maximum.at(cells.reshape(-1), self.model.cell, per_row)
        below = np.take_along_axis(cells, self.rock.argmax(axis=0)[None], axis=0)[0]
        for layer, rock in zip(cells, self.rock, strict=True):
            layer[:] = below = np.where(rock, layer, below)
        largest = (cells[self.layers_in(bench)].max(axis=0)[self._nearest] for bench in range(self.benches))
        return [
            self.columns.holding(ndimage.uniform_filter(ndimage.maximum_filter(w, 3), 3)) for w in largest
        ]


def smoothed(values: FloatArray, nodes: float) -> FloatArray:
    """Smoothing what the first pass took away, and adding it back, keeps hills and hollows their size."""
    once = ndimage.gaussian_filter(values, nodes, mode="nearest")
    return np.asarray(2 * once - ndimage.gaussian_filter(once, nodes, mode="nearest"))
