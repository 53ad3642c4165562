"""No ground may be counted twice."""

import math

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.tables import Table
from pitwise_core.wording import row_error

_NEIGHBOURS = 24  # In a parent with more sub-blocks than this, the sum of volumes guards the rest.
_ADVICE = "Delete the repeats. Sub-blocks need the columns dx, dy and dz."


def refuse_duplicates(table: Table, cell: IntArray, cells: int) -> BoolArray:
    """Returns which cells have a block."""
    occupied = np.zeros(cells, bool)
    occupied[cell] = True
    if np.count_nonzero(occupied) < len(cell):
        order = np.argsort(cell, kind="stable")
        same = np.flatnonzero(np.diff(cell[order]) == 0)
        raise _clash(table, order[same], order[same + 1], "is the same block as")
    return occupied


def refuse_overlaps(
    table: Table,
    cell: IntArray,
    centres: list[FloatArray],
    sides: list[FloatArray | float],
    size: tuple[float, ...],
) -> bool:
    """Returns whether any parent has several sub-blocks."""
    _, parent, counts = np.unique(cell, return_inverse=True, return_counts=True)
    rows = np.flatnonzero(counts[parent] > 1)
    rows = rows[np.lexsort((*(along[rows] for along in centres), cell[rows]))]
    halves = [np.broadcast_to(side, len(cell)) / 2 for side in sides]
    for shift in range(1, min(_NEIGHBOURS, int(counts.max()))):
        same_parent = cell[rows[:-shift]] == cell[rows[shift:]]
        one, other = rows[:-shift][same_parent], rows[shift:][same_parent]
        for along, half in zip(centres, halves, strict=True):
            shared = half[one] + half[other] - np.abs(along[one] - along[other])
            overlapping = shared > 0.2 * np.minimum(half[one], half[other])
            one, other = one[overlapping], other[overlapping]
        if len(one):
            raise _clash(table, np.minimum(one, other), np.maximum(one, other), "overlaps")
    overfull = (np.bincount(parent, 8 * halves[0] * halves[1] * halves[2]) > 1.02 * math.prod(size))[parent]
    if overfull.any():
        cause = "the sub-blocks of this row's parent add up to more than its volume"
        raise row_error(table.name, table.lines[overfull], None, cause, "DUPLICATE_BLOCK")
    return len(rows) > 0


def _clash(table: Table, earlier: IntArray, later: IntArray, verb: str) -> InputError:
    cause = f"this {verb} the one on line {table.lines[earlier[later.argmin()]]}"
    return row_error(table.name, table.lines[np.unique(later)], None, cause, "DUPLICATE_BLOCK", _ADVICE)
