"""Where the templates lie among the units, and which units comply."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray, IntArray
from pitwise_solver.problem.coarse import coarsen
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.windows import arc_windows


class Templates:
    """The units' corner of the grid, flat and with a margin. A template goes by its lowest cell."""

    def __init__(self, problem: Problem) -> None:
        assert problem.width is not None and problem.cell is not None
        self.problem, self.rule, self._cell = problem, problem.width, problem.cell
        across, along = self.rule.template
        margin = np.array([across, along, 0])
        low, high = problem.cell.min(axis=0), problem.cell.max(axis=0) + 1
        # Beyond the grid is rock that cannot be dug.
        air = np.pad(self.rule.air, margin[::-1, None].repeat(2, axis=1))
        air = air[tuple(map(slice, low[::-1], (high + 2 * margin)[::-1]))]
        self.row_length, self.cells = air.shape[2], air.size
        self.place = np.ravel_multi_index(tuple((problem.cell - low + margin).T[::-1]), air.shape)
        self.solid: BoolArray = ~air.ravel()[self.place]  # Per unit. The others only pass arcs on.
        self.unit_at = np.full(air.size, -1, np.int32)
        self.unit_at[self.place[self.solid]] = np.flatnonzero(self.solid)

        steps = (np.arange(along)[:, None] * self.row_length + np.arange(across)).ravel()
        exists, usable = np.zeros(air.size, np.bool_), air.ravel() | (self.unit_at >= 0)
        for step in steps:
            exists[self.place[self.solid] - step] = True
        corner = np.flatnonzero(exists)
        for step in steps:
            corner = corner[usable[corner + step]]
        self.corner = corner  # Ascending: by bench, then y, then x.
        member = self.unit_at[corner[:, None] + steps]
        self.size: IntArray = (member >= 0).sum(axis=1)
        start = np.concatenate([[0], np.cumsum(self.size)])
        self.members = sparse.csr_array(
            (np.ones(start[-1], np.int8), member[member >= 0], start), shape=(len(corner), problem.units)
        )

    def whole(self, period: IntArray) -> BoolArray:
        """Per template, whether it is all dug in one period."""
        when = period.astype(np.int64)
        total = self.members @ when
        even = self.size * (self.members @ when**2) == total**2
        return np.asarray(even & (total < self.size * self.problem.periods))

    def complying(self, period: IntArray) -> BoolArray:
        covered: BoolArray = self.members.T @ self.whole(period).astype(np.int64) > 0
        return covered

    def share(self, period: IntArray) -> float:
        """Of the dug units, those that comply; 1 if there are none."""
        dug = np.count_nonzero(self.solid & (period < self.problem.periods))
        return np.count_nonzero(self.complying(period)) / dug if dug else 1.0

    def reached(self, period: IntArray) -> bool:
        return self.share(period) >= self.rule.target

    def coarser(self) -> "tuple[Templates, IntArray] | None":
        """The same on blocks twice the size, and the coarse unit that holds each of these."""
        coarse = coarsen(self.problem)
        if coarse is None or coarse.problem.cell is None:
            return None
        cell = coarse.problem.cell
        origin = (self._cell - 2 * cell[coarse.holder]).min(axis=0)
        sampled = (
            np.minimum(first + 1 + 2 * np.arange(count), length - 1)
            for first, count, length in zip(
                origin[::-1], cell.max(axis=0)[::-1] + 1, self.rule.air.shape, strict=True
            )
        )
        air = self.rule.air[np.ix_(*sampled)]
        air[tuple(cell[coarse.holder[self.solid]].T[::-1])] = False
        across, along = self.rule.template
        # A little more than half: a ring loses some width when its steps are smoothed into a slope.
        rule = replace(self.rule, template=(across // 2 + 1, along // 2 + 1), air=air)
        windows = arc_windows(coarse.problem, coarse.problem.earliest, coarse.problem.latest)
        if len(windows.impossible):
            return None
        return Templates(replace(windows.applied_to(coarse.problem), width=rule)), coarse.holder
