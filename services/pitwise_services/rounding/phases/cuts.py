"""Rows that every plan meets and a fractional timing does not.

The increments that wait for j, and that k waits for, can be dug in period t only if j is finished by t
and k was untouched before it. That holds to the extent dug[j, t] - dug[k, t - 1], so they get only that
much of the period's capacity. Without these rows, a thin slice of a whole cone keeps the plant full.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise_services.rounding.phases.deadlines import Deadlines
from pitwise_services.rounding.phases.envelope import Envelope
from pitwise_services.rounding.phases.timing import Timing

_DUG = 1e-6
_TONNAGE_DEPTH = 5  # A share of a ceiling is worth less than that share of a period's cash.


class _Spans(NamedTuple):
    """The pairs (j, k) of a period that are worth a look; -1 stands for no increment."""

    period: int
    j: IntArray
    k: IntArray
    extent: FloatArray
    active: IntArray  # The increments being dug.
    shares: FloatArray  # Pairs x active increments: the share dug, for those between the pair.


class _Cut(NamedTuple):
    period: int
    j: int
    k: int
    allowed: float  # Per unit of extent.
    per_unit: FloatArray
    tried: int = 0  # For a cut on cash: the prices outside the span.


class Cuts:
    def __init__(self, envelope: Envelope, deadlines: Deadlines) -> None:
        self._envelope, self._timing, self._ceilings = envelope, envelope.timing, deadlines.ceilings
        units = self._timing.problem.units
        # A last row stands for no increment: always finished as j, never touched as k.
        self._below = np.vstack([deadlines.above.T, np.ones(units, bool)])
        self._above = np.vstack([deadlines.above, np.ones(units, bool)])
        self._nested = np.pad(deadlines.above.T, (0, 1), constant_values=True)
        self._capacity = capacities(self._timing)

    def envelope(self, point: FloatArray, by: float) -> tuple[Any, FloatArray]:
        """The most violated row of the envelope in each period, where that exceeds `by` in money."""
        shares = np.diff(point[self._timing.dug], prepend=0)
        excess = [
            self._envelope.excess(point, shares, t) * level for t, level in enumerate(self._envelope.level)
        ]
        period = np.flatnonzero([own.max() > by for own in excess])
        if not len(period):
            return sparse.csr_array((0, self._timing.width)), np.zeros(0)
        return self._envelope.rows(period, np.array([excess[t].argmax() for t in period])), np.zeros(
            len(period)
        )

    def production(self, point: FloatArray, by: float) -> tuple[Any, FloatArray]:
        """The most violated rows on tonnage and on cash in each period, with their right-hand sides."""
        timing = self._timing
        dug = point[timing.dug]
        shares = np.diff(dug, prepend=0)
        tonnage: list[_Cut] = []
        cash: list[_Cut] = []
        for period in range(timing.problem.periods):
            spans = self._spans(period, dug[:, period], shares[:, period])
            if len(spans.extent) > 1:
                tonnage += self._on_tonnage(spans, by)
                cash += self._on_cash(spans, self._envelope.excess(point, shares, period), by)
        rows, upper = [sparse.csr_array((0, timing.width))], [np.zeros(0)]
        for cuts in filter(None, (tonnage, cash)):
            periods, j, k, allowed, per_unit, tried = map(np.array, zip(*cuts, strict=True))
            dug_between = (
                self._envelope.rows(periods, tried, per_unit)
                if cuts is cash
                else timing.summing(periods, per_unit)
            )
            opened = timing.picking(timing.dug[j, periods], allowed * (j >= 0))
            closed = timing.picking(timing.dug[k, periods - 1], allowed * (k >= 0))
            rows.append(dug_between - opened + closed)
            upper.append(allowed * (j < 0))
        return sparse.vstack(rows), np.concatenate(upper)

    def _spans(self, period: int, dug: FloatArray, shares: FloatArray) -> _Spans:
        active = np.flatnonzero(shares > _DUG)
        below, above = self._below[:, active], self._above[:, active]
        opened, closed = np.append(dug, 1), np.append(dug - shares, 0)
        firsts = _distinct(np.flatnonzero(below.any(axis=1) & (opened < 1 - _DUG)), below, opened)
        lasts = _distinct(np.flatnonzero(above.any(axis=1) & (closed > _DUG)), above, -closed)
        j, k = np.nonzero(self._nested[np.ix_(firsts, lasts)])
        j, k = firsts[j], lasts[k]
        return _Spans(period, j, k, opened[j] - closed[k], active, (below[j] & above[k]) * shares[active])

    def _on_tonnage(self, spans: _Spans, by: float) -> Iterator[_Cut]:
        cash = self._envelope.level[spans.period] * self._timing.money
        for resource in self._ceilings:
            ceiling = resource.ceiling[spans.period]
            excess = spans.shares @ resource.least[spans.active] - ceiling * spans.extent
            j, k = spans.j[excess.argmax()], spans.k[excess.argmax()]
            if excess.max() * cash > _TONNAGE_DEPTH * by * ceiling > 0:
                yield _Cut(
                    spans.period, j, k, 1.0, resource.least * (self._below[j] & self._above[k]) / ceiling
                )

    def _on_cash(self, spans: _Spans, excess: FloatArray, by: float) -> Iterator[_Cut]:
        """A row of the envelope where the span pays other prices, repaid on its part of the capacity."""
        market, (most, least) = self._envelope.markets[spans.period], self._capacity[:, :, spans.period]
        tries = np.flatnonzero(market.earning)
        gains = spans.shares @ market.gains[np.ix_(tries, spans.active)].T
        for outer in {0, int(excess[tries].argmax())}:
            dearer = market.prices[tries] - market.prices[tries[outer]]
            repaid = np.maximum(dearer, 0) @ most + np.minimum(dearer, 0) @ least
            deeper = gains[:, [outer]] - gains - spans.extent[:, None] * repaid
            best, inner = divmod(int(deeper.argmax()), len(tries))
            if (deeper[best, inner] + min(0, excess[tries[outer]])) * self._envelope.level[spans.period] > by:
                j, k = spans.j[best], spans.k[best]
                inside = self._below[j] & self._above[k]
                mixed = np.where(inside, market.gains[tries[inner]], market.gains[tries[outer]])
                yield _Cut(spans.period, j, k, repaid[inner] / self._timing.money, mixed, tries[outer])


def _distinct(gates: IntArray, members: BoolArray, extent: FloatArray) -> IntArray:
    """Of the gates with the same members, the one of least extent; and -1 for none."""
    gates = gates[np.argsort(extent[gates], kind="stable")]
    return np.array([*{members[gate].tobytes(): gate for gate in gates[::-1]}.values(), -1])


def capacities(timing: Timing) -> FloatArray:
    """The most and the least (2 x attributes x periods) that any part of a period's digging adds up to."""
    problem, yields = timing.problem, timing.yields
    most = np.repeat(np.maximum(yields.most, 0).sum(axis=0)[:, None], problem.periods, axis=1)
    least = np.repeat(np.minimum(yields.least, 0).sum(axis=0)[:, None], problem.periods, axis=1)
    rows = problem.rows
    alone = (np.diff(rows.on_totals.start) == 1) & (np.diff(rows.on_columns.start) == 0)
    for row in np.flatnonzero(alone):
        attribute, period = divmod(int(rows.on_totals.index[rows.on_totals.start[row]]), problem.periods)
        factor = rows.on_totals.value[rows.on_totals.start[row]]
        if factor > 0 and least[attribute, period] == 0:
            most[attribute, period] = min(most[attribute, period], max(0, rows.upper[row] / factor))
    return np.array([most, least])
