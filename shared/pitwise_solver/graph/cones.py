"""Which cells of a grid need which: the slope cones of its zones, turned into few arcs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from pitwise_core.arrays import BoolArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.graph.arcs import reached
from pitwise_solver.graph.patterns import membership, minimum_pattern, offsets_of

_OPEN_AIR = -1


@dataclass(frozen=True)
class Cones:
    """Cell c needs every cell of cones[zone[c]]. Cells run x fastest, then y, then z upward."""

    shape: tuple[int, int, int]
    cones: Sequence[IntArray]
    zone: IntArray  # int16 per cell; -1 for air, which passes needs on with the offsets common to all zones.

    @cached_property
    def patterns(self) -> list[IntArray]:
        return [minimum_pattern(cone) for cone in self.cones]

    def cover(self, seeds: BoolArray) -> BoolArray:
        """The seed cells and all that they need. It may hold air."""
        covered = seeds.copy()
        if len(self.cones) > 1:
            covered[self.above(seeds)[0]] = True
        else:
            spread(covered.reshape(self.shape[::-1]), self.patterns[0])
        return covered

    def beneath(self, seeds: BoolArray) -> BoolArray:
        """The seed cells and all that need them. It may hold air."""
        under = seeds.copy()
        if len(self.cones) > 1:
            cells, arcs = self.above(self.zone >= 0)
            under[cells] = reached(arcs.reversed(), seeds[cells])
        else:
            spread(under.reshape(self.shape[::-1])[::-1, ::-1, ::-1], self.patterns[0])
        return under

    def above(self, seeds: BoolArray) -> tuple[IntArray, Arcs]:
        """The seed cells and all that they need, ascending, with the arcs among them.

        Air is among them only where it has rock in its own cone.
        """
        table = membership(self.cones)
        table = np.concatenate([table, table.all(axis=0, keepdims=True)])
        cones = [offsets_of(layer) for layer in table]
        patterns = [*self.patterns, minimum_pattern(cones[-1])]
        flat = table.reshape(len(table), -1)
        covers = np.array([(flat | ~layer).all(axis=1) for layer in flat])
        zone = self.zone.copy()
        _mark_covered_air(zone, *self.shape, patterns[-1], len(table) - 1)
        cells, start, needed = _sweep_upward(
            seeds & (zone != _OPEN_AIR),
            zone,
            *self.shape,
            *_stacked(patterns),
            *_stacked(cones),
            table,
            covers,
        )
        unit_of_cell = np.empty(len(zone), np.int32)
        unit_of_cell[cells] = np.arange(len(cells))
        return cells, Arcs(start, unit_of_cell[needed], np.zeros(len(needed), np.int8))


def spread(marked: BoolArray, pattern: IntArray) -> None:
    """Mark, bench by bench from the bottom, all that the marked cells of a [z, y, x] grid need."""
    for z in range(len(marked)):
        if marked[z].any():
            pass_up(marked, z, pattern)


def pass_up(marked: BoolArray, z: int, pattern: IntArray) -> None:
    """Mark the cells that the marked ones of bench z need directly."""
    nz, ny, nx = marked.shape
    for dx, dy, dz in pattern[pattern[:, 2] < nz - z].tolist():
        source = marked[z, max(0, -dy) : ny - max(0, dy), max(0, -dx) : nx - max(0, dx)]
        marked[z + dz, max(0, dy) : ny - max(0, -dy), max(0, dx) : nx - max(0, -dx)] |= source


def _stacked(lists: Sequence[IntArray]) -> tuple[IntArray, IntArray]:
    return np.cumsum([0, *map(len, lists)]), np.ascontiguousarray(np.vstack(lists), np.int64)


@njit(cache=True, nogil=True, inline="always")
def _neighbour(x: int, y: int, z: int, offsets: IntArray, k: int, nx: int, ny: int, nz: int) -> int:
    x, y, z = x + offsets[k, 0], y + offsets[k, 1], z + offsets[k, 2]
    return x + nx * (y + ny * z) if 0 <= x < nx and 0 <= y < ny and z < nz else -1


@njit(cache=True, nogil=True)
def _mark_covered_air(zone: IntArray, nx: int, ny: int, nz: int, pattern: IntArray, air_zone: int) -> None:
    for cell in range(len(zone) - 1, -1, -1):
        if zone[cell] == _OPEN_AIR:
            x, y, z = cell % nx, cell // nx % ny, cell // (nx * ny)
            for k in range(len(pattern)):
                other = _neighbour(x, y, z, pattern, k, nx, ny, nz)
                if other >= 0 and zone[other] != _OPEN_AIR:
                    zone[cell] = air_zone
                    break


@njit(cache=True, nogil=True)
def _sweep_upward(
    marked: BoolArray,
    zone: IntArray,
    nx: int,
    ny: int,
    nz: int,
    pattern_start: IntArray,
    patterns: IntArray,
    cone_start: IntArray,
    cones: IntArray,
    table: BoolArray,
    covers: BoolArray,
) -> tuple[IntArray, IntArray, IntArray]:
    """Visit marked cells from the bottom, marking and listing what each needs.

    covers[a, b] says that zone b's cone holds all of zone a's; the last zone is the air's.
    """
    along, across = table.shape[2] // 2, table.shape[3] // 2
    start = np.zeros(len(zone) + 1, np.int64)
    needed = np.empty(len(cones) + 1024, np.int32)
    kept = np.empty(len(cones), np.int64)
    units = arcs = 0
    for cell in range(len(zone)):
        if not marked[cell]:
            continue
        if arcs + len(cones) > len(needed):
            needed = np.concatenate((needed, np.empty_like(needed)))
        x, y, z = cell % nx, cell // nx % ny, cell // (nx * ny)
        own, first = zone[cell], arcs
        # The minimum pattern implies the whole cone as long as no cell on it has a narrower cone.
        enough = True
        for k in range(pattern_start[own], pattern_start[own + 1]):
            other = _neighbour(x, y, z, patterns, k, nx, ny, nz)
            if other >= 0:
                enough &= covers[own, zone[other]]
                if zone[other] != _OPEN_AIR:
                    needed[arcs] = other
                    arcs += 1
        if not enough:
            arcs = first
            for k in range(cone_start[own], cone_start[own + 1]):
                other = _neighbour(x, y, z, cones, k, nx, ny, nz)
                if other < 0 or zone[other] == _OPEN_AIR:
                    continue
                for arc in range(first, arcs):
                    via = kept[arc - first]
                    dx, dy = cones[k, 0] - cones[via, 0], cones[k, 1] - cones[via, 1]
                    if (
                        abs(dx) <= across
                        and abs(dy) <= along
                        and table[zone[needed[arc]], cones[k, 2] - cones[via, 2], dy + along, dx + across]
                    ):
                        break
                else:
                    needed[arcs], kept[arcs - first] = other, k
                    arcs += 1
        for arc in range(first, arcs):
            marked[needed[arc]] = True
        units += 1
        start[units] = arcs
    return np.flatnonzero(marked), start[: units + 1].copy(), needed[:arcs]
