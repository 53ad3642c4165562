"""A bench-phase problem with its money and rows in units of a typical period, as its programs state it."""

from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.phases.yields import Yields


class ScaledProblem:
    """Its *ceilings* are the rows that cap what one period's digging adds up to. They go by period and place:

    ceiling_row[t, q]    the row, or -1
    weights[t, q, a]     what attribute a adds to it in t
    capacity[t, q]       the most that they may add up to, with all that can be bought
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.yields = problem, Yields(problem)
        rows, columns, periods = problem.rows, problem.columns, problem.periods
        typical = self.yields.most.sum(axis=0) / periods
        self.money = float((np.abs(problem.worth).T @ typical).max()) or 1.0
        self.worth, self.column_worth = problem.worth / self.money, columns.worth / self.money
        on_totals, on_columns = rows.on_totals.csr(), rows.on_columns.csr()
        sizes = sparse.hstack([on_totals @ sparse.diags_array(np.repeat(typical, periods)), on_columns])
        size = abs(sizes).max(axis=1).toarray() if min(sizes.shape) else np.ones(len(rows.name))
        self.row_scale = np.where(size > 0, size, 1.0)
        scaling = sparse.diags_array(1 / self.row_scale)
        self.on_totals, self.on_columns = (scaling @ on_totals).tocsr(), (scaling @ on_columns).tocsr()
        self.lower, self.upper = rows.lower / self.row_scale, rows.upper / self.row_scale
        self.is_routed = abs(self.on_totals) @ np.repeat(self.yields.is_routed, periods) > 0  # Per row.
        self._by_total = self.on_totals.T.tocsr()
        self._find_ceilings()
        self.arcs_in_time = _arcs_in_time(problem)

    def prices(self, duals: FloatArray, earning: float = 1.0) -> FloatArray:
        """Attributes x periods: what each is worth, less what the rows charge for it."""
        return np.asarray(earning * self.worth - (self._by_total @ duals).reshape(self.worth.shape))

    def effects(self, totals: FloatArray, period: IntArray) -> tuple[FloatArray, Any, FloatArray]:
        """Of these totals, each in its period: the worth, and what each adds to the rows and ceilings."""
        entry, attribute = np.nonzero(totals)
        layout = totals[entry, attribute], (entry, attribute * self.problem.periods + period[entry])
        on_rows = sparse.csr_array(layout, shape=(len(totals), self.worth.size)) @ self._by_total
        loads = np.zeros((len(totals), self.weights.shape[1]))
        for t in np.unique(period):
            loads[period == t] = totals[period == t] @ self.weights[t].T
        return (totals * self.worth.T[period]).sum(axis=1), on_rows, loads

    def _find_ceilings(self) -> None:
        problem, matrix, columns = self.problem, self.on_totals, self.problem.columns
        room = (
            self.upper
            - self.on_columns.maximum(0) @ columns.lower
            - self.on_columns.minimum(0) @ columns.upper
        )
        most = self.yields.most.sum(axis=0)
        found: list[list[tuple[int, FloatArray]]] = [[] for _ in range(problem.periods)]
        for row in np.flatnonzero(np.isfinite(room) & (room > 0) & (problem.rows.period < problem.periods)):
            own, t = slice(*matrix.indptr[row : row + 2]), problem.rows.period[row]
            attribute, period = np.divmod(matrix.indices[own], problem.periods)
            weights = np.bincount(attribute, matrix.data[own] * (period == t), len(most))
            if (
                (matrix.data[own] >= 0).all()
                and self.yields.is_positive[attribute].all()
                and weights @ most > room[row]
            ):
                found[t].append((row, weights))
        shape = problem.periods, max(1, *map(len, found))
        self.ceiling_row, self.weights = np.full(shape, -1), np.zeros((*shape, len(most)))
        for t, ceilings in enumerate(found):
            for q, ceiling in enumerate(ceilings):
                self.ceiling_row[t, q], self.weights[t, q] = ceiling
        self.capacity = np.where(self.ceiling_row < 0, 0.0, np.append(room, 0)[self.ceiling_row])


def _arcs_in_time(problem: Problem) -> Arcs:
    """Between the nodes "unit u is dug by t", numbered u * periods + t."""
    arcs, periods = problem.arcs, problem.periods
    nodes = np.arange(problem.units * periods).reshape(-1, periods)
    lags = arcs.lags(periods)[:, :periods]
    arc, period = np.nonzero(np.arange(periods) >= lags)
    behind = np.append(nodes[:, :-1], nodes[arcs.tails[arc], period])
    ahead = np.append(nodes[:, 1:], nodes[arcs.needs[arc], period - lags[arc, period]])
    return Arcs.from_pairs(nodes.size, behind, ahead)
