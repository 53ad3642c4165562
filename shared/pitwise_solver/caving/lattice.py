"""Where the drawpoints stand, and which blocks each one draws.

The lattice starts at the model's corner and follows its axes. Drawpoints are numbered row by row, and a
rim of them lies wholly outside the model.
"""

import math
from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.model import Grid, turn_clockwise

_RIM = 2


@dataclass(frozen=True)
class Lattice:
    grid: Grid
    spacing: float
    hexagonal: bool

    @property
    def count(self) -> int:
        return self._rows * self._width

    def nearest(self, x: FloatArray, y: FloatArray) -> IntArray:
        """The drawpoint nearest to each world position; on a tie, the one of lower number."""
        u, v = turn_clockwise(x - self.grid.origin[0], y - self.grid.origin[1], -self.grid.rotation)
        row = np.floor(v / self._row_step - 0.5).astype(np.int64) + np.array([[0], [0], [1], [1]])
        place = np.floor(u / self.spacing - 0.5 - self._shift(row)).astype(np.int64)
        corners = (row + _RIM) * self._width + place + np.array([[0], [1], [0], [1]]) + _RIM
        at_u, at_v = self._local(corners)
        distance = np.hypot(at_u - u, at_v - v)
        closest = np.argmax(distance <= distance.min(axis=0) + 1e-6, axis=0)
        return np.asarray(corners[closest, np.arange(len(x))])

    def positions(self, drawpoint: IntArray) -> tuple[FloatArray, FloatArray]:
        east, north = turn_clockwise(*self._local(drawpoint), self.grid.rotation)
        return east + self.grid.origin[0], north + self.grid.origin[1]

    def neighbours(self) -> IntArray:
        """Each pair of drawpoints whose areas share a side, once: an array of 2 x pairs."""
        number = np.arange(self.count).reshape(self._rows, self._width)
        pairs = [(number[:, :-1], number[:, 1:]), (number[:-1], number[1:])]
        if self.hexagonal:
            pairs += [(number[:-1:2, 1:], number[1::2, :-1]), (number[1:-1:2, :-1], number[2::2, 1:])]
        return np.hstack([np.stack([one.ravel(), other.ravel()]) for one, other in pairs])

    @property
    def _row_step(self) -> float:
        return self.spacing * (math.sqrt(3) / 2 if self.hexagonal else 1.0)

    @property
    def _rows(self) -> int:
        return math.ceil(self.grid.shape[1] * self.grid.size[1] / self._row_step) + 2 * _RIM

    @property
    def _width(self) -> int:
        return math.ceil(self.grid.shape[0] * self.grid.size[0] / self.spacing) + 2 * _RIM

    def _shift(self, row: IntArray) -> FloatArray:
        return np.asarray(0.5 * self.hexagonal * (row % 2))

    def _local(self, drawpoint: IntArray) -> tuple[FloatArray, FloatArray]:
        row, place = drawpoint // self._width - _RIM, drawpoint % self._width - _RIM
        return (place + 0.5 + self._shift(row)) * self.spacing, (row + 0.5) * self._row_step
