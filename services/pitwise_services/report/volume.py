"""The ground around a pit as small packed arrays, from which the page cuts its views (see volume.js)."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.results import Layer
from pitwise_core.study import known_values
from pitwise_core.study.spec import Product
from pitwise_services.report.charts import class_colours, grade_colours, ramp

MOST_COLUMNS = 170  # Along x and along y; a wider pit is sampled.
MOST_GRADED_CELLS = 400_000  # In a larger volume, only the pit's own cells show grades: they pack poorly.
_ROCK, _FIRST_CLASS = 1, 2  # Air is 0.
_GRADE_QUANTILES = (0.15, 0.35, 0.55, 0.7, 0.85, 0.95)


class Volume:
    """The box round some of the model's rows, with a margin and all the ground above."""

    def __init__(self, model: BlockModel, rows: IntArray) -> None:
        self.model, shape = model, model.grid.shape
        i, j, k = model.grid.indices(model.cell[rows])
        spans = []
        for index, cells in zip((i, j), shape, strict=False):
            margin = 2 + int(np.ptp(index)) // 12
            first, end = max(int(index.min()) - margin, 0), min(int(index.max()) + 1 + margin, cells)
            spans.append(range(first, end, math.ceil((end - first) / MOST_COLUMNS)))
        self.window = (spans[0], spans[1], range(max(int(k.min()) - 2, 0), shape[2]))
        x, y, z = (np.array(span) for span in self.window)
        shown = (x + shape[0] * (y[:, None] + shape[1] * z[:, None, None])).ravel()
        position = np.full(model.grid.cells, -1, np.int32)
        position[shown] = np.arange(len(shown))
        self._size = len(shown)
        self._of_row = np.where(model.tonnes > 0, position[model.cell], -1)  # -1: not shown.
        self._tonnes = self._sum(model.tonnes)
        self._in_pit = np.zeros(model.rows, bool)
        self._in_pit[rows] = True

    def indices(self, rows: IntArray) -> IntArray:
        """The (i, j, k) within the box, for each row."""
        indices = self.model.grid.indices(self.model.cell[rows])
        return np.column_stack(
            [(index - shown.start) // shown.step for index, shown in zip(indices, self.window, strict=True)]
        )

    def layer(self, name: str, layer: Layer) -> dict[str, Any]:
        cells = np.where(self._tonnes > 0, _ROCK, 0)
        # Lightest first, so that a parent block takes the class of its heaviest part.
        order = np.flatnonzero(self._of_row[layer.rows] >= 0)
        if self.model.sub_blocked:
            order = order[np.argsort(self.model.tonnes[layer.rows[order]])]
        cells[self._of_row[layer.rows[order]]] = layer.classes[order] + _FIRST_CLASS
        names = layer.names[: int(layer.classes.max()) + 1] if layer.ordered else layer.names
        colours = ramp(len(names)) if layer.ordered else class_colours(names)
        codes = packed(cells)
        return {"name": name, "names": names, "ordered": layer.ordered, "colours": colours, "cells": codes}

    def grades(self, product: Product) -> dict[str, Any] | None:
        """Each cell holds a position in `levels`, from 1; 0 where it has no grade. None if none has one."""
        grade = known_values(product.grade, self.model)
        known = ~np.isnan(grade) & (self._in_pit | (self._size <= MOST_GRADED_CELLS))
        tonnes = self._sum(self.model.tonnes, known)
        if not (graded := tonnes > 0).any():
            return None
        means = _significant(self._sum(self.model.tonnes * grade, known)[graded] / tonnes[graded], 3)
        levels, position = np.unique(means, return_inverse=True)
        cells = np.zeros(self._size, np.int64)
        cells[graded] = position + 1
        breaks = _breaks(grade[known & self._in_pit])
        return {
            "name": f"{product.name} grade",
            "unit": product.unit,
            "levels": levels.tolist(),
            "breaks": breaks,
            "colours": grade_colours(len(breaks) + 1),
            "cells": packed(cells),
        }

    def digging(self, plan: Schedule, periods: int) -> dict[str, Any]:
        """Each cell holds a position in `histories`: lists of a period, from 1, and the share dug in it."""
        shown = np.flatnonzero((self._of_row[plan.block] >= 0) & (plan.fraction > 0))
        slot = self._of_row[plan.block[shown]].astype(np.int64) * periods + plan.period[shown]
        slots, position = np.unique(slot, return_inverse=True)
        cell, period = np.divmod(slots, periods)
        dug = np.bincount(position, self.model.tonnes[plan.block[shown]] * plan.fraction[shown], len(slots))
        share = (dug / self._tonnes[cell]).round(6)
        # Cells with the same history have the same weighted sum; others all but never do.
        sums = np.bincount(cell, share * np.random.default_rng(0).uniform(1, 2, periods)[period], self._size)
        _, example, cells = np.unique(sums, return_index=True, return_inverse=True)
        ends = zip(np.searchsorted(cell, example), np.searchsorted(cell, example, "right"), strict=True)
        steps = [list(zip((period[a:b] + 1).tolist(), share[a:b].tolist(), strict=True)) for a, b in ends]
        return {"histories": steps, "cells": packed(cells)}

    def _sum(self, amount: FloatArray, rows: BoolArray | bool = True) -> FloatArray:
        counted = (self._of_row >= 0) & rows
        return np.bincount(self._of_row[counted], amount[counted], self._size).astype(float)


def _breaks(grades: FloatArray) -> list[float]:
    """Round grades that split the pit's mineralised rock into classes, finer towards the top."""
    grades = grades[grades > 0]
    return np.unique(_significant(np.quantile(grades, _GRADE_QUANTILES), 2)).tolist() if len(grades) else []


def _significant(values: FloatArray, digits: int) -> FloatArray:
    power = np.floor(np.log10(np.maximum(abs(values), 1e-9)))
    scale = 10.0 ** (digits - 1 - power)
    rounded: FloatArray = ((values * scale).round() / scale).round(12)
    return rounded


def packed(cells: IntArray) -> dict[str, Any]:
    width = 2 if cells.max(initial=0) < 2**16 else 4
    return {
        "width": width,
        "data": base64.b64encode(zlib.compress(cells.astype(f"<u{width}").tobytes(), 3)).decode(),
    }
