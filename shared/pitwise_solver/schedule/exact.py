"""The problem as a mixed-integer program within given windows: a small model, or a corner of a large one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_solver.lp import Answer, Program, differences, picker, solve
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.plan import TOLERANCE, Plan, valued


@dataclass(frozen=True)
class Neighbourhood:
    """What may change. The windows must have been carried along the arcs."""

    earliest: IntArray
    latest: IntArray
    usual: IntArray  # Parcels x periods: the route taken unless another is chosen, counted from the first.
    rerouted: BoolArray  # Per parcel: whether another may be.

    @classmethod
    def whole(cls, problem: Problem) -> "Neighbourhood":
        parcels = len(problem.route_start) - 1
        usual = np.zeros((parcels, problem.periods), np.int16)
        return cls(problem.earliest, problem.latest, usual, np.ones(parcels, np.bool_))


def _spread(first: IntArray, count: IntArray) -> tuple[IntArray, IntArray]:
    """For each i, the pairs (i, first[i]), (i, first[i] + 1), ..., count[i] of them."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) - (np.cumsum(count) - count - first)[owner]


class ExactModel:
    """The variables are: dug[u, t] inside the windows; shares sent over unusual routes; columns; 0; 1."""

    def __init__(self, problem: Problem, free: Neighbourhood) -> None:
        self._problem, self._free = problem, free
        earliest, latest, periods = free.earliest, free.latest, problem.periods
        self._unit, self._period = _spread(earliest, latest - earliest)
        self._first_node = np.cumsum(latest - earliest) - latest
        # A visit is a parcel and a period in which it may be dug.
        holder = problem.parcel_unit
        self._parcel, self._when = _spread(
            earliest[holder], (np.minimum(latest + 1, periods) - earliest)[holder]
        )
        self._usual = problem.route_start[self._parcel] + free.usual[self._parcel, self._when]
        routes = (np.diff(problem.route_start) * free.rerouted)[self._parcel]
        visit, route = _spread(problem.route_start[self._parcel], routes)
        unusual = route != self._usual[visit]
        self._visit, self._route = visit[unusual], route[unusual]
        self._columns = len(self._unit) + len(self._visit)
        self._zero = self._columns + len(problem.columns.worth)
        self.program = self._build()

    def _node(self, unit: IntArray, period: IntArray) -> IntArray:
        fixed = self._zero + (period >= self._free.latest[unit])
        free = (self._free.earliest[unit] <= period) & (period < self._free.latest[unit])
        return np.where(free, self._first_node[unit] + period, fixed)

    def _effect(self, route: IntArray, period: IntArray) -> Any:
        """Totals x entries: what sending each route's parcel in its period adds."""
        use = self._problem.use.csr()[route].tocoo()
        total = use.col.astype(np.int64) * self._problem.periods + period[use.row]
        return sparse.csr_array((use.data, (total, use.row)), shape=(self._problem.worth.size, len(route)))

    def _order(self) -> Any:
        """Rows that are at most 0: a unit stays dug, and is no further on than what it needs."""
        arcs = self._problem.arcs
        node, arc = _spread(arcs.start[self._unit], np.diff(arcs.start)[self._unit])
        smaller = np.concatenate([np.arange(len(self._unit)), node])
        lasting = np.where(
            self._period + 1 < self._problem.periods, self._node(self._unit, self._period + 1), self._zero + 1
        )
        lag = arcs.lag_table(self._problem.periods)[arcs.kinds[arc], self._period[node]]
        larger = np.concatenate([lasting, self._node(arcs.needs[arc], self._period[node] - lag)])
        binding = larger != self._zero + 1
        return differences(smaller[binding], larger[binding], self._zero + 2)

    def _build(self) -> Program:
        problem, width, nodes = self._problem, self._zero + 2, len(self._unit)
        unit = problem.parcel_unit[self._parcel]
        dug = differences(self._node(unit, self._when), self._node(unit, self._when - 1), width)
        unusual = picker(np.arange(nodes, self._columns), width)
        self._usual_share = dug - picker(self._visit, len(unit)).T @ unusual
        totals = self._effect(self._usual, self._when) @ self._usual_share
        totals += self._effect(self._route, self._when[self._visit]) @ unusual
        columns = picker(np.arange(self._columns, self._zero), width)
        limits = problem.rows.on_totals.csr() @ totals + problem.rows.on_columns.csr() @ columns
        signs = sparse.vstack([self._order(), -self._usual_share[np.unique(self._visit)]])
        # The fixed part moves to the limits, so that it does not swamp the rows' scale.
        matrix = sparse.vstack([limits, signs]).tocsc()
        fixed = matrix[:, [width - 1]].toarray().ravel()
        # A row that no variable touches may be over by rounding, which the solver would not forgive.
        room = TOLERANCE * abs(fixed) * (abs(matrix[:, :-2]).sum(axis=1) == 0)
        worth = problem.worth.ravel() @ totals + problem.columns.worth @ columns
        self.constant = float(worth[-1]) + problem.constant
        return Program(
            worth=worth[:-2],
            lower=np.concatenate([np.zeros(self._columns), problem.columns.lower]),
            upper=np.concatenate([np.ones(self._columns), problem.columns.upper]),
            matrix=matrix[:, :-2],
            row_lower=np.concatenate([problem.rows.lower, np.full(signs.shape[0], -np.inf)]) - fixed - room,
            row_upper=np.concatenate([problem.rows.upper, np.zeros(signs.shape[0])]) - fixed + room,
            integer=np.concatenate([np.arange(self._columns) < nodes, problem.columns.integer]),
        )

    def solve(self, control: Control, start: Plan | None = None, **options: object) -> Answer:
        """The answer's value and bound leave out `constant`."""
        guess: Any = None
        if start is not None:
            dug_then = (
                start.period[self._problem.parcel_unit[self._parcel[self._visit]]] == self._when[self._visit]
            )
            guess = np.concatenate(
                [start.period[self._unit] <= self._period, start.share[self._route] * dug_then, start.columns]
            )
        return solve(self.program, control, guess, **options)

    def periods_of(self, x: FloatArray) -> IntArray:
        dug = np.bincount(self._unit, np.rint(x[: len(self._unit)]), self._problem.units)
        return (self._free.latest - dug).astype(np.int32)

    def plan_of(self, x: FloatArray, duals: FloatArray) -> Plan | None:
        problem, period = self._problem, self.periods_of(x)
        dug_then = period[problem.parcel_unit[self._parcel]] == self._when
        moved = np.clip(x[len(self._unit) : self._columns], 0.0, 1.0) * dug_then[self._visit]
        moved[moved < 1e-12] = 0.0
        routes = problem.route_start[-1]
        rest = dug_then - np.bincount(self._visit, moved, len(dug_then))
        share = np.zeros(routes)
        np.add.at(share, self._route, moved)
        np.add.at(share, self._usual, rest * (rest > 1e-12))
        columns = np.clip(x[self._columns :], problem.columns.lower, problem.columns.upper)
        return valued(
            problem, period, share, np.where(problem.columns.integer, np.rint(columns), columns), duals
        )
