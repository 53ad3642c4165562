"""The words in which each kind of limit states itself. No solver is in sight."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.study.spec import PerPeriod


@dataclass(frozen=True, eq=False)
class Amount:
    """What a whole parcel adds to a sum at a destination; slot = parcel * destinations + destination."""

    slot: IntArray
    value: FloatArray
    # Piles x destinations: what a tonne of reclaim adds. None: it moves the parcel's own amount.
    rehandling: FloatArray | None = None

    @classmethod
    def of(cls, table: FloatArray) -> "Amount":
        """From a table of parcels x destinations."""
        slot = np.flatnonzero(table)
        return cls(slot, np.asarray(table.ravel()[slot], np.float64))

    @cached_property
    def key(self) -> bytes:
        """Equal amounts have equal keys, and become one attribute."""
        return hashlib.sha256(self.slot.astype(np.int64).tobytes() + self.value.tobytes()).digest()


@dataclass(frozen=True)
class Term:
    """factor * the total of an amount over what is mined in one period."""

    amount: Amount
    period: int
    factor: float = 1.0


@dataclass(frozen=True, eq=False)
class Column:
    """A variable from 0 to `upper`."""

    name: str
    period: int
    upper: float
    worth: float = 0.0
    integer: bool = False


@dataclass(frozen=True)
class Row:
    """lower <= the terms + the columns, each times its factor <= upper."""

    name: str
    period: int
    terms: tuple[Term, ...]
    lower: float = -math.inf
    upper: float = math.inf
    columns: tuple[tuple[Column, float], ...] = ()


def stated(bounds: PerPeriod | None) -> Iterator[tuple[int, float]]:
    """The periods that have a bound, each with it."""
    return ((period, bound) for period, bound in enumerate(bounds or ()) if math.isfinite(bound))
