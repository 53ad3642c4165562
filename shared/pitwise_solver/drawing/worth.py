"""What a ramp costs a stage: rock added above it, rock left beneath it, and the haul."""

import math

import numpy as np
from numba import njit
from scipy import ndimage

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.mine.drawing import Ramp
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import StudySpec
from pitwise_solver.drawing.target import Floor, Target
from pitwise_solver.drawing.terrain import Terrain

LEVELS = 3  # Of costs, to a bench.
_TIMING = 0.4  # The share of its value that rock gains or loses by moving between stages.
_STRAYING = 0.3  # Of the cost of waste. The stages were shaped for NPV, so any change costs this besides.
_ROAD = 0.2  # A metre of road costs as much as this share of its width, squared, in waste.
_HAUL = 1e-4  # Of the cost of waste, for each metre that a tonne is hauled.


class Deposit:
    """Tonnes and undiscounted money by cell."""

    def __init__(self, study: StudySpec, terrain: Terrain, valuation: Valuation, forced: BoolArray) -> None:
        model = terrain.model
        values = np.array([valuation.value(d, 0) for d in range(len(study.destinations))])
        best, sent = np.nan_to_num(values.max(axis=0), neginf=0.0), values.argmax(axis=0)
        self.tonnes, self.value = terrain.cells(model.tonnes), terrain.cells(best)
        per_tonne = best / model.tonnes
        waste = -per_tonne[best < 0] if (best < 0).any() else 0.1 * per_tonne
        self.waste_cost = float(np.median(waste)) or 1.0  # Of a tonne.
        self.cell_volume = math.prod(model.grid.size)
        self.volume_cost = self.waste_cost * float(np.median(self.tonnes[terrain.rock])) / self.cell_volume
        self.forced = forced.reshape(terrain.rock.shape)
        self.places = [
            (terrain.from_world(np.array([destination.at]))[0], terrain.cells(model.tonnes * (sent == d)))
            for d, destination in enumerate(study.destinations)
            if destination.at
        ]


