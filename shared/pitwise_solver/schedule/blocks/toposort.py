"""A first plan from a fractional one (Chicoisne, Espinoza, Goycoolea, Moreno and Rubio, 2012)."""

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_solver.graph.order import postponed, top_down
from pitwise_solver.kernel import kernel
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.resources import resources


@kernel
def _fill(
    start: IntArray,
    needs: IntArray,
    arc_kinds: IntArray,
    lags: IntArray,
    latest: IntArray,
    order: IntArray,
    use: FloatArray,
    room: FloatArray,
    period: IntArray,
    in_turn: bool,
) -> None:
    """Put each unit in the first period, from period[unit] on, that its arcs allow and that has room.

    `in_turn`, none goes before the unit ahead of it.
    """
    kinds, periods = room.shape
    turn = 0
    for unit in order:
        when = max(period[unit], min(turn, latest[unit]))
        for arc in range(start[unit], start[unit + 1]):
            above = min(period[needs[arc]], periods)
            when = max(when, above + lags[arc_kinds[arc], above])
        when, kind = min(when, periods), 0
        while kind < kinds and when < latest[unit]:
            when, kind = (when, kind + 1) if use[kind, unit] <= room[kind, when] else (when + 1, 0)
        period[unit] = when
        if when < periods:
            turn = when if in_turn else 0
            for kind in range(kinds):
                room[kind, when] -= use[kind, unit]


def fill(
    problem: Problem, order: IntArray, use: FloatArray, room: FloatArray, first: IntArray, in_turn: bool
) -> IntArray:
    """A period per unit, none before `first`, from what each uses of each ceiling and the room per period."""
    arcs, period = problem.arcs, first.astype(np.int32)
    latest, order = problem.latest.astype(np.int32), order.astype(np.int32)
    _fill(
        arcs.start,
        arcs.needs,
        arcs.kinds,
        arcs.lag_table(problem.periods),
        latest,
        order,
        np.ascontiguousarray(use),
        room.copy(),
        period,
        in_turn,
    )
    return period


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
    return fill(problem, order, use, room, first, in_turn=False)
