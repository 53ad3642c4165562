"""The separate pits of a mine: found as the bodies of its largest shell, or named by a column."""

from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np
from scipy import ndimage

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.labels import category_key
from pitwise_core.study import categories
from pitwise_core.study.spec import StudySpec
from pitwise_solver.graph.ground import Ground

_MINOR = 0.002  # A body with less than this share of the value is no pit, though a stage may take it in.


@dataclass(frozen=True)
class Pits:
    """Arrays have an entry for each cell of the model, or for each pit."""

    names: tuple[str, ...]
    home: IntArray  # The pit that holds the cell in the largest shell, or -1.
    owner: IntArray  # The only pit that may mine the cell, or -1 where any may.
    value: FloatArray  # Undiscounted.
    tonnes: FloatArray
    forced: BoolArray  # Whether it holds ground that must be mined.

    @property
    def worth_mining(self) -> IntArray:
        """The forced ones first, then by value."""
        order = np.lexsort((-self.value, ~self.forced))
        return order[self.tonnes[order] > 0]

    def named(self, name: str) -> int | None:
        keys = [category_key(own) for own in self.names]
        return keys.index(category_key(name)) if category_key(name) in keys else None


def find_pits(study: StudySpec, ground: Ground, shell: BoolArray, value: FloatArray) -> Pits:
    """From the largest shell, and the value of each cell."""
    forced = ground.forced & shell
    if study.pushbacks.pit:
        names, home, owner = _by_column(study.pushbacks.pit, ground, shell & ((value > 0) | forced))
    else:
        home = owner = _bodies(ground, shell, value, forced)
        names = [ascii_uppercase[n % 26] + str(n // 26 or "") for n in range(home.max() + 1)]

    def total(per_cell: np.ndarray) -> FloatArray:
        return np.asarray(np.bincount(home[home >= 0], per_cell[home >= 0], len(names)), float)

    tonnes = total(ground.summed(ground.model.tonnes))
    return Pits(tuple(names), home, owner, total(value), tonnes, total(forced) > 0)


def _bodies(ground: Ground, shell: BoolArray, value: FloatArray, forced: BoolArray) -> IntArray:
    body, count = ndimage.label(shell.reshape(ground.model.grid.shape[::-1]))
    body = body.ravel()
    worth = np.bincount(body[shell], value[shell], count + 1)[1:]
    needed = np.bincount(body[forced], minlength=count + 1)[1:] > 0
    order = np.argsort(-worth, kind="stable")
    order = order[needed[order] | (worth[order] >= min(_MINOR * worth.clip(0).sum(), worth.max()))]
    number = np.full(count + 1, -1, np.int32)
    number[order + 1] = np.arange(len(order))
    return np.asarray(number[body])


def _by_column(column: str, ground: Ground, ore: BoolArray) -> tuple[list[str], IntArray, IntArray]:
    """Where pits meet, the rock that lies over another pit's ore goes to whichever needs it first."""
    labels = categories(column, ground.model, "pushbacks.pit")
    named = np.full(ground.model.grid.cells, -1, np.int32)
    np.maximum.at(named, ground.model.cell, labels.codes)
    home, owner = np.full_like(named, -1), named.copy()
    for pit in np.unique(named[ore & (named >= 0)]):
        cover = ground.with_cover(ore & (named == pit))
        home[cover & ((home < 0) | (named == pit))] = pit
        owner[cover & (named != pit)] = -1
    return labels.names, home, owner
