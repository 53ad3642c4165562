"""The width annealer's inner loop: give a rectangle of a bench one period, and move what must follow.

To the plain annealer's energy this adds a price on each dug unit that does not comply, and a cost on
each edge between two periods. That cost is what merges thin rings, long before any of them is wide enough.
"""

import math
from typing import NamedTuple

import numpy as np

from pitwise_core.arrays import IntArray
from pitwise_solver.kernel import inline, kernel
from pitwise_solver.schedule.blocks.moves import (
    LESSON,
    RUN,
    Layout,
    State,
    _apparent_gain,
    _has_choice,
    _learn_duals,
    _random,
    _try_move,
)

LARGEST = 256  # The most units in one move.
# Out of 100 moves: their shapes (the rest are single units), and how many let dragged units join a patch.
TEMPLATE_ODDS, RECTANGLE_ODDS, STRIP_ODDS, JOINING_ODDS = 2, 8, 30, 70
# Out of 100 visits: those that shift a whole patch, that try the next period, and that reroute.
PATCH_ODDS, STEP_ODDS, REROUTE_ODDS = 2, 3, 6
COMPLYING, DUG, EDGES, SIZE, QUEUED, NARROW = range(6)  # The entries of `BenchGrid.sums`.


class BenchGrid(NamedTuple):
    """The benches, numbered as in Templates."""

    place: IntArray
    unit_at: IntArray
    when: IntArray  # Per cell, with the move on trial; "never" where there is no unit.
    trial: IntArray  # The same per unit.
    size: IntArray  # Per corner: the units of its template.
    tally: IntArray  # Per corner: the sum of their periods' codes. Far below 0 where there is no template.
    cover: IntArray  # Per cell: the whole templates that hold it.
    sums: IntArray
    queue: IntArray
    row_length: int
    across: int
    along: int


class Prices(NamedTuple):
    narrow: float  # Per unit that does not comply.
    edge_cost: float  # Per edge.
    linear: float  # Per unit short of the target.
    target: float
    temperature: float


@inline
def _below(state: State, count: int) -> int:
    return int((_random(state) >> 21) * count >> 32)


@inline
def _code(period: int) -> int:
    """The sum and the sum of squares in one number: together they tell whether all periods are equal."""
    return period + (period * period << 28)


@inline
def _cover(grid: BenchGrid, corner: int, change: int) -> None:
    turned = 0
    for row in range(grid.along):
        for column in range(grid.across):
            cell = np.uint64(corner + row * grid.row_length + column)
            before = grid.cover[cell]
            grid.cover[cell] = before + change
            turned += int((2 * before + change == 1) & (grid.unit_at[cell] >= 0))
    grid.sums[COMPLYING] += change * turned


@inline
def _retally(grid: BenchGrid, unit: int, source: int, target: int, never: int) -> None:
    place = grid.place[unit]
    if grid.unit_at[place] < 0:
        return
    old, new = _code(np.int64(source)), _code(np.int64(target))
    grid.sums[DUG] += int(target < never) - int(source < never)
    for row in range(grid.along):
        for column in range(grid.across):
            corner = np.uint64(place - row * grid.row_length - column)
            tally, size = grid.tally[corner], grid.size[corner]
            grid.tally[corner] = tally + new - old
            if tally == size * old and source < never:
                _cover(grid, np.int64(corner), -1)
            if tally + new - old == size * new and target < never:
                _cover(grid, np.int64(corner), 1)


@inline
def _beside(grid: BenchGrid, place: int, way: int) -> int:
    return place + (1 - (way & 2)) * (grid.row_length if way & 1 else 1)


@inline
def _assign(layout: Layout, state: State, grid: BenchGrid, unit: int, target: int, most: int) -> bool:
    """Add the unit to the move on trial, unless that is impossible or makes it too large."""
    sums, source, never = grid.sums, grid.trial[unit], layout.periods
    if not layout.earliest[unit] <= target <= layout.latest[unit] or sums[QUEUED] == len(grid.queue):
        return False
    if source == state.period[unit]:
        if sums[SIZE] >= most:
            return False
        state.cone[sums[SIZE]] = unit
        sums[SIZE] += 1
        sums[NARROW] += int(grid.cover[grid.place[unit]] == 0)
    elif (target < source) != (source < state.period[unit]):
        return False
    grid.trial[unit], grid.queue[sums[QUEUED]] = target, unit
    sums[QUEUED] += 1
    place = grid.place[unit]
    if grid.unit_at[place] >= 0:
        grid.when[place] = target
        for way in range(4):
            other = grid.when[_beside(grid, place, way)]
            if other < never:
                sums[EDGES] += int((other != target) & (target < never))
                sums[EDGES] -= int((other != source) & (source < never))
    return True


