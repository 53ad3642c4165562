"""The annealer's inner loop: shift a unit or a small cone by one period, or reroute a parcel.

The energy is NPV less a convex charge on each row: an augmented Lagrangian, plus a `linear` penalty on any
excess. Convexity means that a move is never worth more than it looks at today's marginal prices, so
most moves are refused before any row is touched.
"""

import math
from typing import NamedTuple

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_solver.kernel import inline, kernel

LESSON = 1000  # The most runs between two updates of the duals.
RUN = 32  # Units visited in a row from each random start: short enough to mix, long enough for the cache.
CONE = 100  # The most units in one move.
CONE_ODDS = 0.3  # The share of visits that may move more than one unit.
SLACK = 1e-10  # A row missed by less of a block than this is met: the rest is rounding.

ROW = np.dtype(
    [
        (name, np.float64)
        for name in (
            "level",  # The row's sum, in units of a typical block.
            "lower",
            "upper",
            "dual",
            "penalty",
            "linear",
            "cap_below",  # The most that a soft limit can charge per unit; inf for a hard one.
            "cap_above",
            "marginal",  # The slope of the charge at `level`.
            "change",  # What the move on trial adds to `level`.
            "listed",
        )
    ]
)


class Layout(NamedTuple):
    """Side 0 of `start`, `other` and `kind` lists what a unit needs; side 1, the units that need it."""

    start: IntArray
    other: IntArray
    kind: IntArray
    lags: IntArray  # By kind of arc and period.
    earliest: IntArray
    latest: IntArray
    parcel_start: IntArray
    route_start: IntArray
    use_start: IntArray
    attribute: IntArray
    amount: FloatArray
    worth: FloatArray  # By total, numbered period * attributes + attribute. The last period is "never".
    row_start: IntArray
    row_total: IntArray
    row_weight: FloatArray
    total_start: IntArray
    total_row: IntArray
    total_weight: FloatArray
    attributes: int
    periods: int


class State(NamedTuple):
    period: IntArray
    route: IntArray  # Per parcel.
    tight: IntArray  # Units x 2: the arcs and windows that stop it going earlier, and later.
    rows: np.ndarray
    price: FloatArray  # By total: worth less marginal charges.
    temperature: FloatArray  # Per boundary between a period and the next.
    random: np.ndarray
    cone: IntArray  # The units of the move on trial.
    target: IntArray  # And where each goes.
    in_cone: IntArray
    trial_route: IntArray
    touched: IntArray


@inline
def _random(state: State) -> int:
    """53 random bits, by SplitMix64."""
    state.random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state.random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)))


@inline
def _capped_square(multiplier: float, cap: float) -> float:
    return 0.5 * multiplier * multiplier if multiplier <= cap else cap * (multiplier - 0.5 * cap)


@inline
def _charge(row: np.record, level: float) -> float:
    over, under = level - row.upper, row.lower - level
    above = _capped_square(max(0.0, row.penalty * over + row.dual), row.cap_above)
    below = _capped_square(max(0.0, row.penalty * under - row.dual), row.cap_below)
    return float((above + below) / row.penalty + row.linear * max(0.0, over - SLACK, under - SLACK))


@inline
def _multiplier(row: np.record) -> float:
    above = min(max(0.0, row.penalty * (row.level - row.upper) + row.dual), row.cap_above)
    below = min(max(0.0, row.penalty * (row.lower - row.level) - row.dual), row.cap_below)
    return float(above - below)


@inline
def _reprice(layout: Layout, state: State, index: int) -> None:
    row = state.rows[index]
    marginal = _multiplier(row) + row.linear * (
        int(row.level > row.upper + SLACK) - int(row.level < row.lower - SLACK)
    )
    rise, row.marginal = marginal - row.marginal, marginal
    for entry in range(layout.row_start[index], layout.row_start[index + 1]):
        state.price[layout.row_total[entry]] -= rise * layout.row_weight[entry]


@inline
def _profit(layout: Layout, state: State, route: int, period: int) -> float:
    profit, base = 0.0, np.uint32(period * layout.attributes)
    for entry in range(layout.use_start[route], layout.use_start[route + 1]):
        profit += layout.amount[entry] * state.price[base + layout.attribute[entry]]
    return profit


@inline
def _apparent_gain(layout: Layout, state: State, unit: int, target: int) -> float:
    """What the unit gains at marginal prices in the target period, on the best routes, which are noted."""
    gain = 0.0
    for parcel in range(layout.parcel_start[unit], layout.parcel_start[unit + 1]):
        best, chosen = -np.inf, 0
        for route in range(layout.route_start[parcel], layout.route_start[parcel + 1]):
            profit = _profit(layout, state, route, target)
            if profit > best:
                best, chosen = profit, route
        state.trial_route[parcel] = chosen
        gain += best - _profit(layout, state, state.route[parcel], state.period[unit])
    return gain


