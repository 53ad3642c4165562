"""When each increment is dug: the part of the bench-phase program that knows nothing of destinations."""

from typing import Any

import numpy as np
from scipy import sparse

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise._linear import Program, differences
from pitwise._problem import Problem
from pitwise_services.rounding.phases.yields import Yields


class Timing:
    """The variables, as arrays of their positions, and a linear program that begins with the problem's rows.

    dug[i, t]    the share of increment i dug by the end of period t
    total[a, t]  of attribute a, in units of its typical size
    cash[t]      discounted, in units of `money`

    Nothing here makes an increment wait until another is finished, or ties the cash and the totals that
    depend on destinations to what is dug.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.yields = problem, Yields(problem)
        units, periods = problem.units, problem.periods
        self.money = float(np.abs(problem.worth).max(axis=1) @ self.yields.typical) or 1.0
        positions = np.arange((units + problem.use.width + 1) * periods).reshape(-1, periods)
        self.dug, self.total, self.cash = positions[:units], positions[units:-1], positions[-1]
        self.columns = positions.size + np.arange(len(problem.columns.name))
        self.width = positions.size + len(self.columns)
        step = sparse.eye_array(periods) - sparse.eye_array(periods, k=-1)
        # Row dug[i, t] gives the share of i that is dug in t itself.
        self.shares = sparse.csr_array(sparse.kron(sparse.eye_array(units), step))
        self.shares.resize(units * periods, self.width)
        self.program = self._program()

    def picking(self, variables: IntArray, factor: FloatArray | float = 1.0) -> Any:
        """The matrix whose row k is factor[k] * variables[k]."""
        entries = np.broadcast_to(factor, len(variables)).astype(float)
        return sparse.csr_array(
            (entries, variables, np.arange(len(variables) + 1)), (len(variables), self.width)
        )

    def summing(self, period: IntArray, per_unit: FloatArray) -> Any:
        """The matrix whose row k sums per_unit[k, i] * the share of i dug in period[k]."""
        row, unit = np.nonzero(per_unit)
        weights = sparse.csr_array(
            (per_unit[row, unit], (row, self.dug[unit, period[row]])), (len(period), self.dug.size)
        )
        return weights @ self.shares

    def rows_in_play(self, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """The problem's own rows, and those others that bounds on the variables do not settle."""
        program = self.program
        most = program.matrix.maximum(0) @ upper + program.matrix.minimum(0) @ lower
        needed = (most > program.row_upper + 1e-7) | np.isfinite(program.row_lower)
        needed[: len(self.problem.rows.name)] = True
        return np.asarray(needed)

    def _program(self) -> Program:
        problem, yields = self.problem, self.yields
        rows, arcs, periods = problem.rows, problem.arcs, problem.periods
        worth, lower, upper = np.zeros(self.width), np.zeros(self.width), np.ones(self.width)
        for scaled in (self.total, self.cash):
            lower[scaled], upper[scaled] = -periods, periods
        worth[self.cash] = self.money
        own = problem.columns
        worth[self.columns], lower[self.columns], upper[self.columns] = own.worth, own.lower, own.upper

        limits = rows.on_totals.csr() @ self.picking(self.total.ravel(), np.repeat(yields.typical, periods))
        limits += rows.on_columns.csr() @ self.picking(self.columns)
        attribute, period = (
            np.repeat(yields.settled, periods),
            np.tile(np.arange(periods), len(yields.settled)),
        )
        sums = self.summing(period, (yields.least / yields.typical).T[attribute])
        sums -= self.picking(self.total[attribute, period])
        arc, period = np.nonzero(np.arange(periods) >= arcs.lag[:, None])
        behind = np.append(self.dug[:, :-1], self.dug[arcs.tails[arc], period])
        ahead = np.append(self.dug[:, 1:], self.dug[arcs.needs[arc], period - arcs.lag[arc]])
        return Program(
            worth,
            lower,
            upper,
            sparse.vstack([limits, sums, differences(behind, ahead, self.width)], format="csr"),
            np.concatenate([rows.lower, np.zeros(len(attribute)), np.full(len(behind), -np.inf)]),
            np.concatenate([rows.upper, np.zeros(len(attribute) + len(behind))]),
        )
