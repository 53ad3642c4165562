"""A first plan from a fractional one (Chicoisne, Espinoza, Goycoolea, Moreno and Rubio, 2012)."""

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._graph import postponed, top_down
from pitwise._kernel import kernel
from pitwise._problem import Problem
from pitwise._windows.resources import resources


@kernel
def _fill(
    start: IntArray,
    needs: IntArray,
    lag: IntArray,
    latest: IntArray,
    order: IntArray,
    use: FloatArray,
    room: FloatArray,
    period: IntArray,
) -> None:
    """Put each unit in the first period, from period[unit] on, that its arcs allow and that has room."""
    kinds, periods = room.shape
    for unit in order:
        when = period[unit]
        for arc in range(start[unit], start[unit + 1]):
            when = max(when, period[needs[arc]] + lag[arc])
        when, kind = min(when, periods), 0
        while kind < kinds and when < latest[unit]:
            when, kind = (when, kind + 1) if use[kind, unit] <= room[kind, when] else (when + 1, 0)
        period[unit] = when
        if when < periods:
            for kind in range(kinds):
                room[kind, when] -= use[kind, unit]


def toposort(problem: Problem, dug: FloatArray) -> IntArray:
    """A period per unit that keeps arcs and windows, and ceilings unless a deadline forbids."""
    arcs, periods = problem.arcs, problem.periods
    order = top_down(arcs)
    # Each unit's expected period, in hundredths, made no earlier than that of anything it needs.
    expected = postponed(arcs, order, np.rint(100 * (periods - dug.sum(axis=1))), 101 * periods)
    first: IntArray = np.clip((dug < 1e-6).sum(axis=1), problem.earliest, problem.latest).astype(np.int32)
    found = resources(problem)
    use = np.array([r.least for r in found]).reshape(len(found), problem.units)
    room = np.array([r.ceiling for r in found]).reshape(len(found), periods)
    order = order[np.argsort(expected[order], kind="stable")]
    _fill(arcs.start, arcs.needs, arcs.lag, problem.latest, order, use, room, first)
    return first