@inline
def _try_move(layout: Layout, state: State, size: int, least: float) -> bool:
    """Make the move on trial if it truly gains more than `least`."""
    gain, touched = 0.0, 0
    for member in range(size):
        unit, target = state.cone[member], state.target[member]
        for parcel in range(layout.parcel_start[unit], layout.parcel_start[unit + 1]):
            for arriving in range(2):
                route = state.trial_route[parcel] if arriving else state.route[parcel]
                base = np.uint32((target if arriving else state.period[unit]) * layout.attributes)
                for entry in range(layout.use_start[route], layout.use_start[route + 1]):
                    total, amount = base + layout.attribute[entry], (2 * arriving - 1) * layout.amount[entry]
                    gain += amount * layout.worth[total]
                    for link in range(layout.total_start[total], layout.total_start[total + 1]):
                        row = state.rows[layout.total_row[link]]
                        row.change += amount * layout.total_weight[link]
                        state.touched[touched] = layout.total_row[link]
                        touched += int(row.listed == 0)
                        row.listed = 1
    for index in state.touched[:touched]:
        row = state.rows[index]
        gain -= _charge(row, row.level + row.change) - _charge(row, row.level)
    taken = gain > least
    for index in state.touched[:touched]:
        row = state.rows[index]
        if taken:
            row.level += row.change
            _reprice(layout, state, index)
        row.change, row.listed = 0, 0
    for member in range(size if taken else 0):
        unit, target = state.cone[member], state.target[member]
        for parcel in range(layout.parcel_start[unit], layout.parcel_start[unit + 1]):
            state.route[parcel] = state.trial_route[parcel]
        if target != state.period[unit]:
            _shift(layout, state, unit, target)
    return taken


@inline
def _holds(layout: Layout, needing: int, needed: int, kind: int, side: int) -> bool:
    """Whether an arc stops its lower unit going earlier (side 0), or its upper unit going later (side 1)."""
    lag: int = layout.lags[kind, needed + side]
    return (needed + lag >= needing) & (needing + side <= layout.periods)


@inline
def _shift(layout: Layout, state: State, unit: int, target: int) -> None:
    source, tight = state.period[unit], state.tight
    early, late = int(target <= layout.earliest[unit]), int(target >= layout.latest[unit])
    for arc in range(layout.start[0, unit], layout.start[0, unit + 1]):
        other, kind = layout.other[0, arc], layout.kind[0, arc]
        above = state.period[other]
        early += _holds(layout, target, above, kind, 0)
        tight[other, 1] += int(_holds(layout, target, above, kind, 1)) - int(
            _holds(layout, source, above, kind, 1)
        )
    for arc in range(layout.start[1, unit], layout.start[1, unit + 1]):
        other, kind = layout.other[1, arc], layout.kind[1, arc]
        below = state.period[other]
        late += _holds(layout, below, target, kind, 1)
        tight[other, 0] += int(_holds(layout, below, target, kind, 0)) - int(
            _holds(layout, below, source, kind, 0)
        )
    tight[unit, 0], tight[unit, 1], state.period[unit] = early, late, target


@inline
def _grow_cone(layout: Layout, state: State, side: int) -> int:
    """Add to state.cone[0] all that must shift with it. Returns the size, negated if it cannot shift."""
    size, done, source = 1, 0, state.period[state.cone[0]]
    possible = True
    while done < size and possible:
        unit = state.cone[done]
        done += 1
        possible = source != (layout.latest[unit] if side else layout.earliest[unit])
        if state.tight[unit, side] == 0:
            continue
        for arc in range(layout.start[side, unit], layout.start[side, unit + 1]):
            other, kind = layout.other[side, arc], layout.kind[side, arc]
            period = state.period[other]
            needing, needed = (period, source) if side else (source, period)
            if not _holds(layout, needing, needed, kind, side):
                continue
            # The two may go together only from one period, and to one in which the arc has no lag.
            lagged = kind and (period != source or layout.lags[kind, max(source + 2 * side - 1, 0)])
            if lagged or (size == CONE and not state.in_cone[other]):
                possible = False
                break
            if not state.in_cone[other]:
                state.in_cone[other], state.cone[size] = 1, other
                size += 1
    for unit in state.cone[:size]:
        state.in_cone[unit] = 0
    return size if possible else -size


@inline
def _learn_duals(layout: Layout, state: State, rate: float) -> None:
    """Move each dual towards its row's multiplier, and price the totals afresh."""
    for total in range(len(state.price)):
        state.price[total] = layout.worth[total]
    for index in range(len(state.rows)):
        row = state.rows[index]
        row.dual += rate * (_multiplier(row) - row.dual)
        row.marginal = 0.0
        _reprice(layout, state, index)


@inline
def _has_choice(layout: Layout, unit: int) -> bool:
    first, end = layout.parcel_start[unit], layout.parcel_start[unit + 1]
    return bool(layout.route_start[end] - layout.route_start[first] > end - first)