@inline
def _joining(grid: BenchGrid, unit: int, limit: int, side: int) -> int:
    """The period beside the unit that is nearest the limit without crossing it; failing that, the limit."""
    sign, nearest = 2 * side - 1, 1 << 20
    for way in range(4):
        cell = _beside(grid, grid.place[unit], way)
        beyond = sign * (int(grid.when[cell]) - limit)
        if 0 <= beyond < nearest and grid.unit_at[cell] >= 0:
            nearest = beyond
    return limit if nearest == 1 << 20 else limit + sign * nearest


@inline
def _propagate(layout: Layout, state: State, grid: BenchGrid, joining: bool, most: int, ragged: int) -> bool:
    """Carry the move along the arcs. With `joining`, units take a neighbour's period: a pit wall slides."""
    done = 0
    while done < grid.sums[QUEUED]:
        if grid.sums[EDGES] > ragged:
            return False
        unit = grid.queue[done]
        done += 1
        period = grid.trial[unit]
        side = int(period > state.period[unit])
        if abs(period - state.period[unit]) == 1 and state.tight[unit, side] == 0:
            continue
        sign = 2 * side - 1
        for arc in range(layout.start[side, unit], layout.start[side, unit + 1]):
            other = layout.other[side, arc]
            limit = min(period + sign * layout.lags[layout.kind[side, arc], period], layout.periods)
            if sign * (limit - grid.trial[other]) > 0:
                target = _joining(grid, other, limit, side) if joining else limit
                if not _assign(layout, state, grid, other, target, most):
                    return False
    return True


@inline
def _propose_rectangle(
    layout: Layout, state: State, grid: BenchGrid, unit: int, target: int, way: int
) -> bool:
    """Put a rectangle around the unit on trial, with all that it drags. Its neighbour lies `way`."""
    source, kind = state.period[unit], _below(state, 100)
    across, along = 1, 1
    if kind < TEMPLATE_ODDS or target == source:
        across, along = grid.across, grid.along
    elif kind < TEMPLATE_ODDS + RECTANGLE_ODDS:
        across, along = 1 + _below(state, grid.across), 1 + _below(state, grid.along)
    elif kind < TEMPLATE_ODDS + RECTANGLE_ODDS + STRIP_ODDS:
        across, along = (grid.across, 1) if way & 1 else (1, grid.along)
    corner = grid.place[unit] - _below(state, across) - _below(state, along) * grid.row_length
    own_only = target != source and _below(state, 2) == 0
    # Most moves that grow large or ragged are refused, so most are given up early.
    daring = _below(state, 32)
    most = min(LARGEST, across * along + (48 if daring < 2 else 12 if daring < 8 else 3))
    ragged = 2 + _below(state, 1 + _below(state, grid.across + grid.along)) // 2 * 2
    if target == source:
        ragged += grid.across
    elif not _assign(layout, state, grid, unit, target, most):
        return False
    for row in range(along):
        for column in range(across):
            other = grid.unit_at[corner + row * grid.row_length + column]
            if other < 0 or grid.trial[other] == target or (own_only and grid.trial[other] != source):
                continue
            if not _assign(layout, state, grid, other, target, most):
                return False
    joining = _below(state, 100) < JOINING_ODDS
    return bool(grid.sums[SIZE] > 0 and _propagate(layout, state, grid, joining, most, ragged))


