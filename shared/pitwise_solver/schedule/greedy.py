"""Timings that need no solver: the units in a fixed order, each as soon as the ceilings allow."""

import heapq
from collections.abc import Iterator

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_core.mine.plans import Schedule
from pitwise_solver.bounds.fractional import dug_by
from pitwise_solver.graph.order import advanced, top_down
from pitwise_solver.lp import picker
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.resources import resources
from pitwise_solver.problem.windows import arc_windows
from pitwise_solver.schedule.blocks.toposort import fill
from pitwise_solver.schedule.plan import main_routes
from pitwise_solver.stages.shells import first_shells

_REVENUE_FACTORS = tuple(np.geomspace(0.1, 1.0, 16).tolist())
_FULL = 1 - 1e-9  # Of a ceiling, so that rounding breaks none.


def richest_destinations(problem: Problem) -> Schedule:
    """Every block at the destination where it earns most, in no period in particular."""
    route = _richest_routes(problem)
    none = np.zeros(len(route))
    return Schedule(problem.parcel_block, none.astype(int), problem.route_destination[route], none + 1)


def greedy_timings(problem: Problem, haste: float = 0.0) -> Iterator[FloatArray]:
    """The shares dug by each period, the most promising first. All ore goes to its richest destination.

    Blocks go shell by shell, and benches pushback by pushback. Each either waits for its turn, or takes any
    room that earlier periods have left. `haste` is the share by which a ceiling may be overrun where routing
    can send the excess elsewhere.
    """
    windows = arc_windows(problem, problem.earliest, problem.latest)
    if len(windows.impossible):
        return
    problem, route = windows.applied_to(problem), _richest_routes(problem)
    totals = (picker(problem.parcel_unit, problem.units).T @ problem.use.csr()[route]).toarray()
    use, room, unavoidable = usage(problem, totals)
    if haste:
        typical = room.max(axis=1, where=np.isfinite(room), initial=0, keepdims=True)
        use, room = np.vstack([unavoidable, use]), np.vstack([room, room + haste * typical])
    value = totals @ problem.worth
    order = _by_shell(problem, value[:, 0]) if problem.pushback is None else in_order(problem.arcs)
    timings = []
    for in_turn in (True, False):
        if problem.strict is None:
            period = fill(problem, order, use, room, problem.earliest, in_turn)
            dug = dug_by(period, problem.periods)
        else:
            dug = spread(problem, order, use, room, in_turn)
        # It ends where its value peaks, but not before the last unit that has a deadline.
        so_far = np.cumsum(np.append(0, (np.diff(dug, prepend=0) * value).sum(axis=1)[order]))
        so_far[: np.flatnonzero(np.append(True, problem.latest[order] < problem.periods))[-1]] = -np.inf
        dug[order[so_far.argmax() :]] = 0
        timings.append((so_far.max(), dug))
    yield from (dug for _, dug in sorted(timings, key=lambda timing: -timing[0]))


def usage(problem: Problem, totals: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """From units x attributes: what each unit takes of each ceiling, the room in each period, and what the
    unit would take at the least."""
    found = [resource for resource in resources(problem) if np.isfinite(resource.ceiling).any()]
    use = np.array([totals @ resource.weights for resource in found]).reshape(len(found), problem.units)
    room = np.array([resource.ceiling for resource in found]).reshape(len(found), problem.periods)
    return use, room, np.array([resource.least for resource in found]).reshape(use.shape)


def spread(problem: Problem, order: IntArray, use: FloatArray, room: FloatArray, in_turn: bool) -> FloatArray:
    """For units that may be spread over periods."""
    arcs, periods, room = problem.arcs, problem.periods, np.maximum(room, 0) * _FULL
    lags = arcs.lag_table(periods)
    dug, finish, turn = np.zeros((problem.units, periods)), np.full(problem.units, periods), 0
    for unit in order:
        own, used = slice(arcs.start[unit], arcs.start[unit + 1]), np.flatnonzero(use[:, unit] > 0)
        above = finish[arcs.needs[own]]
        period = (above + lags[arcs.kinds[own], above]).max(initial=max(problem.earliest[unit], turn))
        if period < periods:
            fits = (room[used, period:] / use[used, unit, None]).min(axis=0, initial=1.0).clip(min=0)
            dug[unit, period:] = np.minimum(np.cumsum(fits), 1.0)
            room[used] -= use[used, unit, None] * np.diff(dug[unit], prepend=0)
        finish[unit] = (dug[unit] < 1).sum()
        turn = finish[unit] if in_turn else 0
    return dug


def in_order(arcs: Arcs, priority: FloatArray | None = None) -> IntArray:
    """Each unit after all that it needs, and otherwise the lowest priority, or number, first."""
    key = list(range(arcs.units)) if priority is None else priority.tolist()
    waiting, needed_by = np.diff(arcs.start).tolist(), arcs.reversed()
    free, order = sorted((key[unit], unit) for unit, count in enumerate(waiting) if not count), []
    while free:
        order.append(unit := heapq.heappop(free)[1])
        for other in needed_by.needs[needed_by.start[unit] : needed_by.start[unit + 1]].tolist():
            waiting[other] -= 1
            if not waiting[other]:
                heapq.heappush(free, (key[other], other))
    return np.array(order, int)


def _richest_routes(problem: Problem) -> IntArray:
    """A backfill is closed at first, so it is the last choice."""
    worth = problem.use.csr() @ problem.worth.sum(axis=1)
    return main_routes(
        problem, np.where(np.isin(problem.route_destination, problem.backfills), -np.inf, worth)
    )


def _by_shell(problem: Problem, value: FloatArray) -> IntArray:
    def at(factor: float, units: IntArray) -> FloatArray:
        return np.where(value[units] > 0, factor * value[units], value[units])

    order = top_down(problem.arcs)
    shell, _ = first_shells(problem.arcs, at, _REVENUE_FACTORS, np.zeros(problem.units, bool))
    # Ground with a deadline comes first, the most urgent first.
    rank = np.where(problem.latest < problem.periods, problem.latest, problem.periods + shell)
    rank = advanced(Arcs(problem.arcs.start, problem.arcs.needs, 0 * problem.arcs.lag), order, rank, 2**30)
    return order[np.argsort(rank[order], kind="stable")]
