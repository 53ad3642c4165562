"""A study's slopes on its grid, and how well the grid can follow them."""

from collections.abc import Iterator

import numpy as np

from pitwise_core.arrays import BoolArray, IntArray
from pitwise_core.mine.model import BlockModel, Grid
from pitwise_core.study import slope_zones
from pitwise_core.study.spec import Slope, SlopeProfile
from pitwise_core.wording import span
from pitwise_solver.graph.cones import Cones
from pitwise_solver.graph.patterns import (
    achieved_angles,
    angle_towards,
    fixed_pattern,
    membership,
    offsets_of,
    slope_cone,
)

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_NOTICEABLY_STEEPER = 5.0  # Degrees.


class Slopes:
    def __init__(self, slope: Slope, model: BlockModel) -> None:
        self._grid = grid = model.grid
        self._slope = slope
        zone = np.full(grid.cells, -1, np.int16)
        if slope.pattern:
            pattern = fixed_pattern(slope.pattern)
            self._profiles: list[SlopeProfile] = []
            cones = [pattern[(np.abs(pattern) < grid.shape).all(axis=1)]]
            zone[model.cell] = 0
        else:
            self._profiles, zone_of_row = slope_zones(slope, model)
            cones = [slope_cone(profile, grid, slope.benches) for profile in self._profiles]
            zone[model.cell] = zone_of_row
            if model.sub_blocked and len(cones) > 1:
                _join_mixed_cells(zone, cones, model.cell, zone_of_row)
        self.cones = Cones(grid.shape, cones, zone)

    def achieved(self) -> tuple[list[str], list[str]]:
        """Notes on the angles that tall walls really take, and warnings where they are much too steep."""
        grid = self._grid
        azimuths = _wall_directions(grid)
        notes: list[str] = []
        warnings: list[str] = []
        if not len(azimuths):
            return notes, warnings
        if self._slope.pattern:
            angles = achieved_angles(self.cones.patterns[0], grid.size, azimuths)
            notes.append(f"slope pattern {self._slope.pattern}: walls stand at {span(angles)} degrees")
        for profile, pattern in zip(self._profiles, self.cones.patterns, strict=False):
            angles = achieved_angles(pattern, grid.size, azimuths)
            asked = angle_towards(profile, azimuths + grid.rotation)
            notes.append(f"slope of {span(asked)} degrees: walls stand at {span(angles)} on these blocks")
            worst = int(np.argmax(angles - asked))
            if angles[worst] - asked[worst] > _NOTICEABLY_STEEPER and self._slope.benches < grid.shape[2] - 1:
                side = _compass(azimuths[worst] + grid.rotation)
                warnings.append(
                    f"the {side} wall stands at {angles[worst]:.1f} degrees where {asked[worst]:.1f} was "
                    "asked; raise slope.benches to follow the slope more closely"
                )
        return notes, warnings

    def cut_walls(self, in_pit: BoolArray) -> Iterator[str]:
        """A warning of the sides of the model at which the pit's slope would have to go on, if any."""
        grid = self._grid
        index = np.column_stack(grid.indices(np.flatnonzero(in_pit)))
        rock = self.cones.zone.reshape(grid.shape[::-1]) >= 0
        pattern = np.vstack(self.cones.patterns)
        zones = np.repeat(range(len(self.cones.patterns)), [len(own) for own in self.cones.patterns])
        last, sides = np.array(grid.shape) - 1, []
        for axis, sign, azimuth in ((1, 1, 0), (0, 1, 90), (1, -1, 180), (0, -1, 270)):
            room = last[axis] - index[:, axis] if sign > 0 else index[:, axis]
            close = room < (sign * pattern[:, axis]).max(initial=0)
            near, room = index[close], room[close]
            own = self.cones.zone.reshape(rock.shape)[tuple(near.T[::-1])]
            cut = np.zeros(len(near), bool)
            for offset, zone in zip(pattern, zones, strict=True):
                # The ground beyond the side is taken to stand as high as at the side.
                edge = np.clip(near + offset, 0, last)
                leaves = (own == zone) & (room < sign * offset[axis]) & (near[:, 2] + offset[2] <= last[2])
                cut |= leaves & rock[tuple(edge.T[::-1])]
            if cut.any():
                sides.append(_compass(azimuth + grid.rotation))
        if sides:
            yield (
                f"the pit meets the {', '.join(sides)} side{'s' * (len(sides) > 1)} of the model, so the "
                "wall there is vertical and the waste beyond it is not counted; extend the model there"
            )


def _join_mixed_cells(zone: IntArray, cones: list[IntArray], cell: IntArray, zone_of_row: IntArray) -> None:
    """Give each parent whose sub-blocks differ in zone a further zone, with the union of their cones."""
    table = membership(cones)
    mixed = np.unique(cell[zone[cell] != zone_of_row])
    rows = np.flatnonzero(np.isin(cell, mixed))
    holds = np.zeros((len(mixed), len(cones)), bool)
    holds[np.searchsorted(mixed, cell[rows]), zone_of_row[rows]] = True
    mixtures, mixture = np.unique(holds, axis=0, return_inverse=True)
    zone[mixed] = len(cones) + mixture.ravel()
    cones.extend(offsets_of(table[members].max(axis=0)) for members in mixtures)


def _wall_directions(grid: Grid) -> IntArray:
    """Azimuths on the grid's own axes. A section has only two walls."""
    nx, ny, nz = grid.shape
    if nz == 1 or nx == ny == 1:
        return np.array([], int)
    return np.array([90, 270]) if ny == 1 else np.array([0, 180]) if nx == 1 else np.arange(360)


def _compass(azimuth: float) -> str:
    return _COMPASS[round(azimuth / 45) % 8]
