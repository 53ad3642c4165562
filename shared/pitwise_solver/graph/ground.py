"""A study's block model seen as grid cells: what each needs, and which may or must be mined."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study import in_area
from pitwise_core.study.spec import StudySpec
from pitwise_solver.graph.closure import max_closure, max_closure_on_grid
from pitwise_solver.graph.slopes import Slopes


class Ground:
    """Masks and values here have an entry per cell, unless they are said to be per row."""

    def __init__(self, study: StudySpec, model: BlockModel, valuation: Valuation) -> None:
        self.model = model
        self.slopes = Slopes(study.slope, model)
        self.cones = self.slopes.cones
        self.rock = self.cones.zone >= 0
        self._area_rows = [(area, in_area(area, model)) for area in study.areas]
        self.areas = [(area, self.cells_of(rows)) for area, rows in self._area_rows]
        self._homeless = ~np.logical_or.reduce([routing.admitted for routing in valuation.destinations])
        self.forbidden = self.cells_of(self._homeless)
        self.forced = np.zeros_like(self.forbidden)
        for area, cells in self.areas:
            if not area.mine:
                self.forbidden |= cells
            if area.latest is not None:
                self.forced |= cells

    def cells_of(self, rows: BoolArray) -> BoolArray:
        cells = np.zeros(self.model.grid.cells, bool)
        cells[self.model.cell[rows]] = True
        return cells

    def summed(self, per_row: FloatArray) -> FloatArray:
        return np.bincount(self.model.cell, per_row, self.model.grid.cells).astype(float, copy=False)

    def with_cover(self, seeds: BoolArray) -> BoolArray:
        """The seeds' rock and all the rock that it needs."""
        return self.cones.cover(seeds) & self.rock

    @cached_property
    def reachable(self) -> BoolArray:
        """The rock that neither is forbidden nor needs any that is."""
        return self.rock & ~self.cones.beneath(self.forbidden) if self.forbidden.any() else self.rock

    def best_pit(self, value_per_row: FloatArray, including: BoolArray | None = None) -> BoolArray:
        """The smallest best pit that holds all reachable ground which is forced or to be included."""
        values = self.summed(value_per_row)
        if self.forbidden.any():
            values[~self.reachable] = 0
        settled = (self.forced if including is None else self.forced | including) & self.reachable
        if settled.any():
            settled = self.with_cover(settled)
            values[settled] = 0
        in_pit = np.zeros(len(values), bool)
        if len(self.cones.cones) > 1:
            cells, arcs = self.cones.above(values > 0)
            in_pit[cells] = max_closure(values[cells], arcs)
        elif (values > 0).any():
            shape = self.model.grid.shape[::-1]
            box = _box(self.cones.cover(values > 0).reshape(shape))
            part = values.reshape(shape)[box]
            chosen = max_closure_on_grid(part.ravel(), part.shape[::-1], self.cones.patterns[0])
            in_pit.reshape(shape)[box] = chosen.reshape(part.shape)
        return (in_pit | settled) & self.rock

    def rows_of(self, cells: BoolArray) -> IntArray:
        return np.flatnonzero(cells[self.model.cell])

    def warnings(self) -> Iterator[str]:
        if self._homeless.any():
            yield (
                f"no destination admits {self._homeless.sum():,} of the blocks (the first is on "
                f"line {self.model.line[self._homeless.argmax()]} of {self.model.source}), so they stay put"
            )
        for area, rows in self._area_rows:
            if not rows.any():
                yield f"areas.{area.name} holds no block"
            elif area.latest is not None and (stuck := (rows & ~self.reachable[self.model.cell]).sum()):
                yield f"areas.{area.name} must be mined, but forbidden ground holds {stuck:,} of its blocks"


def _box(marked: BoolArray) -> tuple[slice, ...]:
    spans = (np.flatnonzero(marked.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1)))
    return tuple(slice(span[0], span[-1] + 1) for span in spans)
