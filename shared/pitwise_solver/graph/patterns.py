"""Slope cones as grid offsets (dx, dy, dz), with z upward: a block needs the cell at each offset."""

from collections.abc import Sequence

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.model import Grid
from pitwise_core.study.spec import SlopeProfile

_MOST_OFFSETS = 2_000_000
_ON_THE_WALL = 1 + 1e-9  # A centre that lies exactly on the cone belongs to it.


def fixed_pattern(name: str) -> IntArray:
    """`1-5` is the block above and its edge neighbours; `1-9` adds the corners."""
    reach = {"1-5": 1, "1-9": 2}[name]
    return np.array([(dx, dy, 1) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if abs(dx) + abs(dy) <= reach])


def angle_towards(profile: SlopeProfile, azimuth: FloatArray) -> FloatArray:
    return np.asarray(np.interp(azimuth, profile.azimuths, profile.angles, period=360))


def slope_cone(profile: SlopeProfile, grid: Grid, benches: int) -> IntArray:
    """Every offset whose centre lies within the slope and can fit in the grid, lowest bench first."""
    size, shape = grid.size, grid.shape
    height = min(benches, shape[2] - 1)
    radius = height * size[2] / np.tan(np.radians(min(profile.angles))) * _ON_THE_WALL
    across, along = (int(min(radius / size[axis], shape[axis] - 1)) for axis in (0, 1))
    if (2 * across + 1) * (2 * along + 1) * height > _MOST_OFFSETS:
        raise InputError(
            f"slope: over {benches} benches the cone is {2 * across + 1} by {2 * along + 1} blocks wide\n"
            "  Check that the angle is in degrees from the horizontal, or lower slope.benches.",
            "CONE_TOO_LARGE",
        )
    dz, dy, dx = np.mgrid[1 : height + 1, -along : along + 1, -across : across + 1].reshape(3, -1)
    east, north = dx * size[0], dy * size[1]
    angle = angle_towards(profile, np.degrees(np.arctan2(east, north)) + grid.rotation)
    inside = np.hypot(east, north) <= dz * size[2] / np.tan(np.radians(angle)) * _ON_THE_WALL
    return np.column_stack([dx, dy, dz])[inside]


def membership(cones: Sequence[IntArray]) -> BoolArray:
    """A table [cone, dz, dy, dx], centred in dy and dx, and as wide as the widest cone."""
    across, along, height = np.abs(np.vstack([*cones, [(0, 0, 0)]])).max(axis=0)
    table = np.zeros((len(cones), height + 1, 2 * along + 1, 2 * across + 1), bool)
    for layer, cone in zip(table, cones, strict=True):
        layer[cone[:, 2], cone[:, 1] + along, cone[:, 0] + across] = True
    return table


def offsets_of(layer: BoolArray) -> IntArray:
    """The offsets marked in one layer of a membership table, lowest bench first."""
    dz, dy, dx = np.nonzero(layer)
    return np.column_stack([dx - layer.shape[2] // 2, dy - layer.shape[1] // 2, dz])


def minimum_pattern(cone: IntArray) -> IntArray:
    """The offsets of a cone that are not a kept offset plus another of the cone.

    The step between must lie in the box that the offset spans, so that no chain leaves the grid and returns.
    """
    table = membership([cone])[0]
    centre = np.array([table.shape[2] // 2, table.shape[1] // 2, 0])
    kept = []
    pending = cone
    while len(pending):
        step, pending = pending[0], pending[1:]
        kept.append(step)
        rest = pending - step
        onward = np.flatnonzero((rest * step >= 0).all(axis=1))
        x, y, z = (rest[onward] + centre).T
        pending = np.delete(pending, onward[table[z, y, x]], axis=0)
    return np.array(kept, np.int64).reshape(-1, 3)


def achieved_angles(pattern: IntArray, size: Sequence[float], local_azimuths: IntArray) -> FloatArray:
    """The overall angle of a tall wall that is built by repeating the pattern.

    Such a wall advances, per metre of height, to the edge of the convex hull of the offsets' own advances.
    """
    advance = pattern[:, :2] * np.array(size[:2]) / (pattern[:, 2:] * size[2])
    normals = np.radians(np.arange(0, 360, 0.25))
    support = (advance @ np.array([np.sin(normals), np.cos(normals)])).max(axis=0, initial=0.0)
    facing = np.cos(np.radians(local_azimuths)[:, None] - normals)
    reach = np.where(facing > 1e-3, support / np.maximum(facing, 1e-3), np.inf).min(axis=1)
    return np.asarray(np.degrees(np.arctan2(1.0, reach)))
