"""The width annealer's inner loop: paint a rectangle of a bench with one period, and drag what it must.

To the plain annealer's energy this adds a price on each dug unit that does not comply, and a tension on
each edge between two periods. Tension is what merges thin rings, long before any of them is wide enough.
"""

import math
from typing import NamedTuple

import numpy as np

from pitwise._arrays import IntArray
from pitwise._kernel import inline, kernel
from pitwise_services.rounding.moves import (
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

LARGEST = 256  # The most units in one stroke.
# Out of 100 strokes: their shapes (the rest are single units), and how many let dragged units join a patch.
TEMPLATE_ODDS, RECTANGLE_ODDS, STRIP_ODDS, JOINING_ODDS = 2, 8, 30, 70
# Out of 100 visits: those that shift a whole patch, that try the next period, and that reroute.
FLOOD_ODDS, STEP_ODDS, REROUTE_ODDS = 2, 3, 6
COMPLYING, DUG, EDGES, SIZE, QUEUED, NARROW = range(6)  # The entries of `Canvas.sums`.


class Canvas(NamedTuple):
    """The benches, numbered as in Templates."""

    place: IntArray
    unit_at: IntArray
    when: IntArray  # Per cell, with the stroke on trial; "never" where there is no unit.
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
    tension: float  # Per edge.
    wall: float  # Per unit short of the target.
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
def _cover(canvas: Canvas, corner: int, change: int) -> None:
    turned = 0
    for row in range(canvas.along):
        for column in range(canvas.across):
            cell = np.uint64(corner + row * canvas.row_length + column)
            before = canvas.cover[cell]
            canvas.cover[cell] = before + change
            turned += int((2 * before + change == 1) & (canvas.unit_at[cell] >= 0))
    canvas.sums[COMPLYING] += change * turned


@inline
def _retally(canvas: Canvas, unit: int, source: int, target: int, never: int) -> None:
    place = canvas.place[unit]
    if canvas.unit_at[place] < 0:
        return
    old, new = _code(np.int64(source)), _code(np.int64(target))
    canvas.sums[DUG] += int(target < never) - int(source < never)
    for row in range(canvas.along):
        for column in range(canvas.across):
            corner = np.uint64(place - row * canvas.row_length - column)
            tally, size = canvas.tally[corner], canvas.size[corner]
            canvas.tally[corner] = tally + new - old
            if tally == size * old and source < never:
                _cover(canvas, np.int64(corner), -1)
            if tally + new - old == size * new and target < never:
                _cover(canvas, np.int64(corner), 1)


@inline
def _beside(canvas: Canvas, place: int, way: int) -> int:
    return place + (1 - (way & 2)) * (canvas.row_length if way & 1 else 1)


@inline
def _paint(layout: Layout, state: State, canvas: Canvas, unit: int, target: int, most: int) -> bool:
    """Add the unit to the stroke on trial, unless that is impossible or makes it too large."""
    sums, source, never = canvas.sums, canvas.trial[unit], layout.periods
    if not layout.earliest[unit] <= target <= layout.latest[unit] or sums[QUEUED] == len(canvas.queue):
        return False
    if source == state.period[unit]:
        if sums[SIZE] >= most:
            return False
        state.cone[sums[SIZE]] = unit
        sums[SIZE] += 1
        sums[NARROW] += int(canvas.cover[canvas.place[unit]] == 0)
    elif (target < source) != (source < state.period[unit]):
        return False
    canvas.trial[unit], canvas.queue[sums[QUEUED]] = target, unit
    sums[QUEUED] += 1
    place = canvas.place[unit]
    if canvas.unit_at[place] >= 0:
        canvas.when[place] = target
        for way in range(4):
            other = canvas.when[_beside(canvas, place, way)]
            if other < never:
                sums[EDGES] += int((other != target) & (target < never))
                sums[EDGES] -= int((other != source) & (source < never))
    return True


@inline
def _joining(canvas: Canvas, unit: int, limit: int, side: int) -> int:
    """The period beside the unit that is nearest the limit without crossing it; failing that, the limit."""
    sign, nearest = 2 * side - 1, 1 << 20
    for way in range(4):
        cell = _beside(canvas, canvas.place[unit], way)
        beyond = sign * (int(canvas.when[cell]) - limit)
        if 0 <= beyond < nearest and canvas.unit_at[cell] >= 0:
            nearest = beyond
    return limit if nearest == 1 << 20 else limit + sign * nearest


@inline
def _drag(layout: Layout, state: State, canvas: Canvas, joining: bool, most: int, ragged: int) -> bool:
    """Carry the stroke along the arcs. With `joining`, units take a neighbour's period: a wall slides."""
    done = 0
    while done < canvas.sums[QUEUED]:
        if canvas.sums[EDGES] > ragged:
            return False
        unit = canvas.queue[done]
        done += 1
        period = canvas.trial[unit]
        side = int(period > state.period[unit])
        if abs(period - state.period[unit]) == 1 and state.tight[unit, side] == 0:
            continue
        sign = 2 * side - 1
        for arc in range(layout.start[side, unit], layout.start[side, unit + 1]):
            other = layout.other[side, arc]
            limit = min(period + sign * layout.lag[side, arc], layout.periods)
            if sign * (limit - canvas.trial[other]) > 0:
                target = _joining(canvas, other, limit, side) if joining else limit
                if not _paint(layout, state, canvas, other, target, most):
                    return False
    return True


@inline
def _sketch(layout: Layout, state: State, canvas: Canvas, unit: int, target: int, way: int) -> bool:
    """Put a rectangle around the unit on trial, with all that it drags. Its neighbour lies `way`."""
    source, kind = state.period[unit], _below(state, 100)
    across, along = 1, 1
    if kind < TEMPLATE_ODDS or target == source:
        across, along = canvas.across, canvas.along
    elif kind < TEMPLATE_ODDS + RECTANGLE_ODDS:
        across, along = 1 + _below(state, canvas.across), 1 + _below(state, canvas.along)
    elif kind < TEMPLATE_ODDS + RECTANGLE_ODDS + STRIP_ODDS:
        across, along = (canvas.across, 1) if way & 1 else (1, canvas.along)
    corner = canvas.place[unit] - _below(state, across) - _below(state, along) * canvas.row_length
    own_only = target != source and _below(state, 2) == 0
    # Most strokes that grow large or ragged are refused, so most are given up early.
    daring = _below(state, 32)
    most = min(LARGEST, across * along + (48 if daring < 2 else 12 if daring < 8 else 3))
    ragged = 2 + _below(state, 1 + _below(state, canvas.across + canvas.along)) // 2 * 2
    if target == source:
        ragged += canvas.across
    elif not _paint(layout, state, canvas, unit, target, most):
        return False
    for row in range(along):
        for column in range(across):
            other = canvas.unit_at[corner + row * canvas.row_length + column]
            if other < 0 or canvas.trial[other] == target or (own_only and canvas.trial[other] != source):
                continue
            if not _paint(layout, state, canvas, other, target, most):
                return False
    joining = _below(state, 100) < JOINING_ODDS
    return bool(canvas.sums[SIZE] > 0 and _drag(layout, state, canvas, joining, most, ragged))


@inline
def _flood(layout: Layout, state: State, canvas: Canvas, unit: int, side: int) -> bool:
    """Put the unit's whole patch on trial one period earlier or later, if nothing holds it."""
    source, done = state.period[unit], 0
    target = source + 2 * side - 1
    if state.tight[unit, side] or not _paint(layout, state, canvas, unit, target, LARGEST):
        return False
    while done < canvas.sums[QUEUED]:
        place = canvas.place[canvas.queue[done]]
        done += 1
        for way in range(4):
            other = canvas.unit_at[_beside(canvas, place, way)]
            if other < 0 or canvas.trial[other] != source:
                continue
            if state.tight[other, side] or not _paint(layout, state, canvas, other, target, LARGEST):
                return False
    return True


@inline
def _charge(canvas: Canvas, prices: Prices) -> float:
    short = prices.target * canvas.sums[DUG] - canvas.sums[COMPLYING]
    return float(prices.narrow * short + prices.wall * max(short, 0.0))


@inline
def _judge(layout: Layout, state: State, canvas: Canvas, prices: Prices) -> int:
    """Make the stroke on trial if it passes. Returns the work."""
    size, never = canvas.sums[SIZE], layout.periods
    least = (
        prices.temperature * math.log((_random(state) + 1) * 2.0**-53) + prices.tension * canvas.sums[EDGES]
    )
    gain, narrow, work = 0.0, canvas.sums[NARROW], 0
    for member in range(size):
        unit = state.cone[member]
        state.target[member] = canvas.trial[unit]
        gain += _apparent_gain(layout, state, unit, canvas.trial[unit])
        work += 20 * (layout.parcel_start[unit + 1] - layout.parcel_start[unit])
    # A guess at the most that the stroke can mend spares most strokes the count.
    if gain + (prices.narrow + prices.wall) * (narrow + 0.2 * canvas.across * canvas.along) <= least:
        return work
    least -= _charge(canvas, prices)
    for undoing in range(2):
        for unit in state.cone[:size]:
            source, target = state.period[unit], canvas.trial[unit]
            _retally(canvas, unit, target if undoing else source, source if undoing else target, never)
        work += size * (10 + 5 * canvas.across * canvas.along)
        least += _charge(canvas, prices)
        if not undoing and gain > least and _try_move(layout, state, size, least):
            return int(work + 120 * size)
    return work


@kernel
def sweep(layout: Layout, state: State, canvas: Canvas, prices: Prices, budget: int, rate: float) -> int:
    """Try strokes until the budget of work is spent, and return the work. The duals learn at `rate`."""
    units, never, work, runs = len(state.period), layout.periods, 0, 0
    while work < budget:
        if runs == 0:
            _learn_duals(layout, state, rate)
            runs = min(units // RUN + 4, LESSON)
            work += 4 * len(state.rows) + len(state.price)
        runs -= 1
        first = _random(state) % (units + RUN) - RUN
        for unit in range(max(first, 0), min(first + RUN, units)):
            draw, source, place = _below(state, 400), state.period[unit], canvas.place[unit]
            kind, way = draw >> 2, draw & 3
            target = np.int64(canvas.when[_beside(canvas, place, way)])
            if kind < FLOOD_ODDS + STEP_ODDS or canvas.unit_at[place] < 0:
                target = source + 2 * (way & 1) - 1
            elif kind < FLOOD_ODDS + STEP_ODDS + REROUTE_ODDS:
                if source < never and _has_choice(layout, unit):
                    work += 30
                    if _apparent_gain(layout, state, unit, source) > 0:
                        state.cone[0], state.target[0] = unit, source
                        _try_move(layout, state, 1, 0.0)
                continue
            elif target == source and (canvas.cover[place] or source == never):
                continue
            for entry in range(EDGES, len(canvas.sums)):
                canvas.sums[entry] = 0
            if (
                _flood(layout, state, canvas, unit, way & 1)
                if kind < FLOOD_ODDS
                else _sketch(layout, state, canvas, unit, target, way)
            ):
                work += _judge(layout, state, canvas, prices)
            for member in state.cone[: canvas.sums[SIZE]]:
                canvas.trial[member] = state.period[member]
                if canvas.unit_at[canvas.place[member]] >= 0:
                    canvas.when[canvas.place[member]] = state.period[member]
            work += 50 + 50 * canvas.sums[QUEUED]
        work += 8 * RUN
    return work


@kernel
def fill(canvas: Canvas, never: int) -> None:
    """Tally the trial periods on a canvas whose tallies are those of an untouched mine."""
    for unit in range(len(canvas.trial)):
        _retally(canvas, unit, never, canvas.trial[unit], never)
