"""What a stage should take, bench by bench: its shell smoothed, less what is too thin or out of reach."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_solver.drawing.fields import NOWHERE, Raster, Region
from pitwise_solver.drawing.terrain import Terrain, smoothed

THINNEST = 0.4  # Of the ramp's width: the radius of the least circle that is dug.
# Of the ramp's width. A wall is laid back from wherever it is steep, so it ends up outside its target.
# In waste, the target is set in by as much.
_INSET = 0.17
_MOST_NODES = 60_000
_NEIGHBOURS = np.ones((3, 3), bool)


@dataclass(frozen=True)
class Floor:
    """A bottom for the stage, with all that a ramp from it serves."""

    bench: int
    dug: BoolArray  # [bench, y, x] on the target's raster.
    worth: float


class Target:
    def __init__(
        self, terrain: Terrain, own: BoolArray, so_far: BoolArray, waste: BoolArray, forced: BoolArray
    ) -> None:
        """`own` is the cells of the stage's shell, and `so_far` those of all shells up to it.

        `forced` cells must be dug, whatever that does to its shape.
        """
        self.terrain = terrain
        pits, _ = ndimage.label(so_far.any(axis=0))
        low, high = terrain.window(so_far & np.isin(pits, pits[own.any(axis=0)]))
        step = max(terrain.ramp.width / 3, math.sqrt(np.prod(high - low) / _MOST_NODES))
        self.raster = raster = Raster.over(low, high, step)
        self.middles = (np.arange(terrain.benches) + 0.5) * terrain.height
        self.ground, self.natural = terrain.surface.on(raster), terrain.natural.on(raster)
        smooth = self._smoothed(so_far)
        in_waste = np.take_along_axis(waste, so_far.argmax(axis=0)[None], axis=0)[0] | ~so_far.any(axis=0)
        inset = ndimage.gaussian_filter(
            terrain.columns.holding(in_waste).on(raster), 2 * terrain.ramp.width / step
        )
        self.shell = smooth + _INSET * terrain.ramp.width * inset * np.hypot(*np.gradient(smooth, step))
        bench_of = ((np.arange(len(forced)) + 0.5) * terrain.layer // terrain.height).astype(int)
        self._forced = [
            terrain.columns.holding(forced[bench_of == b].any(axis=0)) for b in range(terrain.benches)
        ]
        self.dug = self._wide_parts(own) | np.array([cells.on(raster, 0) > 0 for cells in self._forced])
        self.mean_setback, self.most_setback = self._setbacks()

    def widen_to(self, cells: BoolArray) -> None:
        """Lay its walls back to hold these cells too."""
        self.shell = np.minimum(self.shell, self._smoothed(cells))

    def on_benches(self, cells: FloatArray, order: int = 1) -> FloatArray:
        """The mean of a quantity over each bench's layers, on the raster."""
        terrain = self.terrain
        means = (cells[terrain.layers_in(bench)].mean(axis=0) for bench in range(terrain.benches))
        return np.array([terrain.columns.holding(mean).on(self.raster, order) for mean in means])

    def floors(self, worth: FloatArray) -> list[Floor]:
        """The best bottom on each bench, from the lowest. `worth` is that of each node of `dug`.

        Rock is served if it joins the ramp's own hollow on its bench, or opens onto the hillside. The last
        bench of any other hollow is dug from above.
        """
        spill = self.terrain.spill.on(self.raster)
        hollows, outside = [], []
        for dug, middle in zip(self.dug, self.middles, strict=True):
            hollows.append(ndimage.label(dug | (self.ground <= middle), _NEIGHBOURS)[0])
            outside.append(np.isin(hollows[-1], np.unique(hollows[-1][spill <= middle])) & (hollows[-1] > 0))
        floors = []
        for bench in np.flatnonzero(self.dug.any(axis=(1, 2))).tolist():
            pieces, count = ndimage.label(self.dug[bench], _NEIGHBOURS)
            options = []
            for piece in 1 + np.argsort(-np.bincount(pieces.ravel())[1:])[: min(count, 4)]:
                served, reached = np.zeros_like(self.dug), pieces == piece
                served[bench] = reached
                for above in range(bench + 1, len(served)):
                    joined = np.unique(hollows[above][reached])
                    reached = np.isin(hollows[above], joined[joined > 0])
                    served[above] = self.dug[above] & (reached | outside[above])
                served[bench + 1 : -1] |= self.dug[bench + 1 : -1] & served[bench + 2 :]
                options.append(Floor(bench, served, float(worth[served].sum())))
            floors.append(max(options, key=lambda floor: floor.worth))
        return floors

    def heights(self, floor: Floor) -> FloatArray:
        """The ground once the target is dug."""
        lowest = (floor.dug.argmax(axis=0) - 0.5) * self.terrain.height
        dug = np.maximum(self.shell, np.maximum(lowest, floor.bench * self.terrain.height))
        return np.where(floor.dug.any(axis=0), np.minimum(dug, self.ground), self.ground)

    def outline(self, floor: Floor, bench: int) -> Region:
        """Halfway up the bench. It runs on into the air and earlier stages, so that walls meet cleanly."""
        if not floor.dug[bench].any():
            return NOWHERE
        near = ndimage.gaussian_filter(self.raster.signed_distance(floor.dug[bench]), 1.0)
        inside = np.minimum(self.middles[bench] - self.shell, 1.5 * self.terrain.ramp.width - near)
        parts, _ = ndimage.label(inside > 0)
        inside[(parts > 0) & ~np.isin(parts, np.unique(parts[floor.dug[bench]]))] = -1
        return self.raster.holding(inside).above(0)

    def forced_on(self, bench: int) -> Region:
        return self._forced[bench].above(0.5)

    def _smoothed(self, cells: BoolArray) -> FloatArray:
        terrain = self.terrain
        reach = 0.85 * max(terrain.columns.dx, terrain.columns.dy, terrain.ramp.width)
        return smoothed(
            terrain.columns.holding(terrain.floor_of(cells)).on(self.raster), reach / self.raster.dx
        )

    def _wide_parts(self, own: BoolArray) -> BoolArray:
        """Rock that earlier stages left of their shells counts where it joins or lies under the stage's."""
        in_shell = self.on_benches(own.astype(float), order=0) > 0
        reach = THINNEST * self.terrain.ramp.width / self.raster.dx
        disc = np.hypot(*np.mgrid[-int(reach) : int(reach) + 1, -int(reach) : int(reach) + 1]) <= reach
        dug, above = np.zeros_like(in_shell), np.zeros_like(in_shell[0])
        for bench in reversed(range(len(dug))):
            inside = self.shell < self.middles[bench]
            # Air counts towards the width of a cut on a hillside.
            rock = inside & (self.ground > self.middles[bench])
            wide = ndimage.binary_opening(rock | (self.natural <= self.middles[bench]), disc) & rock
            pieces, _ = ndimage.label(wide, _NEIGHBOURS)
            above = dug[bench] = wide & np.isin(pieces, np.unique(pieces[in_shell[bench] | above]))
        return dug

    def _setbacks(self) -> tuple[FloatArray, FloatArray]:
        """By bench: the mean and the most of face and berm, near its walls."""
        mean, most = [], []
        for dug, setback in zip(self.dug, self.terrain.setback, strict=True):
            near = ndimage.maximum_filter(dug, 7) & ~ndimage.minimum_filter(dug, 7)
            widths = setback.on(self.raster)[near if near.any() else ~near]
            mean.append(widths.mean())
            most.append(widths.max())
        return np.array(mean), np.array(most)
