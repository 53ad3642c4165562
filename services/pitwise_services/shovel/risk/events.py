"""One run of a timetable, from event to event. Between two events every flow is constant.

Each shovel takes the first of its tasks that can go on, up to its next move. Tasks are served in the order of
their planned starts, so with no disruption none ends later than planned.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_services.shovel.risk.disruptions import Disruptions
from pitwise_services.shovel.risk.orders import WorkOrders

_FINISHED = 1e-5  # kt or hours. The solver's rounding may leave this much of a task.
_AT_LIMIT = 1e-9  # kt
_SHUT_HOURS = 0.5  # For a pile that runs empty or full, lest shovels start and stop without end.


class RunState(NamedTuple):
    left: FloatArray  # [task]
    unfinished: IntArray  # [lot]: its tasks.
    stock: FloatArray  # [face]
    delivered: FloatArray  # [plant, period, part]: kt times each part of the tasks' content.
    waited: FloatArray  # [shovel]: hours in which it was up and work was due, but none could go on.
    held_up: FloatArray  # The same hours by the face that was the cause.
    empty_until: FloatArray  # [face]
    full_until: FloatArray
    task: IntArray  # [shovel]: what it does now, or -1.
    overdue: IntArray  # [shovel]: its first task, if that is held up; else -1.
    cause: IntArray  # [shovel]: the face that holds it up.


def run_timetable(orders: WorkOrders, disruptions: Disruptions) -> RunState:
    """The state at the horizon's end."""
    shovels, faces = len(disruptions.pace), len(orders.crew)
    state = RunState(
        left=orders.amount.copy(),
        unfinished=np.bincount(orders.lot[orders.amount > 0], minlength=len(orders.lot_face)),
        stock=orders.opening.copy(),
        delivered=np.zeros((*orders.capacity.shape, orders.content.shape[1])),
        waited=np.zeros(shovels),
        held_up=np.zeros(faces),
        empty_until=np.zeros(faces),
        full_until=np.zeros(faces),
        task=np.zeros(shovels, np.int64),
        overdue=np.zeros(shovels, np.int64),
        cause=np.zeros(shovels, np.int64),
    )
    _run(orders, disruptions, state)
    return state


@njit(cache=True, nogil=True)
def _run(orders: WorkOrders, disruptions: Disruptions, state: RunState) -> None:
    shovels = len(state.task)
    passed = np.zeros(shovels, np.int64)  # Of its failures and repairs: an odd number while it is down.
    is_free, rates = np.zeros(shovels, np.bool_), np.zeros(shovels)
    for stretch in range(len(orders.period)):
        now, period = orders.edges[stretch], orders.period[stretch]
        while now < orders.edges[stretch + 1]:
            until = orders.edges[stretch + 1]
            for face in range(len(orders.crew)):
                for reopens in (state.empty_until[face], state.full_until[face]):
                    until = min(until, reopens) if reopens > now else until
            for shovel in range(shovels):
                while disruptions.changes[shovel, passed[shovel]] <= now:
                    passed[shovel] += 1
                until = min(until, disruptions.changes[shovel, passed[shovel]])
                is_free[shovel] = passed[shovel] % 2 == 0 and not orders.in_maintenance[shovel, stretch]
            _assign(orders, state, is_free, now)
            for shovel, task in enumerate(state.task):
                rates[shovel] = orders.rate[task] * disruptions.pace[shovel] if task >= 0 else 0.0
                if task >= 0 and orders.face[task] >= 0:
                    rates[shovel] *= disruptions.throughput[shovel, orders.shift[stretch]]
            hours = min(until - now, _hours_to_a_limit(orders, state, rates, now, period))
            _advance(orders, state, rates, now, hours, period)
            now = until if hours == until - now else now + hours


