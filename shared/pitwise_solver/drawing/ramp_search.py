"""The search for a ramp's centre line, in steps of one length and one rise.

It is dynamic programming over position and heading, from every start on the floor at once. Each line that
is kept must also stay clear of its own lower part.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from pitwise_core.arrays import FloatArray, IntArray

Frame = tuple[float, float, float, float]  # As in Raster.
# Shares of the tightest turn. A step may move at most _SWING places along this list.
TURNS = np.array(
    [-1, -0.7, -0.48, -0.32, -0.2, -0.12, -0.06, -0.025, 0, 0.025, 0.06, 0.12, 0.2, 0.32, 0.48, 0.7, 1]
)
_SWING = 5
_HEADINGS = 24
_STRIDE = 8  # Steps between the points by which a far part of a line is passed over.


class Course(NamedTuple):
    """What holds at each point of any line from one floor. Point 0 is the landing, level with point 1."""

    step: float
    tightest: float  # Radians of turn in one step.
    z: FloatArray
    width: FloatArray
    setback: FloatArray  # Of a wall from the floor up to this point.
    cost_level: FloatArray  # Its position among the levels of the costs.


class Lie(NamedTuple):
    """The ground. `support` has its own frame."""

    frame: Frame
    cost: FloatArray  # [level, y, x]: of a metre of ramp.
    natural: FloatArray
    deepest: FloatArray  # The lowest that a ramp may lie.
    leaving: FloatArray  # The cost of coming out at each node; inf where a ramp may not.
    support_frame: Frame
    support: FloatArray  # The highest that a ramp may lie.
    turning: float  # The cost of a step in the tightest turn.


class LineTree(NamedTuple):
    """A tree of lines. Arrays are [point, line], and each point has `kept` lines."""

    kept: IntArray
    x: FloatArray
    y: FloatArray
    heading: FloatArray
    cost: FloatArray
    parent: IntArray
    total: FloatArray  # With the cost of leaving, for a line that comes out here; else inf.

    def trace(self, point: int, line: int) -> FloatArray:
        points = np.empty((point + 1, 2))
        for n in range(point, -1, -1):
            points[n] = self.x[n, line], self.y[n, line]
            line = self.parent[n, line]
        return points


def search(starts: FloatArray, course: Course, lie: Lie, most: int) -> LineTree:
    """`starts` are the landings' x and y, and `most` lines are kept at each step."""
    shape = len(course.z), most
    x, y, heading, cost = (np.zeros(shape) for _ in range(4))
    lines = LineTree(
        np.zeros(shape[0], np.int64), x, y, heading, cost, np.zeros(shape, np.int32), cost + np.inf
    )
    directions = 2 * math.pi * np.arange(12) / 12
    chosen = starts[np.linspace(0, len(starts) - 1, min(len(starts), most // len(directions))).astype(int)]
    count = lines.kept[0] = len(chosen) * len(directions)
    x[0, :count], y[0, :count] = np.repeat(chosen, len(directions), axis=0).T
    heading[0, :count] = np.tile(directions, len(chosen))
    choices = np.array([TURNS, np.cos(TURNS * course.tightest), np.sin(TURNS * course.tightest)])
    _grow(lines, course, lie, choices, course.step + float(np.diff(course.setback).max()))
    return lines


@njit(cache=True, nogil=True, inline="always")
def _between(values: FloatArray, frame: Frame, x: float, y: float) -> float:
    u = min(max((x - frame[0]) / frame[2], 0.0), values.shape[1] - 1.001)
    v = min(max((y - frame[1]) / frame[3], 0.0), values.shape[0] - 1.001)
    i, j = int(u), int(v)
    low = values[j, i] + (u - i) * (values[j, i + 1] - values[j, i])
    high = values[j + 1, i] + (u - i) * (values[j + 1, i + 1] - values[j + 1, i])
    return float(low + (v - j) * (high - low))


@njit(cache=True, nogil=True, inline="always")
def _nearest(values: FloatArray, frame: Frame, x: float, y: float) -> float:
    """inf beyond the raster."""
    i, j = math.floor((x - frame[0]) / frame[2] + 0.5), math.floor((y - frame[1]) / frame[3] + 0.5)
    return float(values[j, i]) if 0 <= i < values.shape[1] and 0 <= j < values.shape[0] else np.inf


@njit(cache=True, nogil=True)
def _costs_at(cost: FloatArray, level: float) -> FloatArray:
    below = min(int(level), len(cost) - 2)
    share, blend = min(level - below, 1.0), np.empty(cost.shape[1:])
    for j in range(cost.shape[1]):
        for i in range(cost.shape[2]):
            blend[j, i] = (1 - share) * cost[below, j, i] + share * cost[below + 1, j, i]
    return blend


@njit(cache=True, nogil=True)
def _cut_off(ranks: FloatArray, most: int) -> float:
    """A rank that about `most` lie under. Bisection compiles far sooner than numpy's partition."""
    low, high = np.inf, -np.inf
    for rank in ranks:
        low, high = min(low, rank), max(high, rank)
    for _ in range(24):
        middle, under = (low + high) / 2, 0
        for rank in ranks:
            under += rank <= middle
        low, high = (middle, high) if under <= most else (low, middle)
    return low


@njit(cache=True, nogil=True)
def _grow(lines: LineTree, course: Course, lie: Lie, choices: FloatArray, drift: float) -> None:
    """`choices` holds each share of the tightest turn, with its cosine and sine. `drift` is the most by which
    a step closes the gap to another point."""
    turns, turn_cos, turn_sin = choices[0], choices[1], choices[2]
    count, xs, ys, headings, costs, parents, totals = lines
    frame, support_frame, support = lie.frame, lie.support_frame, lie.support
    natural, deepest, leaving = lie.natural, lie.deepest, lie.leaving
    widths, setbacks, step = course.width, course.setback, course.step
    most, (rows, columns) = xs.shape[1], natural.shape
    turn, next_turn = np.full(most, len(turns) // 2), np.empty(most, np.int64)
    anchors = np.zeros(xs.shape, np.int32)  # The line's own place at the last multiple of _STRIDE before.
    ended = np.zeros(most, np.bool_)
    # Each cell and heading keeps its best offer.
    offer_of = np.full(rows * columns * _HEADINGS, -1, np.int32)
    size = most * (2 * _SWING + 1)
    offers, origins = np.empty((size, 5)), np.empty((size, 3), np.int64)
    half_turn = math.ceil(math.pi / course.tightest)
    best = np.inf
    for n in range(1, len(course.z)):
        z, half, offered = course.z[n], widths[n] / 2, 0
        here = _costs_at(lie.cost, course.cost_level[n])
        ahead = _costs_at(lie.cost, course.cost_level[min(n + 2, len(course.z) - 1)])
        for line in range(count[n - 1]):
            if ended[line] or costs[n - 1, line] > best:
                continue
            last, was_east, was_north = (
                turn[line],
                math.cos(headings[n - 1, line]),
                math.sin(headings[n - 1, line]),
            )
            swing = _SWING if n > 1 else 0
            for choice in range(max(last - swing, 0), min(last + swing + 1, len(turns))):
                cos, sin = turn_cos[choice], turn_sin[choice]
                east, north = was_east * cos - was_north * sin, was_north * cos + was_east * sin
                x, y = xs[n - 1, line] + step * east, ys[n - 1, line] + step * north
                if _nearest(deepest, frame, x, y) > z:
                    continue
                bend = turns[choice] ** 2 + 3 * (turns[choice] - turns[last]) ** 2
                cost = costs[n - 1, line] + step * _between(here, frame, x, y) + lie.turning * bend
                # Offers in one cell differ most in where they lead.
                on_east, on_north = east * cos - north * sin, north * cos + east * sin
                far_x = x + step * (on_east + on_east * cos - on_north * sin)
                far_y = y + step * (on_north + on_north * cos + on_east * sin)
                rank = cost + 3 * step * _between(ahead, frame, far_x, far_y)
                heading = headings[n - 1, line] + turns[choice] * course.tightest
                cell = int((y - frame[1]) / frame[3] + 0.5) * columns + int((x - frame[0]) / frame[2] + 0.5)
                key = cell * _HEADINGS + math.floor(heading / (2 * math.pi) * _HEADINGS + 0.5) % _HEADINGS
                slot = offer_of[key]
                if slot >= 0 and offers[slot, 0] <= rank:
                    continue
                sound = True
                for side in (-half, 0.0, half):
                    sound &= _between(support, support_frame, x - side * north, y + side * east) >= z
                    sound &= _nearest(deepest, frame, x - side * north, y + side * east) <= z
                m, other = n - 1, line
                while sound:
                    stride = (m - 1) % _STRIDE + 1
                    if n - m >= half_turn:
                        needed = half + widths[m] / 2 + setbacks[n] - setbacks[m] + 1.0
                        room = math.sqrt((x - xs[m, other]) ** 2 + (y - ys[m, other]) ** 2) - needed
                        sound = room >= 0
                        if m and room > stride * drift:
                            m, other = m - stride, anchors[m, other]
                            continue
                    if not m:
                        break
                    m, other = m - 1, parents[m, other]
                if sound:
                    if slot < 0:
                        slot = offer_of[key] = offered
                        offered += 1
                    offers[slot, 0], offers[slot, 1], offers[slot, 2] = rank, cost, heading
                    offers[slot, 3], offers[slot, 4] = x, y
                    origins[slot, 0], origins[slot, 1], origins[slot, 2] = line, choice, key
        if not offered:
            return
        worst = np.inf if offered <= most else _cut_off(offers[:offered, 0], most)
        kept = 0
        for slot in range(offered):
            offer_of[origins[slot, 2]] = -1
            if offers[slot, 0] > worst or kept == most:
                continue
            line, cost, heading = origins[slot, 0], offers[slot, 1], offers[slot, 2]
            x, y = offers[slot, 3], offers[slot, 4]
            xs[n, kept], ys[n, kept], headings[n, kept], costs[n, kept] = x, y, heading, cost
            parents[n, kept], next_turn[kept] = line, origins[slot, 1]
            anchors[n, kept] = line if (n - 1) % _STRIDE == 0 else anchors[n - 1, line]
            ended[kept] = _between(natural, frame, x, y) <= z + 1e-3
            if ended[kept]:
                on_x, on_y = x + 2 * half * math.cos(heading), y + 2 * half * math.sin(heading)
                totals[n, kept] = cost + _nearest(leaving, frame, on_x, on_y)
                best = min(best, 1.5 * totals[n, kept])
            kept += 1
        count[n] = kept
        turn, next_turn = next_turn, turn