class Worth:
    def __init__(self, deposit: Deposit, target: Target, own: BoolArray, later: BoolArray) -> None:
        self._deposit, self._target, self._terrain = deposit, target, target.terrain
        value, straying = deposit.value, _STRAYING * deposit.waste_cost * deposit.tonnes
        share = np.where(np.logical_or.accumulate(later, axis=0), _TIMING, 1.0)
        # By cell: the cost of leaving rock of the target, and of adding other rock.
        self._left = share * value + straying + 1e3 * straying * deposit.forced
        self._added = straying + np.maximum(-share * value, 0)
        self.of_target = target.on_benches(self._left / deposit.cell_volume)  # By cubic metre.
        self._of_added = target.on_benches(self._added / deposit.cell_volume)
        self._setback = np.concatenate([[0.0], np.cumsum(target.mean_setback)])
        self._by_layer = (deposit.tonnes * own).sum(axis=(1, 2))
        self._sent = [(at, float(tonnes[own].sum())) for at, tonnes in deposit.places]
        x, y = self._terrain.columns.nodes
        weight = deposit.tonnes * own / np.maximum(self._by_layer, 1e-9)[:, None, None]
        self._middle = np.column_stack([(weight * axis).sum(axis=(1, 2)) for axis in (x, y)])
        self._spread = (weight * (x**2 + y**2)).sum(axis=(1, 2)) - (self._middle**2).sum(axis=1)
        raster = target.raster
        last_x, last_y = (axis[-1, -1] for axis in raster.nodes)
        self._near = (x >= raster.x) & (x <= last_x) & (y >= raster.y) & (y <= last_y)
        self._sums = tuple(
            np.pad(np.cumsum(cells[:, self._near], axis=0), ((1, 0), (0, 0)))
            for cells in (self._left, self._added)
        )

    def costs(self, floor: Floor, widths: FloatArray) -> FloatArray:
        """[level, y, x]: an estimate for a metre of ramp, of each level's width, from the floor up.

        On each bench, the wall hung on the ramp strays from the target by some distance.
        """
        target, raster, least = self._target, self._target.raster, 0.15 * self._deposit.volume_cost
        after, benches = target.heights(floor), slice(floor.bench, None)
        dug = floor.dug[benches]
        to_rock = np.array([raster.signed_distance(after > middle) for middle in target.middles[benches]])
        to_dug = np.array([raster.signed_distance(level) for level in dug])
        thickness = np.maximum(-2 * to_dug.min(axis=(1, 2)), 0)
        areas = (after <= target.middles[benches, None, None]).sum(axis=(1, 2))
        radius = np.sqrt(areas / math.pi) * raster.dx + self._terrain.ramp.width
        width, trimmed = self._terrain.ramp.width, target.ground < target.natural - self._terrain.height / 2
        # However thin a slice of an old wall is, it must be dug at a working width.
        working_width = width * trimmed * np.clip(to_dug / width - 1, 0, 1)
        cost = np.zeros((len(widths), *after.shape))
        _add_strays(
            cost,
            widths,
            self._setback[benches],
            ndimage.gaussian_filter(to_rock, (0, 1, 1)),
            ndimage.gaussian_filter(to_dug, (0, 1, 1)),
            np.maximum(_blurred(self._of_added[benches]), self._deposit.volume_cost * 0.6),
            np.maximum(_blurred(self.of_target[benches]), least),
            working_width,
            thickness,
            radius,
        )
        return cost * self._terrain.height + _ROAD * self._deposit.volume_cost * self._terrain.ramp.width**2

    def onward(self, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        """The cost of the haul from the benches by way of a ramp that comes out at each point."""
        terrain = self._terrain
        levels = np.arange(len(self._by_layer) + 1) * terrain.layer
        climbed = np.abs(levels[:, None] - levels[:-1]) @ self._by_layer
        metres = np.interp(z, levels, climbed) / terrain.ramp.gradient
        for (east, north, up), tonnes in self._sent:
            metres += tonnes * np.maximum(np.hypot(x - east, y - north), abs(z - up) / terrain.ramp.gradient)
        return np.asarray(_HAUL * self._deposit.waste_cost * metres)

    def of_line(self, planned: FloatArray, ideal: FloatArray, ramp: Ramp, own: int) -> float:
        """The cost of a whole ramp, counted on the blocks.

        The heights are those of `at_columns`: of the target from this floor, and from the best. Only
        its first `own` points are to be dug.
        """
        terrain, points = self._terrain, ramp.points
        x, y = (axis[self._near] for axis in terrain.columns.nodes)
        ground = terrain.surface.at(x, y)
        levels = np.arange(len(self._setback)) * terrain.height
        above, below = _reach(x, y, points, ramp.width, np.interp(points[:, 2], levels, self._setback), own)
        cut, left = np.interp(above, self._setback, levels), np.interp(below, self._setback, levels)
        drawn = np.minimum(np.maximum(np.minimum(planned, cut), left), ground)
        lost = self._up_to(0, np.maximum(drawn, ideal)) - self._up_to(0, ideal)
        added = self._up_to(1, ideal) - self._up_to(1, np.minimum(drawn, ideal))
        floors = np.arange(len(self._by_layer)) * terrain.layer
        entry = np.column_stack([np.interp(floors, points[:, 2], points[:, axis]) for axis in (0, 1)])
        along = np.sqrt(np.maximum(((entry - self._middle) ** 2).sum(axis=1) + self._spread, 0))
        haul = _HAUL * self._deposit.waste_cost * along @ self._by_layer + self.onward(*points[-1:].T)[0]
        on_old_wall = (ground < terrain.natural.at(x, y) - terrain.height / 2) & (planned > ground - 1)
        slices = np.minimum(4 * (ground - drawn)[on_old_wall], terrain.ramp.width).sum()
        slices *= self._deposit.volume_cost * terrain.columns.dx * terrain.columns.dy
        return float(lost + added + slices + haul)

    def at_columns(self, floor: Floor) -> FloatArray:
        x, y = (axis[self._near] for axis in self._terrain.columns.nodes)
        depth = self._target.raster.holding(self._target.ground - self._target.heights(floor))
        return self._terrain.surface.at(x, y) - depth.at(x, y)

    def _up_to(self, kind: int, heights: FloatArray) -> float:
        sums, column = self._sums[kind], np.arange(len(heights))
        layer = np.clip(heights / self._terrain.layer, 0, len(sums) - 1 - 1e-9)
        whole = layer.astype(int)
        return float(
            (sums[whole, column] + (layer % 1) * (sums[whole + 1, column] - sums[whole, column])).sum()
        )


def _blurred(by_bench: FloatArray) -> FloatArray:
    return np.asarray(ndimage.uniform_filter(by_bench, (1, 7, 7)))


@njit(cache=True, nogil=True)
def _add_strays(
    cost: FloatArray,
    widths: FloatArray,
    setback: FloatArray,
    to_rock: FloatArray,
    to_dug: FloatArray,
    added: FloatArray,
    left: FloatArray,
    working_width: FloatArray,
    thickness: FloatArray,
    radius: FloatArray,
) -> None:
    for level in range(len(cost)):
        own = min(level // LEVELS, len(to_rock) - 1)
        part = level / LEVELS - own
        start = setback[own] + part * (setback[own + 1] - setback[own])
        for bench in range(len(to_rock)):
            reach = widths[level] / 2 + abs((setback[bench] + setback[bench + 1]) / 2 - start)
            over = min(max(bench + 1 - level / LEVELS, 0.0), 1.0)
            # A wider bench has more wall for each metre of the ramp.
            length = min(radius[bench] / radius[own], 3.0)
            for j in range(cost.shape[1]):
                for i in range(cost.shape[2]):
                    cut = max(reach - to_rock[bench, j, i], 0.0)
                    cut = (cut + min(4 * cut, working_width[bench, j, i])) * added[bench, j, i]
                    kept = min(max(reach - to_dug[bench, j, i], 0.0), thickness[bench]) * left[bench, j, i]
                    cost[level, j, i] += length * (over * cut + (1 - over) * kept)


@njit(cache=True, nogil=True)
def _reach(
    x: FloatArray, y: FloatArray, points: FloatArray, width: FloatArray, setback: FloatArray, own: int
) -> tuple[FloatArray, FloatArray]:
    """At each place, as setbacks: the lowest of the walls above the ramp, and the highest of those below."""
    above, below = np.full(len(x), np.inf), np.full(len(x), -np.inf)
    for n in range(len(points)):
        east, north, half, level = points[n, 0], points[n, 1], width[n] / 2, setback[n]
        for place in range(len(x)):
            away = max(math.sqrt((x[place] - east) ** 2 + (y[place] - north) ** 2) - half, 0.0)
            below[place] = max(below[place], level - away)
            if n < own:
                above[place] = min(above[place], level + away)
    return above, below