@kernel
def sweep(layout: Layout, state: State, budget: int, rate: float) -> int:
    """Try moves until the budget of work is spent, and return the work. The duals learn at `rate`."""
    units, work, runs = len(state.period), 0, 0
    while work < budget:
        if runs == 0:
            _learn_duals(layout, state, rate)
            runs = min(units // RUN + 4, LESSON)
            work += 4 * len(state.rows) + len(state.price)
        runs -= 1
        first = _random(state) % (units + RUN) - RUN
        bits = _random(state)
        cones = _random(state) < CONE_ODDS * 2.0**53
        rerouting = (bits >> RUN) & 15 == 0
        for unit in range(max(first, 0), min(first + RUN, units)):
            bits >>= 1
            side, size, source = bits & 1, 1, state.period[unit]
            target = source + 2 * side - 1
            if rerouting:
                target = source
                if source == layout.periods or not _has_choice(layout, unit):
                    continue
            elif state.tight[unit, side] and not cones:
                continue
            state.cone[0] = unit
            if not rerouting and state.tight[unit, side]:
                size = _grow_cone(layout, state, side)
                work += 8 * abs(size)
                if size < 0:
                    continue
            gain = 0.0
            for member in state.cone[:size]:
                gain += _apparent_gain(layout, state, member, target)
                work += 6 * (layout.parcel_start[member + 1] - layout.parcel_start[member])
            temperature = state.temperature[min(source, target)]
            if gain < -12 * temperature or (rerouting and gain <= 0):
                continue
            least = temperature * math.log((_random(state) + 1) * 2.0**-53)
            if gain <= least:
                continue
            work += 20 * size
            for member in range(size):
                state.target[member] = target
            if _try_move(layout, state, size, least):
                work += 30 * size
        work += RUN
    return work


@inline
def _grow_cone_to(layout: Layout, state: State, target: int) -> int:
    """Add to state.cone[0] all that it needs and that goes after `target`. Negated if that cannot be done."""
    size, done, possible = 1, 0, True
    while done < size and possible:
        unit = state.cone[done]
        done += 1
        possible = layout.earliest[unit] <= target
        for arc in range(layout.start[0, unit], layout.start[0, unit + 1]):
            other, lag = layout.other[0, arc], layout.lags[layout.kind[0, arc], target]
            if state.period[other] + lag > target and (lag or not state.in_cone[other]):
                if lag or size == CONE:
                    possible = False
                    break
                state.in_cone[other], state.cone[size] = 1, other
                size += 1
    for unit in state.cone[:size]:
        state.in_cone[unit] = 0
    return size if possible else -size


@kernel
def bring_forward(layout: Layout, state: State, target: int, budget: int) -> int:
    """Try small cones from any later period, or from the ground, in this one. Returns the work.

    Rock that only a floor wants loses money in every period between, so no single shifts would bring it.
    """
    units, work = len(state.period), 0
    while work < budget:
        work += 2
        unit = _random(state) % units
        if state.period[unit] <= target + 1 or layout.earliest[unit] > target:
            continue
        work += 6
        if _apparent_gain(layout, state, unit, target) <= 0:
            continue
        state.cone[0] = unit
        size = _grow_cone_to(layout, state, target)
        work += 8 * abs(size)
        if size > 0:
            gain = 0.0
            for member in range(size):
                gain += _apparent_gain(layout, state, state.cone[member], target)
                state.target[member] = target
            work += 26 * size
            if gain > 0:
                _try_move(layout, state, size, 0.0)
    return work


@kernel
def list_swaps(layout: Layout, state: State, listed: IntArray, merit: FloatArray) -> int:
    """Fill listed[boundary, side] with the units that lose least by crossing it alone. Returns the work.

    Merits are blurred by the temperature, so that the lists change from call to call.
    """
    work = 2 * len(state.period)
    for unit in range(len(state.period)):
        for side in range(2):
            if state.tight[unit, side]:
                continue
            boundary = state.period[unit] + side - 1
            gain = _apparent_gain(layout, state, unit, boundary + side)
            slot = _random(state) % listed.shape[2]
            gain += state.temperature[boundary] * _random(state) * 2.0**-50
            if gain > merit[boundary, side, slot]:
                merit[boundary, side, slot], listed[boundary, side, slot] = gain, unit
            work += 12
    return work


@inline
def _may_swap(layout: Layout, state: State, boundary: int, rising: int, sinking: int) -> bool:
    if min(rising, sinking) < 0 or state.tight[rising, 0] or state.tight[sinking, 1]:
        return False
    if state.period[rising] != boundary + 1 or state.period[sinking] != boundary:
        return False
    for arc in range(layout.start[0, rising], layout.start[0, rising + 1]):
        if layout.other[0, arc] == sinking:
            return False
    return True


@kernel
def try_swaps(layout: Layout, state: State, listed: IntArray) -> int:
    """Exchange listed units in pairs. This fills a period to the brim where no single unit would fit."""
    work = 0
    for boundary in range(layout.periods):
        state.target[0], state.target[1] = boundary, boundary + 1
        for rising in listed[boundary, 0]:
            for sinking in listed[boundary, 1]:
                if _may_swap(layout, state, boundary, rising, sinking):
                    state.cone[0], state.cone[1] = rising, sinking
                    least = state.temperature[boundary] * math.log((_random(state) + 1) * 2.0**-53)
                    _try_move(layout, state, 2, least)
                    work += 40
    return work


@kernel
def count_tight(layout: Layout, state: State) -> None:
    for unit in range(len(state.period)):
        _shift(layout, state, unit, state.period[unit])
