"""Follows slope cones up a grid, bench by bench, with no arcs and no search pattern."""

import math
from collections.abc import Sequence

import numpy as np

from pitwise_core.arrays import BoolArray, IntArray
from pitwise_core.mine.model import Grid
from pitwise_core.study.spec import SlopeProfile

# For each bench above a block, the cells that it needs. All masks have one odd shape (y, x), centred on it.
Cone = list[BoolArray]
# The same as strips along x: benches up, steps in y, first and last step in x.
_Strips = list[tuple[int, int, int, int]]


def pattern_cone(pattern: str) -> Cone:
    mask = np.ones((3, 3), bool)
    if pattern == "1-5":
        mask[::2, ::2] = False
    return [mask]


def slope_cones(profiles: Sequence[SlopeProfile], grid: Grid, benches: int) -> list[Cone]:
    """For each profile, the cells whose centres lie on or inside its wall."""
    benches = min(benches, grid.shape[2] - 1)
    flattest = min(min(profile.angles) for profile in profiles)
    reach = benches * grid.size[2] / math.tan(math.radians(flattest))
    half_x, half_y = (min(int(reach / grid.size[axis]) + 1, grid.shape[axis] - 1) for axis in (0, 1))
    along_x = np.arange(-half_x, half_x + 1)[None, :] * grid.size[0]
    along_y = np.arange(-half_y, half_y + 1)[:, None] * grid.size[1]
    azimuth = np.degrees(np.arctan2(along_x, along_y)) + grid.rotation
    cones = []
    for profile in profiles:
        angle = np.interp(azimuth, profile.azimuths, profile.angles, period=360)
        wall = np.hypot(along_x, along_y) * np.tan(np.radians(angle))
        cones.append([wall <= up * grid.size[2] * (1 + 1e-9) for up in range(1, benches + 1)])
    return cones


def least_claim(
    claims: IntArray, zones: Sequence[BoolArray], cones: Sequence[Cone], air: BoolArray
) -> IntArray:
    """For each cell, the least of the claims of the cells that need it.

    Arrays are (z, y, x), and the type's largest number is no claim. A cell claims the cone of each zone
    that it is in. Air passes on what is claimed of it, through the cone that all zones share.
    """
    none = np.iinfo(claims.dtype).max
    least = np.full_like(claims, none)
    strips = [_strips(cone) for cone in cones]
    shared = _strips([np.logical_and.reduce(masks) for masks in zip(*cones, strict=True)])
    for bench in range(len(claims) - 1):
        passed_on = np.where(air[bench], least[bench], none)
        if len(zones) == 1:
            _spread(np.minimum(claims[bench], passed_on), shared, least[bench:])
            continue
        _spread(passed_on, shared, least[bench:])
        for zone, own in zip(zones, strips, strict=True):
            _spread(np.where(zone[bench], claims[bench], none), own, least[bench:])
    return least


def _strips(cone: Cone) -> _Strips:
    strips = []
    for up, mask in enumerate(cone, start=1):
        half_y, half_x = mask.shape[0] // 2, mask.shape[1] // 2
        edges = np.diff(mask.astype(np.int8), axis=1, prepend=0, append=0)
        for (y, first), (_, end) in zip(np.argwhere(edges > 0), np.argwhere(edges < 0), strict=True):
            strips.append((up, int(y) - half_y, int(first) - half_x, int(end) - 1 - half_x))
    return strips


def _spread(claims: IntArray, strips: _Strips, least: IntArray) -> None:
    """Lower `least`, whose first bench is that of `claims`, wherever a claim's strips reach."""
    none = np.iinfo(claims.dtype).max
    ys, xs = (np.flatnonzero((claims < none).any(axis=axis)) for axis in (1, 0))
    if not len(ys):
        return
    box = claims[ys[0] : ys[-1] + 1, xs[0] : xs[-1] + 1]
    # widened[w][y, x] is the least of box[y, x - w : x + 1], so a strip costs one pass whatever its length.
    widened = [box]
    for up, dy, first, last in strips:
        if up >= len(least):
            break
        while len(widened) <= last - first:
            wider = np.concatenate([widened[-1], box[:, -1:]], axis=1)
            np.minimum(wider[:, 1:], widened[-1], out=wider[:, 1:])
            widened.append(wider)
        y, x = int(ys[0]) + dy, int(xs[0]) + first
        source = widened[last - first][max(-y, 0) :, max(-x, 0) :]
        target = least[up, max(y, 0) :, max(x, 0) :][: source.shape[0], : source.shape[1]]
        np.minimum(target, source[: target.shape[0], : target.shape[1]], out=target)
