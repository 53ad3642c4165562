"""Rows that may be missed at a price, for while the master cannot meet them: phase one."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.plans import Conflict
from pitwise_core.sparse import Sparse
from pitwise_solver.problem.problem import Columns, Problem

MET = 1e-9  # A total shortfall under this is rounding. Each row's counts relative to its size.


class Elastic:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        rows, columns = problem.rows, problem.columns
        mass = np.repeat(abs(problem.use.csr()).sum(axis=0), problem.periods)
        reach = np.maximum(abs(columns.lower), abs(columns.upper))
        limit = np.maximum(
            *(np.where(np.isfinite(side), abs(side), 0.0) for side in (rows.lower, rows.upper))
        )
        most = abs(rows.on_totals.csr()) @ mass + abs(rows.on_columns.csr()) @ reach + limit
        self._size = np.where(limit > 0, limit, np.where(most > 0, most / problem.periods, 1.0))
        self._most = most + self._size

    def priced(self, price: float | None) -> Problem:
        """Missing a row by its own size costs `price`. With None, nothing but the shortfall counts."""
        problem, columns, count = self._problem, self._problem.columns, len(self._size)
        kept = 0.0 if price is None else 1.0
        slack = sparse.diags_array(self._size)
        return replace(
            problem,
            worth=kept * problem.worth,
            constant=kept * problem.constant,
            rows=replace(
                problem.rows,
                on_columns=Sparse.of(sparse.hstack([problem.rows.on_columns.csr(), slack, -slack])),
            ),
            columns=Columns(
                name=[*columns.name, *problem.rows.name, *problem.rows.name],
                period=np.concatenate([columns.period, problem.rows.period, problem.rows.period]),
                worth=np.concatenate([kept * columns.worth, np.full(2 * count, -(price or 1.0))]),
                lower=np.concatenate([columns.lower, np.zeros(2 * count)]),
                upper=np.concatenate([columns.upper, np.tile(self._most / self._size, 2)]),
                integer=np.concatenate([columns.integer, np.zeros(2 * count, np.bool_)]),
            ),
        )

    def conflicts(self, columns: FloatArray, duals: FloatArray) -> tuple[Conflict, ...]:
        """From the least shortfall's columns and duals: the rows missed, and those in their way."""
        rows = self._problem.rows
        missed = columns[len(self._problem.columns.worth) :].reshape(2, -1).sum(axis=0)
        involved = np.flatnonzero((missed > MET) | (abs(duals) * self._size > 1e-6))
        amount = np.where(missed > MET, missed * self._size, 0.0)
        return tuple(Conflict(rows.name[row], int(rows.period[row]), float(amount[row])) for row in involved)