@inline
def _propose_patch(layout: Layout, state: State, grid: BenchGrid, unit: int, side: int) -> bool:
    """Put the unit's whole patch on trial one period earlier or later, if nothing holds it."""
    source, done = state.period[unit], 0
    target = source + 2 * side - 1
    if state.tight[unit, side] or not _assign(layout, state, grid, unit, target, LARGEST):
        return False
    while done < grid.sums[QUEUED]:
        place = grid.place[grid.queue[done]]
        done += 1
        for way in range(4):
            other = grid.unit_at[_beside(grid, place, way)]
            if other < 0 or grid.trial[other] != source:
                continue
            if state.tight[other, side] or not _assign(layout, state, grid, other, target, LARGEST):
                return False
    return True


@inline
def _charge(grid: BenchGrid, prices: Prices) -> float:
    short = prices.target * grid.sums[DUG] - grid.sums[COMPLYING]
    return float(prices.narrow * short + prices.linear * max(short, 0.0))


@inline
def _try_proposal(layout: Layout, state: State, grid: BenchGrid, prices: Prices) -> int:
    """Make the move on trial if it passes. Returns the work."""
    size, never = grid.sums[SIZE], layout.periods
    least = (
        prices.temperature * math.log((_random(state) + 1) * 2.0**-53) + prices.edge_cost * grid.sums[EDGES]
    )
    gain, narrow, work = 0.0, grid.sums[NARROW], 0
    for member in range(size):
        unit = state.cone[member]
        state.target[member] = grid.trial[unit]
        gain += _apparent_gain(layout, state, unit, grid.trial[unit])
        work += 20 * (layout.parcel_start[unit + 1] - layout.parcel_start[unit])
    # A guess at the most that the move can mend spares most moves the count.
    if gain + (prices.narrow + prices.linear) * (narrow + 0.2 * grid.across * grid.along) <= least:
        return work
    least -= _charge(grid, prices)
    for undoing in range(2):
        for unit in state.cone[:size]:
            source, target = state.period[unit], grid.trial[unit]
            _retally(grid, unit, target if undoing else source, source if undoing else target, never)
        work += size * (10 + 5 * grid.across * grid.along)
        least += _charge(grid, prices)
        if not undoing and gain > least and _try_move(layout, state, size, least):
            return int(work + 120 * size)
    return work


@kernel
def sweep(layout: Layout, state: State, grid: BenchGrid, prices: Prices, budget: int, rate: float) -> int:
    """Try moves until the budget of work is spent, and return the work. The duals learn at `rate`."""
    units, never, work, runs = len(state.period), layout.periods, 0, 0
    while work < budget:
        if runs == 0:
            _learn_duals(layout, state, rate)
            runs = min(units // RUN + 4, LESSON)
            work += 4 * len(state.rows) + len(state.price)
        runs -= 1
        first = _random(state) % (units + RUN) - RUN
        for unit in range(max(first, 0), min(first + RUN, units)):
            draw, source, place = _below(state, 400), state.period[unit], grid.place[unit]
            kind, way = draw >> 2, draw & 3
            target = np.int64(grid.when[_beside(grid, place, way)])
            if kind < PATCH_ODDS + STEP_ODDS or grid.unit_at[place] < 0:
                target = source + 2 * (way & 1) - 1
            elif kind < PATCH_ODDS + STEP_ODDS + REROUTE_ODDS:
                if source < never and _has_choice(layout, unit):
                    work += 30
                    if _apparent_gain(layout, state, unit, source) > 0:
                        state.cone[0], state.target[0] = unit, source
                        _try_move(layout, state, 1, 0.0)
                continue
            elif target == source and (grid.cover[place] or source == never):
                continue
            for entry in range(EDGES, len(grid.sums)):
                grid.sums[entry] = 0
            if (
                _propose_patch(layout, state, grid, unit, way & 1)
                if kind < PATCH_ODDS
                else _propose_rectangle(layout, state, grid, unit, target, way)
            ):
                work += _try_proposal(layout, state, grid, prices)
            for member in state.cone[: grid.sums[SIZE]]:
                grid.trial[member] = state.period[member]
                if grid.unit_at[grid.place[member]] >= 0:
                    grid.when[grid.place[member]] = state.period[member]
            work += 50 + 50 * grid.sums[QUEUED]
        work += 8 * RUN
    return work


@kernel
def fill(grid: BenchGrid, never: int) -> None:
    """Tally the trial periods on a grid whose tallies are those of an untouched mine."""
    for unit in range(len(grid.trial)):
        _retally(grid, unit, never, grid.trial[unit], never)