@njit(cache=True, nogil=True)
def _assign(orders: WorkOrders, state: RunState, is_free: BoolArray, now: float) -> None:
    """Give each free shovel a task. Uses up `is_free`."""
    state.task.fill(-1)
    state.overdue.fill(-1)
    crews, looking = np.zeros(len(orders.crew), np.int64), np.count_nonzero(is_free)
    has_skipped = np.zeros(len(is_free), np.bool_)
    for task in range(len(state.left)):
        shovel, face = orders.shovel[task], orders.face[task]
        if looking == 0:
            return
        if state.left[task] == 0 or not is_free[shovel]:
            continue
        if face < 0:  # It leaves a sector only once its work there is done.
            state.task[shovel] = -1 if has_skipped[shovel] else task
        elif orders.earliest[task] > now:
            has_skipped[shovel] = True
            continue
        else:
            cause = _obstacle(orders, state, task, crews[face], now)
            if cause >= 0:
                if not has_skipped[shovel]:
                    state.overdue[shovel], state.cause[shovel] = task, cause
                has_skipped[shovel] = True
                continue
            state.task[shovel] = task
            crews[face] += 1
        is_free[shovel] = False
        looking -= 1


@njit(cache=True, nogil=True)
def _obstacle(orders: WorkOrders, state: RunState, task: int, crew: int, now: float) -> int:
    """The face or pile that keeps a task from going on, or -1."""
    lot, face, pile = orders.lot[task], orders.face[task], orders.to_pile[task]
    for at in range(orders.cover_start[lot], orders.cover_start[lot + 1]):
        if state.unfinished[orders.cover[at]]:
            return int(orders.lot_face[orders.cover[at]])
    if crew >= orders.crew[face] or state.empty_until[face] > now:
        return int(face)
    return int(pile) if pile >= 0 and state.full_until[pile] > now else -1


@njit(cache=True, nogil=True)
def _hours_to_a_limit(
    orders: WorkOrders, state: RunState, rates: FloatArray, now: float, period: int
) -> float:
    """Until a task ends or a pile runs empty or full. 0 if that shuts a pile now."""
    hours = np.inf
    for shovel, task in enumerate(state.task):
        if rates[shovel] == 0:
            continue
        hours = min(hours, state.left[task] / rates[shovel])
        source, target = orders.from_pile[task], orders.to_pile[task]
        pile, growth = max(source, target), 0.0
        for other, its_task in enumerate(state.task):
            if pile >= 0 and its_task >= 0:
                growth += rates[other] * (orders.to_pile[its_task] == pile)
                growth -= rates[other] * (orders.from_pile[its_task] == pile)
        if source >= 0 and growth < 0:
            room, shut_until = state.stock[pile] - orders.least_stock[pile, period], state.empty_until
        elif target >= 0 and growth > 0:
            room, shut_until = orders.most_stock[pile, period] - state.stock[pile], state.full_until
        else:
            continue
        if room <= _AT_LIMIT:
            shut_until[pile] = now + _SHUT_HOURS
            return 0.0
        hours = min(hours, room / abs(growth))
    return hours


@njit(cache=True, nogil=True)
def _advance(
    orders: WorkOrders, state: RunState, rates: FloatArray, now: float, hours: float, period: int
) -> None:
    for shovel, task in enumerate(state.task):
        if task < 0:
            if state.overdue[shovel] >= 0:
                lost = max(0.0, now + hours - max(now, orders.due[state.overdue[shovel]]))
                state.waited[shovel] += lost
                state.held_up[state.cause[shovel]] += lost
            continue
        done = rates[shovel] * hours
        if state.left[task] - done < _FINISHED:
            state.left[task] = 0.0
            state.unfinished[orders.lot[task]] -= 1
        else:
            state.left[task] -= done
        if orders.from_pile[task] >= 0:
            state.stock[orders.from_pile[task]] -= done
        if orders.to_pile[task] >= 0:
            state.stock[orders.to_pile[task]] += done
        if orders.plant[task] >= 0:
            for part in range(orders.content.shape[1]):
                state.delivered[orders.plant[task], period, part] += done * orders.content[task, part]
