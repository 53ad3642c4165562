"""Sweeps over the precedence graph."""

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.kernel import inline, kernel


@kernel
def _peel(start: IntArray, needs: IntArray, waiting: IntArray, order: IntArray) -> int:
    size = 0
    for unit in range(len(order)):
        if waiting[unit] == 0:
            order[size] = unit
            size += 1
    done = 0
    while done < size:
        unit = order[done]
        done += 1
        for needed in needs[start[unit] : start[unit + 1]]:
            waiting[needed] -= 1
            if waiting[needed] == 0:
                order[size] = needed
                size += 1
    return size


def top_down(arcs: Arcs) -> IntArray:
    """The units, each after all that it needs."""
    order = np.empty(arcs.units, np.int32)
    if _peel(arcs.start, arcs.needs, np.bincount(arcs.needs, minlength=arcs.units), order) < arcs.units:
        raise ValueError("the precedence arcs hold a cycle")
    return order[::-1].copy()


@inline
def _lag(lags: IntArray, kind: int, time: float) -> int:
    return int(lags[kind, int(min(max(time, 0), lags.shape[1] - 1))])


@kernel
def _raise(
    start: IntArray, needs: IntArray, kinds: IntArray, lags: IntArray, order: IntArray, time: FloatArray
) -> None:
    for unit in order:
        for arc in range(start[unit], start[unit + 1]):
            above = time[needs[arc]]
            time[unit] = max(time[unit], above + _lag(lags, kinds[arc], above))


@kernel
def _lower(
    start: IntArray,
    needs: IntArray,
    kinds: IntArray,
    lags: IntArray,
    order: IntArray,
    time: FloatArray,
    never: float,
) -> None:
    for unit in order[::-1]:
        if time[unit] < never:
            for arc in range(start[unit], start[unit + 1]):
                time[needs[arc]] = min(time[needs[arc]], time[unit] - _lag(lags, kinds[arc], time[unit]))


def _lag_table(arcs: Arcs) -> IntArray:
    """No wider than it must be, since "periods" may be any ranks here."""
    return arcs.lag_table(0 if arcs.lagged is None else arcs.lagged.shape[1])


def postponed(arcs: Arcs, order: IntArray, period: IntArray, never: int) -> IntArray:
    """The earliest periods, none before those given, that keep the arcs."""
    time = period.astype(np.float64)
    _raise(arcs.start, arcs.needs, arcs.kinds, _lag_table(arcs), order, time)
    return np.minimum(time, never).astype(np.int32)


def advanced(arcs: Arcs, order: IntArray, period: IntArray, never: int) -> IntArray:
    """The latest periods, none after those given, that keep the arcs. Negative where none can."""
    time = period.astype(np.float64)
    _lower(arcs.start, arcs.needs, arcs.kinds, _lag_table(arcs), order, time, float(never))
    return time.astype(np.int32)
