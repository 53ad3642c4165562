"""Bienstock and Zuckerberg's partition: nodes in one part share one variable of the master.

A node is a running share. Row u of the table is "unit u dug by the end of t". After the units comes a
row for each route but a parcel's last: "dug before t, or in t over this route or an earlier one".
No part spans periods, so the master can combine different closures in different periods.
"""

from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_solver.kernel import inline, kernel
from pitwise_solver.problem.problem import Problem

# A split also offers each period the plan's pits of this many periods either side. Prices that are a
# little off give the right pits at the wrong times, so this halves the closures needed.
REACH = 2
SIDES = 4 * (REACH + 1)  # The most ways that one split cuts a part.


@inline
def _move(
    part: IntArray, node: int, period: int, side: int, renamed: IntArray, origin: IntArray, count: int
) -> int:
    key = SIDES * part[node, period] + side
    if renamed[key] < 0:
        renamed[key], origin[count] = count, key
        count += 1
    part[node, period] = renamed[key]
    return count


@inline
def _side(period: int, dug_in: int) -> int:
    return min(max(dug_in - period + REACH, 0), 2 * REACH + 1)


@kernel
def _split(
    parcel_start: IntArray,
    route_start: IntArray,
    dug_in: IntArray,
    choice: IntArray,
    share: FloatArray,
    part: IntArray,
    renamed: IntArray,
    origin: IntArray,
) -> int:
    units, periods, count = len(dug_in), part.shape[1], 0
    for unit in range(units):
        for parcel in range(parcel_start[unit], parcel_start[unit + 1]):
            for rank in range(route_start[parcel + 1] - route_start[parcel] - 1):
                node, before = units + route_start[parcel] - parcel + rank, 0.0
                for period in range(periods):
                    taken = rank >= choice[parcel, period]
                    side = 2 * _side(period - int(not taken), dug_in[unit])
                    # Where the master digs, offer it the better routes, wherever the closure digs.
                    after = share[part[unit, period]]
                    if after > before + 1e-9:
                        side += int(not taken)
                    before = after
                    count = _move(part, node, period, side, renamed, origin, count)
        for period in range(periods):
            count = _move(part, unit, period, 2 * _side(period, dug_in[unit]), renamed, origin, count)
    return count


@inline
def _link(table: IntArray, lower: int, upper: int) -> int:
    """Note lower <= upper in an open hash table. Returns 1 if that is new."""
    key = (np.int64(lower) << 32) | upper
    slot = (lower * 40503 + upper * 2654435761 >> 4) & (len(table) - 1)
    while table[slot] != key:
        if table[slot] < 0:
            table[slot] = key
            return 1
        slot = (slot + 1) & (len(table) - 1)
    return 0


@kernel
def _describe(
    arc_start: IntArray,
    needs: IntArray,
    lag: IntArray,
    parcel_start: IntArray,
    route_start: IntArray,
    use_start: IntArray,
    attribute: IntArray,
    amount: FloatArray,
    part: IntArray,
    effect: FloatArray,
    table: IntArray,
) -> bool:
    """Fill effect[part, 0 or 1, a], its share of total[a, t] and total[a, t + 1], and the table of arcs.

    False if the table is too small.
    """
    units, periods, room = len(arc_start) - 1, part.shape[1], len(table) // 2
    for unit in range(units):
        own = part[unit]
        for arc in range(arc_start[unit], arc_start[unit + 1]):
            above, wait, differs = part[needs[arc]], lag[arc], 0
            if wait == 0:
                for period in range(periods):
                    differs |= own[period] ^ above[period]
                if not differs:
                    continue
            for period in range(wait, periods):
                if own[period] != above[period - wait]:
                    room -= _link(table, own[period], above[period - wait])
            if room < 0:
                return False
        for period in range(1, periods):
            room -= _link(table, own[period - 1], own[period])
        for parcel in range(parcel_start[unit], parcel_start[unit + 1]):
            first, last = route_start[parcel], route_start[parcel + 1] - 1
            for route in range(first, last + 1):
                ends = own if route == last else part[units + route - parcel]
                begins = own if route == first else part[units + route - parcel - 1]
                shift = int(route == first)
                for period in range(periods):
                    end = ends[period]
                    begin = begins[period - shift] if period >= shift else -1
                    if begin == end:
                        continue
                    if begin >= 0 and first < last:
                        room -= _link(table, begin, end)
                    for entry in range(use_start[route], use_start[route + 1]):
                        effect[end, 0, attribute[entry]] += amount[entry]
                        if begin >= 0:
                            effect[begin, shift, attribute[entry]] -= amount[entry]
                if room < 0:
                    return False
        if room < 0:
            return False
    return True


