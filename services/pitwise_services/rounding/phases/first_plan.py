"""A timing that needs no solver: each increment as soon as the ceilings allow, earlier pushbacks first."""

import heapq
from dataclasses import replace

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._problem import Arcs
from pitwise_services.rounding.phases.cuts import capacities
from pitwise_services.rounding.phases.deadlines import Deadlines, Node
from pitwise_services.rounding.phases.timing import Timing


def in_turn(timing: Timing, deadlines: Deadlines, root: Node, policy: FloatArray) -> Node:
    """The node that fixes each increment's last period, given where the policy sends each block."""
    problem, arcs, periods = timing.problem, timing.problem.arcs, timing.problem.periods
    totals = timing.yields.totals(np.arange(problem.units), np.tile(policy, (problem.units, 1)))
    room = capacities(timing)[0] * (1 - 1e-9)
    limited = np.append(timing.yields.routed, timing.yields.settled)
    finish = np.full(problem.units, periods)
    for unit in _lowest_numbers_first(arcs):
        own = slice(arcs.start[unit], arcs.start[unit + 1])
        period = (finish[arcs.needs[own]] + arcs.lag[own]).max(initial=root.start[unit])
        used = limited[totals[unit, limited] > 0]
        left = 1.0
        while period < periods:
            share = min(left, (room[used, period] / totals[unit, used]).min(initial=1.0))
            if share == left or not deadlines.whole:
                room[used, period] -= share * totals[unit, used]
                left -= share
            if left == 0:
                break
            period += 1
        finish[unit] = min(period, periods)
    return replace(
        root, ready=np.maximum(root.ready, finish), due=np.minimum(root.due, np.maximum(root.ready, finish))
    )


def _lowest_numbers_first(arcs: Arcs) -> IntArray:
    waiting, needed_by = np.diff(arcs.start), arcs.reversed()
    free, order = np.flatnonzero(waiting == 0).tolist(), []
    while free:
        order.append(unit := heapq.heappop(free))
        for other in needed_by.needs[needed_by.start[unit] : needed_by.start[unit + 1]].tolist():
            waiting[other] -= 1
            if not waiting[other]:
                heapq.heappush(free, other)
    return np.array(order, int)
