"""Totals over every unit's cone, with each member counted once."""

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.kernel import kernel

# Bitsets of whole cones would need units^2 bits, so members are taken one slice at a time.
WORDS = 16
SLICE = 64 * WORDS


@kernel
def _add_slice(
    start: IntArray,
    needs: IntArray,
    low: int,
    byte_sums: FloatArray,
    bits: np.ndarray,
    slot: IntArray,
    totals: FloatArray,
) -> None:
    """Add units low:low + SLICE to the cones that hold them. Units are numbered from the top down."""
    used = 0
    for unit in range(low, len(slot)):
        reached = unit < low + SLICE
        for word in range(WORDS):
            bits[used, word] = 0
        if reached:
            bits[used, (unit - low) >> 6] = np.uint64(1) << np.uint64((unit - low) & 63)
        for needed in needs[start[unit] : start[unit + 1]]:
            if needed >= low and slot[needed] >= 0:
                reached, other = True, slot[needed]
                for word in range(WORDS):
                    bits[used, word] |= bits[other, word]
        slot[unit] = used if reached else -1
        if not reached:
            continue
        for kind in range(len(totals)):
            total = 0.0
            for word in range(WORDS):
                members = bits[used, word]
                if members:
                    for byte in range(8):
                        total += byte_sums[
                            kind, 8 * word + byte, (members >> np.uint64(8 * byte)) & np.uint64(255)
                        ]
            totals[kind, unit] += total
        used += 1


def cone_totals(arcs: Arcs, order: IntArray, amounts: FloatArray) -> FloatArray:
    """For amounts[kind, unit], the sums over each unit and all that it needs. `order` is top down."""
    rank = np.empty(arcs.units, np.int32)
    rank[order] = np.arange(arcs.units)
    ranked = Arcs.from_pairs(arcs.units, rank[arcs.tails], rank[arcs.needs])
    padded = np.pad(amounts[:, order], ((0, 0), (0, SLICE)))
    bits_of_byte = (np.arange(256) >> np.arange(8)[:, None] & 1).astype(np.float64)
    totals = np.zeros(amounts.shape)
    bits, slot = np.empty((arcs.units, WORDS), np.uint64), np.empty(arcs.units, np.int32)
    for low in range(0, arcs.units, SLICE):
        byte_sums = padded[:, low : low + SLICE].reshape(len(amounts), SLICE // 8, 8) @ bits_of_byte
        _add_slice(ranked.start, ranked.needs, low, byte_sums, bits, slot, totals)
    return totals[:, rank]
