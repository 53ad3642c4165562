"""Nested shells, and the pushbacks in which a pit is mined."""

from dataclasses import dataclass

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.drawing import Drawing


@dataclass(frozen=True)
class Shells:
    of_block: IntArray  # Per model row: the first shell that holds it, from 0; -1 for none.
    factors: tuple[float, ...]  # Per shell, ascending: the lowest revenue factor that gives it.


@dataclass(frozen=True)
class PushbackDesign:
    shells: Shells
    of_block: IntArray  # Per model row: its pushback, from 0; -1 for never mined. Whole parent cells.
    names: tuple[str, ...]
    waits_for: tuple[tuple[int, ...], ...]  # Per pushback, those directly before it. Leads bind these pairs.
    designed: bool  # Given in a column, so they may leave rock hanging; otherwise they keep the slopes.
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    pits: tuple[str, ...] = ()  # Per pushback, the name of its pit. Empty where the pits are not known.
    # Where the study gives no count: each number of pushbacks that was tried, with its estimated NPV.
    npv_by_count: tuple[tuple[int, float], ...] = ()
    hanging: bool = False  # Whether designed pushbacks do leave rock hanging.
    # With a [design]. `of_block` then holds the blocks whose centres lie inside the drawn stages, and
    # `designed` is true.
    drawing: Drawing | None = None
    # Pushbacks x periods: how deep the designer's own schedule gets, in benches from the top of the model.
    depths: FloatArray | None = None
