"""The ultimate pit."""

from dataclasses import dataclass

from pitwise_core.arrays import IntArray


@dataclass(frozen=True)
class Pit:
    blocks: IntArray  # Rows of the block model, ascending.
    value: float  # Undiscounted, at the first period's prices, each block at its best destination.
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # Such as the slope angles really achieved.
