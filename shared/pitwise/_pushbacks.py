"""Nested shells, and the pushbacks in which a pit is mined."""

from dataclasses import dataclass

from pitwise._arrays import IntArray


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