class Partition:
    """Per part: its period, its bounds, its share in the last master and its side of the last split."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        period = np.arange(problem.periods, dtype=np.int32)
        route_unit = np.repeat(problem.parcel_unit, np.diff(problem.route_start) - 1)
        earliest = np.concatenate([problem.earliest, problem.earliest[route_unit]])[:, None]
        certain = np.concatenate([problem.latest, problem.latest[route_unit] + 1])[:, None]
        # Three parts a period: fixed at 0, free, fixed at 1.
        self._part = 3 * period + (period >= earliest) + (period >= certain)
        self.period = np.repeat(period, 3)
        self.lower = np.tile([0.0, 0.0, 1.0], problem.periods)
        self.upper = np.tile([0.0, 1.0, 1.0], problem.periods)
        self.share = self.lower.copy()
        self._side = np.zeros(3 * problem.periods, np.int64)
        self._table_size = 1 << 14

    def __len__(self) -> int:
        return len(self.period)

    @property
    def work_per_pass(self) -> int:
        return 8 * self._part.size + len(self._problem.arcs.needs) * self._problem.periods // 2

    def split(self, dug_in: IntArray, choice: IntArray) -> None:
        """Cut the parts along a plan, so that the master can take it."""
        problem = self._problem
        renamed, origin = np.full(SIDES * len(self), -1, np.int32), np.empty(SIDES * len(self), np.int64)
        layout = (problem.parcel_start, problem.route_start)
        count = _split(*layout, dug_in.astype(np.int32), choice, self.share, self._part, renamed, origin)
        parent, side = np.divmod(origin[:count], SIDES)
        self._keep(parent)
        self._side = side * (self.lower < self.upper)

    def merge(self) -> None:
        """Join the parts that have the same share and fell on the same side of the last split."""
        keys = (self.period, self.lower, self.upper, np.round(self.share, 9), self._side)
        _, kept, renamed = np.unique(np.column_stack(keys), axis=0, return_index=True, return_inverse=True)
        self._part = renamed.astype(np.int32)[self._part]
        self._keep(kept)

    def _keep(self, parts: IntArray) -> None:
        self.period, self.lower, self.upper = self.period[parts], self.lower[parts], self.upper[parts]
        self.share, self._side = self.share[parts], self._side[parts]

    def describe(self, problem: Problem) -> tuple[Any, IntArray, IntArray]:
        """The matrix from parts to attribute totals, and the pairs of parts with the first no larger."""
        arcs, use = problem.arcs, problem.use
        layout = (arcs.start, arcs.needs, arcs.lag, problem.parcel_start, problem.route_start)
        while True:
            effect, table = np.zeros((len(self), 2, use.width)), np.full(self._table_size, -1, np.int64)
            if _describe(*layout, use.start, use.index, use.value, self._part, effect, table):
                break
            self._table_size *= 4
        part, later, attribute = np.nonzero(effect)
        total = attribute * problem.periods + self.period[part] + later
        shape = (problem.worth.size, len(self))
        totals = sparse.csr_array((effect[part, later, attribute], (total, part)), shape=shape)
        pairs = np.sort(table[table >= 0])
        smaller, larger = pairs >> 32, pairs & 0xFFFFFFFF
        binding = self.upper[smaller] > self.lower[larger]
        return totals, smaller[binding], larger[binding]

    def dug(self) -> FloatArray:
        """Units x periods: the share dug so far, in the last master."""
        return self.share.astype(np.float32)[self._part[: self._problem.units]]
