"""The cones above and below a few units at once, as one bit each."""

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.kernel import kernel

SAMPLE = 64
_BITS_OF_BYTE = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(np.float64)


@kernel
def _spread(start: IntArray, needs: IntArray, among: BoolArray, above: IntArray, below: IntArray) -> None:
    for unit in range(len(among)):
        if among[unit]:
            for arc in range(start[unit], start[unit + 1]):
                below[unit] |= below[needs[arc]]
    for unit in range(len(among) - 1, -1, -1):
        if above[unit]:
            for arc in range(start[unit], start[unit + 1]):
                if among[needs[arc]]:
                    above[needs[arc]] |= above[unit]


@kernel
def _add_by_byte(members: IntArray, counted: BoolArray, amounts: FloatArray, sums: FloatArray) -> None:
    for unit in range(len(members)):
        if counted[unit] and members[unit]:
            for byte in range(8):
                pattern = (members[unit] >> np.uint64(8 * byte)) & np.uint64(255)
                for kind in range(len(amounts)):
                    sums[kind, byte, pattern] += amounts[kind, unit]


class SampledCones:
    """Of up to SAMPLE units, within the set `among`. Units are numbered from the top down."""

    def __init__(self, arcs: Arcs, among: BoolArray, sample: IntArray) -> None:
        self._bit = np.uint64(1) << np.arange(len(sample), dtype=np.uint64)
        self._members = np.zeros((2, arcs.units), np.uint64)
        self._members[:, sample] = self._bit
        _spread(arcs.start, arcs.needs, among, *self._members)

    def above(self, chosen: BoolArray) -> BoolArray:
        """The chosen units of the sample, and all that they need."""
        return np.asarray(self._members[0] & self._bit[chosen].sum() > 0)

    def below(self, chosen: BoolArray) -> BoolArray:
        """The chosen units of the sample, and all that needs them."""
        return np.asarray(self._members[1] & self._bit[chosen].sum() > 0)

    def totals(self, counted: BoolArray, amounts: FloatArray) -> FloatArray:
        """[above or below, kind, sampled unit]: the sums of amounts[kind] over a cone's counted units."""
        by_byte = np.zeros((2, len(amounts), 8, 256))
        for members, sums in zip(self._members, by_byte, strict=True):
            _add_by_byte(members, counted, np.ascontiguousarray(amounts), sums)
        return np.asarray((by_byte @ _BITS_OF_BYTE).reshape(2, len(amounts), SAMPLE)[:, :, : len(self._bit)])
