"""The smallest most valuable closed set of one period: a pit."""

import math

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.graph.pseudoflow import Forest

FORBIDDEN = -(2.0**62)  # Outweighs all positive weights together.


def integer_scale(values: FloatArray) -> float:
    """A power of ten that makes whole numbers of decimal values, so that ties stay ties, with no overflow.

    Only gains count: deficits are never added together, so a vast cost is simply clipped.
    """
    gains = np.maximum(values, 0.0)
    total = float(gains.sum())
    if total < 1e-250:
        return 1.0
    return 10.0 ** math.floor(math.log10(min(2.0**60 / total, 2.0**48 / float(gains.max()))))


def _weights(values: FloatArray) -> IntArray:
    values = np.asarray(values, np.float64)
    scale = integer_scale(values)
    scaled = np.maximum(values, FORBIDDEN / scale)
    scaled *= scale
    return np.rint(scaled, out=scaled).astype(np.int64)


def _solve(weights: IntArray, present: BoolArray, first: IntArray, step: IntArray) -> BoolArray:
    forest = Forest(weights, present, first, step)
    forest.drain(0, len(weights))
    return forest.closure()


def max_closure(values: FloatArray, arcs: Arcs) -> BoolArray:
    """Which units to take, with everything that they need. A value of -inf forbids a unit."""
    step = (arcs.needs - arcs.tails).astype(np.int32)
    return _solve(_weights(values), np.ones(len(values), np.bool_), arcs.start.astype(np.int64), step)


def max_closure_on_grid(values: FloatArray, shape: tuple[int, int, int], offsets: IntArray) -> BoolArray:
    """The same on a flat grid (x fastest, z upward) where each cell needs those at the (n, 3) offsets."""
    offsets = np.asarray(offsets, np.int64).reshape(-1, 3)
    offsets = offsets[(np.abs(offsets) < shape).all(axis=1)]
    reach_x, reach_y, reach_z = (int(reach) for reach in np.abs(offsets).max(axis=0, initial=0))
    below = reach_z if (offsets[:, 2] < 0).any() else 0
    nx, ny, nz = shape
    # A rim of absent cells catches the offsets that leave the grid, so the search checks no edges.
    # Rows wrap into each other's rim, so one side is enough.
    padded = (below + nz + reach_z + 2, ny + reach_y, nx + reach_x)
    core = (slice(below + 1, below + 1 + nz), slice(0, ny), slice(0, nx))
    weights, present = np.zeros(padded, np.int64), np.zeros(padded, np.bool_)
    weights[core], present[core] = _weights(values).reshape(nz, ny, nx), True
    step = (offsets @ (1, padded[2], padded[1] * padded[2])).astype(np.int32)
    inside = _solve(weights.ravel(), present.ravel(), np.array([0, len(step)], np.int64), step)
    return inside.reshape(padded)[core].ravel()
