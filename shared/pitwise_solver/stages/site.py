"""The ground in which stages are designed, on the model's own cells and on coarser ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.graph.arcs import among
from pitwise_solver.graph.cones import Cones
from pitwise_solver.graph.ground import Ground
from pitwise_solver.graph.order import top_down
from pitwise_solver.stages.annealing.layout import AIR, FIXED, StageGrid
from pitwise_solver.stages.pits import Pits

_COARSEST = 14_000  # Cells of the final pit on which a search from several starts is quick.
_FEWEST_BENCHES = 6


@dataclass(frozen=True)
class Site:
    """Masks have an entry for each cell of the model."""

    ground: Ground
    region: BoolArray  # The rock that stages may take, with all that it needs.
    likely: BoolArray  # The part of it that the final pit is expected to be near.
    forced: BoolArray
    pits: Pits
    width: tuple[int, int]
    floor: tuple[int, int]

    @cached_property
    def rows(self) -> IntArray:
        return self.ground.rows_of(self.region)

    @cached_property
    def box(self) -> tuple[slice, ...]:
        """As [z, y, x]: the region, the air that passes its needs on, and room for templates around them."""
        grid = self.ground.model.grid
        x, y, z = grid.indices(np.flatnonzero(self.ground.cones.cover(self.region)))
        margins = (0, *np.maximum(self.width, self.floor)[::-1])
        return tuple(
            slice(max(int(index.min() - margin), 0), min(int(index.max() + margin) + 1, size))
            for index, margin, size in zip((z, y, x), margins, grid.shape[::-1], strict=True)
        )

    def resolutions(self) -> list["Resolution"]:
        """From the coarsest to the model's own, each with cells half the size of the last."""
        factors, benches = [1], self.box[0].stop - self.box[0].start
        while self.likely.sum() > _COARSEST * factors[0] ** 3 and benches >= 2 * factors[0] * _FEWEST_BENCHES:
            factors.insert(0, 2 * factors[0])
        return [Resolution(self, factor) for factor in factors]


