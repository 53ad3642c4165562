"""Precedence between units of rock."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pitwise_core.arrays import BoolArray, IntArray

BY_PERIOD = 2  # The first kind of arc whose lag depends on the period.


@dataclass(frozen=True)
class Arcs:
    """Unit u needs each of needs[start[u]:start[u + 1]] dug at least `lag` periods before. No cycles.

    An arc of lag 0 may have a lag of 1 in certain periods. To ignore that relaxes the problem, so a bound
    may read `lag` alone. Whatever makes a plan reads lag_table(periods)[kinds[arc], period].
    """

    start: IntArray  # int64
    needs: IntArray  # int32
    lag: IntArray  # int8, one per arc
    kind: IntArray | None = None  # int8, one per arc: its lag of 0 or 1, or BY_PERIOD + its row of `lagged`.
    lagged: BoolArray | None = None  # Rows x periods: where the lag is 1.

    @classmethod
    def from_pairs(
        cls, units: int, unit: Any, needs: Any, kind: Any = 0, lagged: BoolArray | None = None
    ) -> "Arcs":
        unit = np.asarray(unit, np.int64)
        order = np.argsort(unit, kind="stable")
        start = np.concatenate([[0], np.cumsum(np.bincount(unit, minlength=units))]).astype(np.int64)
        needed = np.asarray(needs, np.int32)[order]
        kinds = np.broadcast_to(np.asarray(kind, np.int8), unit.shape)[order]
        if lagged is None:
            return cls(start, needed, kinds)
        return cls(start, needed, (kinds == 1).astype(np.int8), kinds, lagged)

    @property
    def kinds(self) -> IntArray:
        return self.lag if self.kind is None else self.kind

    def lag_table(self, periods: int) -> IntArray:
        """Kinds x periods, with columns for "never" and the period after it: the lag in each."""
        if self.lagged is None:
            return np.arange(self.lag.max(initial=0) + 1, dtype=np.int8)[:, None].repeat(periods + 2, axis=1)
        table = np.zeros((BY_PERIOD + len(self.lagged), periods + 2), np.int8)
        table[1] = 1
        table[BY_PERIOD:, : min(periods, self.lagged.shape[1])] = self.lagged[:, :periods]
        return table

    def lags(self, periods: int) -> IntArray:
        """Arcs x periods, with a column for "never"."""
        return self.lag_table(periods)[self.kinds, :-1]

    @property
    def units(self) -> int:
        return len(self.start) - 1

    @property
    def tails(self) -> IntArray:
        """For each arc, the unit that needs the other."""
        return np.repeat(np.arange(self.units, dtype=np.int32), np.diff(self.start))

    def among(self, units: IntArray) -> "Arcs":
        """The arcs between these units, numbered in their order, with no lags."""
        place, count = np.full(self.units, -1, np.int32), np.diff(self.start)[units]
        place[units] = np.arange(len(units))
        ends = np.concatenate([[0], np.cumsum(count)])
        needs = place[self.needs[np.arange(ends[-1]) + np.repeat(self.start[units] - ends[:-1], count)]]
        start = np.concatenate([[0], np.cumsum(needs >= 0)])[ends]
        return Arcs(start.astype(np.int64), needs[needs >= 0], np.zeros(start[-1], np.int8))

    def reversed(self) -> "Arcs":
        """For each unit, those that need it."""
        return Arcs.from_pairs(self.units, self.needs, self.tails, self.kinds, self.lagged)
