"""The ultimate pit, and the ground that a schedule may dig."""

from dataclasses import dataclass

from pitwise._arrays import BoolArray, IntArray
from pitwise._problem import Arcs, Width


@dataclass(frozen=True)
class Pit:
    blocks: IntArray  # Rows of the block model, ascending.
    value: float  # Undiscounted, at the first period's prices, each block at its best destination.
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # Such as the slope angles really achieved.


@dataclass(frozen=True)
class Candidates:
    """The units of a scheduling problem. Fields mean what they mean in `Problem`."""

    pit: Pit
    arcs: Arcs
    earliest: IntArray
    latest: IntArray
    parcel_start: IntArray
    parcel_block: IntArray
    cell: IntArray | None
    assumes: tuple[str, ...] = ()
    strict: BoolArray | None = None
    pushback: IntArray | None = None  # Per unit, where the units are increments; each pushback from its top.
    width: Width | None = None
