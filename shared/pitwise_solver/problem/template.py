"""A mining width as a rectangle of cells on one bench. Masks are [z, y, x]."""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray


@dataclass(frozen=True)
class Template:
    across: int  # Cells along x.
    along: int

    def gather(self, join: np.ufunc, cells: np.ndarray) -> np.ndarray:
        """Per template, known by its lowest corner: its cells joined."""
        ny, nx = cells.shape[-2] - self.along + 1, cells.shape[-1] - self.across + 1
        rows = join.reduce([cells[..., dy : dy + ny, :] for dy in range(self.along)])
        return np.asarray(join.reduce([rows[..., dx : dx + nx] for dx in range(self.across)]))

    def scatter(self, join: np.ufunc, templates: np.ndarray) -> np.ndarray:
        """Per cell: the templates that hold it, joined."""
        *benches, ny, nx = templates.shape
        padded = np.zeros((*benches, ny + 2 * self.along - 2, nx + 2 * self.across - 2), templates.dtype)
        padded[..., self.along - 1 : self.along - 1 + ny, self.across - 1 : self.across - 1 + nx] = templates
        return self.gather(join, padded)

    def wide(self, cells: BoolArray, air: BoolArray) -> BoolArray:
        return np.asarray(cells & self.scatter(np.logical_or, self.gather(np.logical_and, cells | air)))

    def widened(self, cells: BoolArray, room: BoolArray, air: BoolArray) -> BoolArray:
        """Add, for each narrow cell, the fullest templates that hold it and fit in the room."""
        narrow = cells & ~self.wide(cells, air)
        if not narrow.any():
            return cells
        fill = self.gather(np.add, (cells | air).astype(np.int32)) * self.gather(np.logical_and, room | air)
        wanted = np.where(narrow, self.scatter(np.maximum, fill), np.iinfo(np.int32).max)
        chosen = (fill > 0) & (self.gather(np.minimum, wanted) == fill)
        return np.asarray(cells | (self.scatter(np.logical_or, chosen) & room))
