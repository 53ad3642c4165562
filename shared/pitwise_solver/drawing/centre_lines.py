"""Smoothing a ramp's centre line, joining it to another, and the rules that it must then still keep."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import interpolate, sparse
from scipy.sparse.linalg import spsolve

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.drawing import Ramp
from pitwise_solver.drawing.fields import Raster
from pitwise_solver.drawing.ramp_search import Course, Lie, LineTree

_JOINING_STEPS = (3, 6)
_Way = tuple[float, FloatArray, FloatArray]  # A rough cost, a line from the floor, and a curve on from it.


def normals(points: FloatArray) -> FloatArray:
    """Unit vectors to the left of a line, in plan."""
    chords = np.diff(points[:, :2], axis=0)
    chords /= np.linalg.norm(chords, axis=1, keepdims=True)
    along = np.vstack([chords[:1], chords[:-1] + chords[1:], chords[-1:]])
    return np.asarray(along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True))


def is_sound(ramp: Ramp, course: Course, lie: Lie, own: int | None = None) -> bool:
    """Whether it keeps the gradient and the radius, lies on rock, and stays clear of itself.

    After its first `own` points it lies on a road that is there already.
    """
    plan, z = ramp.points[:, :2], ramp.points[:, 2]
    chords = np.diff(plan, axis=0)
    lengths = np.linalg.norm(chords, axis=1)
    rise = course.z[2] - course.z[1]
    if lengths.min() < course.step / 2 or lengths.max() > 19.9:
        return False
    if (np.diff(z) * course.step > 1.001 * rise * lengths).any():
        return False
    turns = np.abs(np.diff(np.unwrap(np.arctan2(chords[:, 1], chords[:, 0]))))
    spans = np.linalg.norm(plan[2:] - plan[:-2], axis=1)
    if (
        np.sin(np.minimum(turns, np.pi / 2)) * course.step > 1.001 * np.sin(course.tightest / 2) * spans
    ).any():
        return False
    support, deepest = (
        Raster(*lie.support_frame, lie.support),
        Raster(*lie.frame, lie.deepest.clip(-1e9, 1e9)),
    )
    across = normals(plan) * ramp.width[:, None] / 2
    for side in (-1, 0, 1):
        x, y = (plan + side * across)[1:own].T
        if (support.at(x, y) < z[1:own] - 0.3).any() or (deepest.at(x, y, 0) > z[1:own]).any():
            return False
    along, setback = np.concatenate([[0], np.cumsum(lengths)]), np.interp(z, course.z, course.setback)
    needed = (ramp.width + ramp.width[:, None]) / 2 + setback - setback[:, None]
    apart = along - along[:, None] >= course.step * np.pi / course.tightest
    return not (apart & (np.linalg.norm(plan - plan[:, None], axis=2) < needed)).any()


def eased(ramp: Ramp, course: Course, lie: Lie) -> Ramp:
    """With its curvature evened out as far as the rules allow. Its steps keep their length."""
    plan = ramp.points[:, :2]
    if len(plan) < 8:
        return ramp
    east, north = np.diff(plan, axis=0).T
    heading = np.unwrap(np.arctan2(north, east))
    # Tight turns are held, as easing one would move all that follows it.
    tight = np.convolve(np.abs(np.diff(heading)) > 0.4 * course.tightest, [1, 1]) > 0
    hold = np.where(tight, 1e4, 1.0)
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(len(heading) - 2, len(heading)))
    for stiffness in (100.0, 20.0, 4.0):
        smooth = spsolve((sparse.diags_array(hold) + stiffness * second.T @ second).tocsc(), hold * heading)
        moved = np.cumsum(
            [[0, 0], *(course.step * np.column_stack([np.cos(smooth), np.sin(smooth)]))], axis=0
        )
        moved += (plan - moved)[-3:].mean(axis=0)
        easier = Ramp(np.column_stack([moved, ramp.points[:, 2]]), ramp.width)
        if is_sound(easier, course, lie):
            return easier
    return ramp


def joined(lines: LineTree, course: Course, old: Ramp, first: int) -> Iterator[tuple[float, Ramp, int]]:
    """Lines that curve into an old ramp at its point `first` or above, each with a rough cost.

    The number counts its points before it is on the old road.
    """
    onward = normals(old.points)[:, ::-1] * [1, -1]
    for meeting in range(first, len(old.points) - 1, 2):
        level = int(np.searchsorted(course.z, old.points[meeting, 2] + 1e-6)) - 1
        end, arriving = old.points[meeting, :2], onward[meeting]
        ways = [way for back in _JOINING_STEPS for way in _merging(lines, course, level, back, end, arriving)]
        if meeting == 0:
            ways += _across_the_floor(lines, course, level, end, arriving)
        for cost, start, curve in ways:
            z = np.linspace(course.z[len(start) - 1], old.points[meeting, 2], len(curve))
            own = np.column_stack([start, course.z[: len(start)]])
            points = np.vstack([own, np.column_stack([curve, z])[1:-1], old.points[meeting:]])
            width = np.interp(points[:, 2], course.z, course.width)
            yield cost, Ramp(points, width), len(start) + len(curve) - 3


def _merging(
    lines: LineTree, course: Course, level: int, back: int, end: FloatArray, arriving: FloatArray
) -> Iterator[_Way]:
    """From some steps below the meeting, by a cubic."""
    point = level - back
    count = lines.kept[point] if point > 0 else 0
    x, y, heading = (part[max(point, 0), :count] for part in (lines.x, lines.y, lines.heading))
    east, north = end[0] - x, end[1] - y
    gap = np.hypot(east, north)
    aimed = np.minimum(
        east * np.cos(heading) + north * np.sin(heading), east * arriving[0] + north * arriving[1]
    )
    fits = np.flatnonzero(
        (gap >= back * course.step) & (gap <= 1.4 * back * course.step) & (aimed > 0.8 * gap)
    )
    for line in fits[np.argsort(lines.cost[max(point, 0), fits])[:2]]:
        start = lines.trace(point, line)
        leaving = (start[-1] - start[-2]) / course.step
        cubic = interpolate.CubicHermiteSpline([0, gap[line]], [start[-1], end], [leaving, arriving])
        yield (
            float(lines.cost[point, line]),
            start,
            _in_steps(cubic(np.linspace(0, gap[line], 100)), course.step),
        )


def _across_the_floor(
    lines: LineTree, course: Course, point: int, end: FloatArray, arriving: FloatArray
) -> Iterator[_Way]:
    """From where a line comes up through an old floor, level to the foot of that floor's ramp."""
    cheapest = np.argsort(lines.cost[point, : lines.kept[point]]) if point > 0 else np.zeros(0, int)
    radius = 1.15 * course.step / (2 * np.sin(course.tightest / 2))
    for line in cheapest[
        np.unique((len(cheapest) * np.linspace(0, 0.7, 40) ** 2).astype(int))[: len(cheapest)]
    ]:
        start = lines.trace(point, line)
        ends = complex(*start[-1]), np.exp(1j * lines.heading[point, line]), complex(*end), complex(*arriving)
        for path in _arcs_and_straight(*ends, radius):
            curve = _in_steps(np.column_stack([path.real, path.imag]), course.step)
            yield float(lines.cost[point, line]) * (1 + len(curve) / point), start, curve


def _arcs_and_straight(
    start: complex, leaving: complex, end: complex, arriving: complex, radius: float
) -> Iterator[np.ndarray]:
    """Dubins's paths with a straight between two arcs, each to the left (1) or right (-1)."""
    for first, last in product((1, -1), repeat=2):
        centres = start + 1j * first * radius * leaving, end + 1j * last * radius * arriving
        apart, sideways = centres[1] - centres[0], (first - last) * radius
        if abs(apart) <= abs(sideways):
            continue
        straight = apart / abs(apart) * np.exp(1j * np.arcsin(sideways / abs(apart)))
        arcs = []
        for centre, side, before, after in (
            (centres[0], first, leaving, straight),
            (centres[1], last, straight, arriving),
        ):
            turned = np.linspace(0, side * np.angle(after / before) % (2 * np.pi), 60)
            arcs.append(centre - 1j * side * radius * before * np.exp(1j * side * turned))
        yield np.concatenate(arcs)


def _in_steps(dense: FloatArray, step: float) -> FloatArray:
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(dense, axis=0), axis=1))])
    even = np.linspace(0, along[-1], max(2, round(along[-1] / step)) + 1)
    return np.column_stack([np.interp(even, along, axis) for axis in dense.T])
