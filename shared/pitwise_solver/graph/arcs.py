"""Operations on arcs that do not depend on a grid."""

import numpy as np
from numba import njit
from scipy import sparse

from pitwise_core.arrays import BoolArray, IntArray
from pitwise_core.mine.arcs import Arcs

_MOST_GROWTH = 3  # Bypassing is given up once it has multiplied the arcs by this much.


def reached(arcs: Arcs, seeds: BoolArray) -> BoolArray:
    """The seeds and all that they need."""
    return np.asarray(_reached(arcs.start, arcs.needs, seeds.copy()))


def among(arcs: Arcs, units: IntArray) -> Arcs:
    """The arcs with both ends among `units`, which are renumbered in the order given."""
    return Arcs(*_among(arcs.start, arcs.needs, arcs.lag, units.astype(np.int64, copy=False)))


def without_implied(arcs: Arcs) -> Arcs:
    """Drop repeated arcs, and those that two others imply with at least the same lag."""
    keep = _not_implied(arcs.start, arcs.needs, arcs.lag)
    return Arcs(np.concatenate([[0], np.cumsum(keep)])[arcs.start], arcs.needs[keep], arcs.lag[keep])


def bypassing(arcs: Arcs, idle: BoolArray) -> Arcs | None:
    """The same needs (of lag 0) among the units that are not idle; None if that takes more arcs."""
    needs = sparse.csr_array((np.ones(len(arcs.needs), bool), arcs.needs, arcs.start), (arcs.units,) * 2)
    from_busy, from_idle = needs[~idle], needs[idle]
    direct, pending = from_busy[:, ~idle], from_busy[:, idle]
    while pending.nnz:
        onward = pending @ from_idle
        direct, pending = direct + onward[:, ~idle], onward[:, idle]
        if direct.nnz + pending.nnz > _MOST_GROWTH * len(arcs.needs):
            return None
    lag = np.zeros(direct.nnz, np.int8)
    bypassed = without_implied(Arcs(direct.indptr.astype(np.int64), direct.indices.astype(np.int32), lag))
    return bypassed if len(bypassed.needs) <= len(arcs.needs) else None


@njit(cache=True, nogil=True)
def _reached(start: IntArray, needs: IntArray, marked: BoolArray) -> BoolArray:
    stack = np.empty(len(marked), np.int32)
    size = 0
    for unit in range(len(marked)):
        if marked[unit]:
            stack[size] = unit
            size += 1
    while size:
        size -= 1
        unit = stack[size]
        for arc in range(start[unit], start[unit + 1]):
            if not marked[needs[arc]]:
                marked[needs[arc]] = True
                stack[size] = needs[arc]
                size += 1
    return marked


@njit(cache=True, nogil=True)
def _among(
    start: IntArray, needs: IntArray, lag: IntArray, units: IntArray
) -> tuple[IntArray, IntArray, IntArray]:
    number = np.full(len(start) - 1, -1, np.int32)
    most = 0
    for position, unit in enumerate(units):
        number[unit] = position
        most += start[unit + 1] - start[unit]
    new_start = np.zeros(len(units) + 1, np.int64)
    new_needs, new_lag = np.empty(most, np.int32), np.empty(most, np.int8)
    count = 0
    for position, unit in enumerate(units):
        for arc in range(start[unit], start[unit + 1]):
            if number[needs[arc]] >= 0:
                new_needs[count], new_lag[count] = number[needs[arc]], lag[arc]
                count += 1
        new_start[position + 1] = count
    return new_start, new_needs[:count], new_lag[:count]


@njit(cache=True, nogil=True)
def _not_implied(start: IntArray, needs: IntArray, lag: IntArray) -> BoolArray:
    keep = np.ones(len(needs), np.bool_)
    # An entry counts only if it is among the current unit's arcs, so nothing has to be cleared.
    arc_to = np.full(len(start) - 1, -1, np.int64)
    for unit in range(len(start) - 1):
        first = start[unit]
        for arc in range(first, start[unit + 1]):
            twin = arc_to[needs[arc]]
            if twin >= first and lag[twin] >= lag[arc]:
                keep[arc] = False
                continue
            if twin >= first:
                keep[twin] = False
            arc_to[needs[arc]] = arc
        for arc in range(first, start[unit + 1]):
            for onward in range(start[needs[arc]], start[needs[arc] + 1]):
                direct = arc_to[needs[onward]]
                if direct >= first and lag[direct] <= lag[arc] + lag[onward]:
                    keep[direct] = False
    return keep
