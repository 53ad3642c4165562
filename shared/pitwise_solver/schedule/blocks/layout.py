"""A problem as the annealer sees it: flat arrays, rows in units of a block, and a typical move's worth."""

from functools import cached_property

import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.sparse import Sparse
from pitwise_solver.bounds.pricing import best_routes
from pitwise_solver.problem.problem import FINISHED, Problem
from pitwise_solver.problem.ranges import ParcelRanges
from pitwise_solver.schedule.blocks import moves

# Temperatures follow each boundary's step value to this power: late periods matter less, but they matter.
DISCOUNTING = 0.7


def unsigned(array: IntArray) -> IntArray:
    """Unsigned indices spare the kernels numba's check for negative ones."""
    return array.astype(np.uint32)


class AnnealingModel:
    """What all runs on one problem share. The problem's windows must have been carried along its arcs."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # Per row: what a typical unit adds to it, and whether routes and columns can change that.
        self.scale, self.flexible = _row_sizes(problem)
        self.layout = self._layout()
        self.step_value = _step_value(problem)
        entries = problem.rows.on_totals.csr().tocoo()
        self.row_step_value = np.full(len(self.scale), self.step_value.mean())
        self.row_step_value[entries.row] = self.step_value[entries.col % problem.periods]

    def _layout(self) -> moves.Layout:
        problem = self.problem
        periods, attributes = problem.periods, problem.use.width
        entries = problem.rows.on_totals.csr().tocoo()
        attribute, period = np.divmod(entries.col, periods)
        matrix = sparse.csr_array(
            (entries.data / self.scale[entries.row], (entries.row, period * attributes + attribute)),
            shape=(len(self.scale), (periods + 1) * attributes),
        )
        by_row, by_total = Sparse.of(matrix), Sparse.of(matrix.T)
        sides = (problem.arcs, problem.arcs.reversed())
        return moves.Layout(
            start=unsigned(np.stack([arcs.start for arcs in sides])),
            other=unsigned(np.stack([arcs.needs for arcs in sides])),
            kind=np.stack([arcs.kinds for arcs in sides]).astype(np.uint8),
            lags=problem.arcs.lag_table(periods),
            earliest=problem.earliest.astype(np.int16),
            latest=problem.latest.astype(np.int16),
            parcel_start=unsigned(problem.parcel_start),
            route_start=unsigned(problem.route_start),
            use_start=unsigned(problem.use.start),
            attribute=unsigned(problem.use.index),
            amount=problem.use.value.copy(),  # A read-only array would be compiled for anew.
            worth=by_period(problem.worth),
            row_start=unsigned(by_row.start),
            row_total=unsigned(by_row.index),
            row_weight=by_row.value,
            total_start=unsigned(by_total.start),
            total_row=unsigned(by_total.index),
            total_weight=by_total.value,
            attributes=attributes,
            periods=periods,
        )

    def with_backfills_enforced(self, duals: FloatArray, columns: FloatArray) -> FloatArray:
        """A price that no block can pay, on tipping into a closed backfill and on mining an open one."""
        problem, rows = self.problem, self.problem.rows
        if not problem.backfills:
            return duals
        names = {problem.columns.name[run[0]] for run in problem.backfill_columns}
        is_own = np.array([name.removesuffix(FINISHED) in names for name in rows.name])
        is_shut = is_own & (rows.upper - rows.on_columns.csr() @ columns <= 0)
        return np.where(is_shut, self._prohibitive / self.scale, duals)

    @cached_property
    def _prohibitive(self) -> float:
        return 2 * float(abs(best_routes(self.problem, self.problem.worth)[0]).max())

    def rows(self, duals: FloatArray, columns: FloatArray) -> np.ndarray:
        """The rows with the columns held at these values. A soft limit's slack becomes a cap on its price."""
        problem = self.problem
        rows = np.zeros(len(self.scale), moves.ROW)
        rows["dual"], rows["cap_above"], rows["cap_below"] = duals * self.scale, np.inf, np.inf
        entries = problem.rows.on_columns.csr().tocoo()
        slack = _is_slack(problem)
        for side, relaxes in (("cap_above", entries.data < 0), ("cap_below", entries.data > 0)):
            mine = relaxes & slack[entries.col]
            price = -problem.columns.worth[entries.col[mine]] / abs(entries.data[mine])
            rows[side][entries.row[mine]] = price * self.scale[entries.row[mine]]
        held = problem.rows.on_columns.csr() @ np.where(slack, 0.0, columns)
        rows["lower"] = (problem.rows.lower - held) / self.scale
        rows["upper"] = (problem.rows.upper - held) / self.scale
        return rows


def by_period(prices: FloatArray) -> FloatArray:
    """From attributes x periods to the annealer's numbering of totals."""
    return np.concatenate([prices.T.ravel(), np.zeros(len(prices))])


def _is_slack(problem: Problem) -> BoolArray:
    columns = problem.columns
    in_one_row = np.bincount(problem.rows.on_columns.index, minlength=len(columns.worth)) == 1
    slack: BoolArray = in_one_row & ~columns.integer & (columns.worth <= 0) & (columns.lower == 0)
    return slack


def _row_sizes(problem: Problem) -> tuple[FloatArray, BoolArray]:
    on_totals, ranges = problem.rows.on_totals, ParcelRanges(problem)
    scale, flexible = np.ones(len(problem.rows.lower)), np.ones(len(problem.rows.lower), np.bool_)
    known: dict[bytes, tuple[float, bool]] = {}
    for row in np.flatnonzero(np.diff(on_totals.start)):
        entries = slice(on_totals.start[row], on_totals.start[row + 1])
        attribute, period = np.divmod(on_totals.index[entries], problem.periods)
        weights = np.bincount(
            attribute, on_totals.value[entries] * (period == period.max()), problem.use.width
        )
        if (key := weights.tobytes()) not in known:
            holder, least, most = ranges.of(weights.astype(float))
            size = np.bincount(holder, np.maximum(most, -least))
            typical = np.sqrt((size**2).sum() / max(1, np.count_nonzero(size)))
            known[key] = (typical or 1.0, bool(np.any(most > least)))
        scale[row], flexible[row] = known[key]
    continuous = abs(problem.rows.on_columns.csr()) @ (~problem.columns.integer).astype(np.float64)
    return scale, flexible | (continuous > 0)


def _step_value(problem: Problem) -> FloatArray:
    """Per boundary between a period and the next: what a typical unit gains or loses by crossing it."""
    profit, _ = best_routes(problem, problem.worth)
    # A few vast values, such as those that stand for "forbidden", must not set the temperature.
    sizes = abs(profit[profit != 0])
    cap = 1e3 * np.median(sizes) if len(sizes) else 1.0
    profit = np.clip(profit, -cap, cap)
    step_value = abs(np.diff(profit, axis=1, append=0.0)).mean(axis=0)
    step_value = np.maximum(step_value, 0.02 * abs(profit).mean(axis=0))
    step_value[-1] = min(step_value[-1], 3 * step_value[-2:].min())
    step_value = np.maximum(step_value, 1e-6 * (step_value.max() or 1.0))
    tempered: FloatArray = step_value**DISCOUNTING * step_value.max() ** (1 - DISCOUNTING)
    return tempered