class Resolution:
    """A site on cells that are `factor` of the model's each way. Its *units* are those that may be mined."""

    def __init__(self, site: Site, factor: int) -> None:
        self.site, self.factor = site, factor
        ground = site.ground
        rock, candidates = self._pooled(ground.rock).sum(axis=3), self._pooled(site.region).sum(axis=3)
        minable = (candidates > 0) & (2 * candidates >= rock)
        self.shape = ny, nx, benches = tuple(size + 2 for size in rock.shape)
        self.cells = np.flatnonzero(np.pad(minable, 1))  # Per unit.
        row = np.pad(np.where(rock > 0, FIXED, AIR).astype(np.int32), 1, constant_values=FIXED)
        row[1:-1, 1:-1, 0] = AIR
        air = row == AIR
        row = row.ravel()
        row[self.cells] = np.arange(len(self.cells))

        self.slope_cells, self.arcs = self._slope_arcs(minable, rock > 0)
        self.order = top_down(self.arcs)
        sides = [self._per_cell(self.arcs), self._per_cell(self.arcs.reversed())]
        bits = np.packbits(np.pad(air, ((0, 0), (0, 0), (0, -benches % 64))), axis=2, bitorder="little")
        self.grid = StageGrid(
            nx=nx,
            ny=ny,
            benches=benches,
            factor=factor,
            width=self._template(site.width),
            floor=self._template(site.floor),
            row=row,
            start=np.array([sides[0][0], sides[1][0] + len(sides[0][1])], np.int32),
            other=np.concatenate([sides[0][1], sides[1][1]]).astype(np.int32),
            pit=np.pad(self._pooled(site.pits.owner, -1).max(axis=3), 1, constant_values=-1)
            .astype(np.int16)
            .ravel(),
            forced=np.pad(self._pooled(site.forced).any(axis=3) & minable, 1).ravel(),
            air=np.ascontiguousarray(np.ascontiguousarray(bits).view("<u8").transpose(2, 0, 1)).ravel(),
            surface=air.argmin(axis=2).astype(np.int16).ravel(),
            columns=np.unique(self.cells // benches).astype(np.int32),
        )
        self.likely = np.pad(2 * self._pooled(site.likely).sum(axis=3) >= rock, 1).ravel()[self.cells]
        self.home = np.pad(self._pooled(site.pits.home, -1).max(axis=3), 1).ravel()[self.cells]
        self.cell_of_row = self.cell_of(ground.model.cell[site.rows])
        held = np.flatnonzero(row[self.cell_of_row] >= 0)
        unit = row[self.cell_of_row[held]]
        # A coarse cell's rock beyond the region is taken to be like the rest of it.
        scale = (rock[minable] / candidates[minable])[unit].astype(np.float32)
        self._members = sparse.csr_array((scale, (unit, held)), shape=(len(self.cells), len(site.rows)))

    def summed(self, per_row: FloatArray) -> FloatArray:
        """Per unit, from an entry or a row of them for each of the site's rows."""
        return np.asarray(self._members @ per_row)

    def cell_of(self, model_cells: IntArray) -> IntArray:
        x, y, z = self.site.ground.model.grid.indices(model_cells)
        benches, lines, columns = self.site.box
        index = (y - lines.start, x - columns.start, benches.stop - 1 - z)
        return np.asarray(np.ravel_multi_index(tuple(i // self.factor + 1 for i in index), self.shape))

    def refined(self, coarser: "Resolution", label: IntArray, never: int) -> IntArray:
        """Per unit, the label of the coarser unit around it. They need not keep the slopes."""
        index = np.unravel_index(self.cells, self.shape)
        cells = np.ravel_multi_index(tuple((i + 1) // 2 for i in index), coarser.shape)
        return np.asarray(np.append(label, [never, never])[coarser.grid.row[cells]])

    def with_forced(self, label: IntArray, pits: IntArray) -> IntArray:
        """The labels of stages in these pits, with forced units that they left out in their pit's last."""
        last = np.full(len(self.site.pits.names) + 1, len(pits))
        last[pits] = np.arange(len(pits))
        return np.where(self.grid.forced[self.cells] & (label == len(pits)), last[self.home], label)

    def _template(self, spans: tuple[int, int]) -> tuple[int, int]:
        across, along = (
            min(max(-(-span // self.factor), min(span, 2)), size - 2)
            for span, size in zip(spans, self.shape[1::-1], strict=True)
        )
        return across, along

    def _pooled(self, per_cell: np.ndarray, beyond: int = 0) -> np.ndarray:
        """As [y, x, bench from the top, the model's cells within]."""
        factor, model = self.factor, self.site.ground.model
        box = per_cell.reshape(model.grid.shape[::-1])[self.site.box][::-1]
        box = np.pad(box, [(0, -size % factor) for size in box.shape], constant_values=beyond)
        nz, ny, nx = (size // factor for size in box.shape)
        split = box.reshape(nz, factor, ny, factor, nx, factor)
        return split.transpose(2, 4, 0, 1, 3, 5).reshape(ny, nx, nz, -1)

    def _slope_arcs(self, minable: BoolArray, rock: BoolArray) -> tuple[IntArray, Arcs]:
        """The units and the air that passes their needs on, with the arcs among them."""

        def upward(box: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(box.transpose(2, 0, 1)[::-1]).ravel()

        cones = self.site.ground.cones
        ny, nx, nz = minable.shape
        zone = upward(self._pooled(cones.zone, -1).max(axis=3))
        cells, arcs = Cones((nx, ny, nz), cones.cones, zone).above(upward(minable))
        kept = np.flatnonzero(upward(minable | ~rock)[cells])
        z, y, x = np.unravel_index(cells[kept], (nz, ny, nx))
        return np.ravel_multi_index((y + 1, x + 1, nz - z), self.shape), among(arcs, kept)

    def _per_cell(self, arcs: Arcs) -> tuple[IntArray, IntArray]:
        counts = np.zeros(np.prod(self.shape) + 1, np.int64)
        counts[self.slope_cells + 1] = np.diff(arcs.start)
        rank = np.argsort(self.slope_cells)
        needs = sparse.csr_array((np.ones(len(arcs.needs), bool), arcs.needs, arcs.start), (arcs.units,) * 2)
        return np.cumsum(counts), self.slope_cells[needs[rank].indices]
