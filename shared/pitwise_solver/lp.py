"""Linear and mixed-integer programs: the one place that calls HiGHS."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.control import Control

_STATUS = highspy.HighsModelStatus
_GRACE_SECONDS = 0.5  # How long an interrupted HiGHS is waited for. Presolve and cuts can take minutes.
_BRIEF = 5_000  # Coefficients. A linear program of up to this many needs no watching.
_NODE_SECONDS = 1.5  # In numerical trouble HiGHS can refactor for a minute, and count no iterations.


@dataclass(frozen=True)
class Program:
    """Maximise worth @ x with lower <= x <= upper and row_lower <= matrix @ x <= row_upper."""

    worth: FloatArray
    lower: FloatArray
    upper: FloatArray
    matrix: Any
    row_lower: FloatArray
    row_upper: FloatArray
    integer: BoolArray | None = None


@dataclass(frozen=True)
class Answer:
    x: FloatArray | None  # None if no feasible point was found.
    value: float
    bound: float  # -inf if infeasible, inf if nothing was proved.
    duals: FloatArray  # Per row of a linear program: the gain per unit that its limits rise.
    finished: bool
    work: int
    iterations: int = 0


def picker(index: IntArray, width: int) -> Any:
    """The matrix whose row i is x[index[i]]."""
    layout = (np.ones(len(index)), index, np.arange(len(index) + 1))
    return sparse.csr_array(layout, shape=(len(index), width))


def differences(first: IntArray, second: IntArray, width: int) -> Any:
    """The matrix whose row i is x[first[i]] - x[second[i]]."""
    return picker(first, width) - picker(second, width)


def solve(program: Program, control: Control, start: FloatArray | None = None, **options: object) -> Answer:
    """`options` are HiGHS's own."""
    return Highs(program, control, True, **options).run(start)


class Highs:
    """A program that may be changed and solved again. Rows and objective are scaled here, unless `scaled`
    is False, so callers keep their units. Once the control has interrupted it, it only answers "unknown".
    """

    def __init__(self, program: Program, control: Control, scaled: bool = True, **options: object) -> None:
        self._control, self._scaled, self._abandoned = control, scaled, False
        self._has_bound = False  # Whether branch and bound has shown one.
        self._is_integer = program.integer is not None and bool(program.integer.any())
        self._worth_scale = (
            float(_power_of_two(np.abs(program.worth).max(initial=0) / 1e3)) if scaled else 1.0
        )
        self._satisfied_if_empty = bool(np.all(program.row_lower <= 0) and np.all(program.row_upper >= 0))
        matrix, self._row_scale = self._scaled_rows(program.matrix)
        matrix = matrix.tocsc()
        self._highs = highs = highspy.Highs()
        # HiGHS fails if `threads` differs between two solves of one process.
        defaults = {"output_flag": False, "threads": 1, "random_seed": control.seed % 2**31}
        for name, value in (defaults | {"small_matrix_value": 1e-12} | options).items():
            highs.setOptionValue(name, value)
        integer = np.zeros(len(program.worth)) if program.integer is None else program.integer
        highs.passModel(
            *matrix.shape[::-1], matrix.nnz, highspy.MatrixFormat.kColwise, highspy.ObjSense.kMaximize, 0.0,
            program.worth / self._worth_scale, program.lower, program.upper,
            program.row_lower / self._row_scale, program.row_upper / self._row_scale,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
            integer.astype(np.int32),
        )  # fmt: skip

    def run(
        self,
        start: FloatArray | None = None,
        watch: Callable[[float], bool] | None = None,
        improved: Callable[[FloatArray], None] | None = None,
    ) -> Answer:
        """While it branches, `watch` is given the bound and may end it; `improved` gets each better point."""
        unknown = Answer(None, -math.inf, math.inf, np.zeros(len(self._row_scale)), False, 0)
        if self._abandoned:
            return unknown
        highs, control, scale = self._highs, self._control, self._worth_scale
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        if self._is_integer:

            def look(event: Any) -> None:
                self._has_bound |= math.isfinite(event.data_out.mip_dual_bound)
                enough = watch is not None and watch(event.data_out.mip_dual_bound * scale)
                event.interrupt(enough or bool(control.interrupted_by))

            highs.cbMipInterrupt.subscribe(look)
            if improved:
                highs.cbMipImprovingSolution.subscribe(lambda e: improved(np.array(e.data_out.mip_solution)))
        self._abandoned = not self._run_until_interrupted()
        return unknown if self._abandoned else self._answer()

    def set_bounds(self, lower: FloatArray, upper: FloatArray) -> None:
        if not self._abandoned:
            self._highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)

    def add_rows(self, matrix: Any, lower: FloatArray, upper: FloatArray) -> None:
        if not self._abandoned and len(upper):
            rows, scale = self._scaled_rows(matrix)
            self._row_scale = np.append(self._row_scale, scale)
            self._highs.addRows(
                len(upper), lower / scale, upper / scale, rows.nnz, rows.indptr, rows.indices, rows.data
            )

    def delete_rows(self, rows: IntArray) -> None:
        if not self._abandoned and len(rows):
            self._row_scale = np.delete(self._row_scale, rows)
            self._highs.deleteRows(len(rows), rows)

    def set_worth(self, worth: FloatArray) -> None:
        if not self._abandoned:
            self._highs.changeColsCost(
                len(worth), np.arange(len(worth), dtype=np.int32), worth / self._worth_scale
            )

    def add_columns(self, worth: FloatArray, matrix: Any) -> None:
        """Variables of 0 or more."""
        if not self._abandoned and (count := len(worth)):
            new = sparse.csc_array(matrix)
            entries = new.nnz, new.indptr, new.indices, new.data / self._row_scale[new.indices]
            self._highs.addCols(
                count, worth / self._worth_scale, np.zeros(count), np.full(count, np.inf), *entries
            )

    def delete_columns(self, columns: IntArray) -> None:
        if not self._abandoned and len(columns):
            self._highs.deleteCols(len(columns), columns)

    def reduced_worth(self) -> FloatArray:
        """After a run that finished: the gain per unit that each variable rises."""
        return np.asarray(np.array(self._highs.getSolution().col_dual) * self._worth_scale)

    def row_activity(self) -> FloatArray:
        """After a run that finished."""
        return np.asarray(np.array(self._highs.getSolution().row_value) * self._row_scale)

    def basis(self) -> Any:
        return self._highs.getBasis()

    def restart(self, basis: Any = None) -> None:
        """Start the next run from this basis, or from nothing."""
        if not self._abandoned:
            self._highs.clearSolver() if basis is None else self._highs.setBasis(basis)

    @property
    def coefficients(self) -> int:
        return int(self._highs.getNumNz())

    def _scaled_rows(self, matrix: Any) -> tuple[Any, FloatArray]:
        matrix, scale = sparse.csr_array(matrix), np.ones(matrix.shape[0])
        if self._scaled and matrix.nnz:
            filled = np.flatnonzero(np.diff(matrix.indptr))
            scale[filled] = _power_of_two(np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[filled]))
        data = matrix.data / np.repeat(scale, np.diff(matrix.indptr))
        matrix = sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
        matrix.sum_duplicates()
        return matrix, scale

    def _run_until_interrupted(self) -> bool:
        """False if HiGHS was left to end in its own thread, as it does not always look at its clock."""
        highs, control = self._highs, self._control
        if not self._is_integer and self.coefficients <= _BRIEF:
            highs.run()
            return True
        if control.interrupted_by:
            return False
        worker = threading.Thread(target=highs.run, name="HiGHS", daemon=True)
        worker.start()
        while worker.is_alive() and not control.interrupted_by:
            worker.join(min(0.05, control.seconds_left))
        if worker.is_alive():
            # Its own clock would count compiling, so it is given a limit only now.
            highs.setOptionValue("time_limit", 0.0)
            worker.join(_GRACE_SECONDS)
        return not worker.is_alive()

    def _answer(self) -> Answer:
        highs, scale = self._highs, self._worth_scale
        status, info = highs.getModelStatus(), highs.getInfo()
        iterations = max(info.simplex_iteration_count, 0)
        work = 2_000_000 + (iterations + 50) * (10_000 + 3 * self.coefficients)
        if self._is_integer:  # Heuristics and cuts count no iterations.
            work = 2 * work + 10_000_000 + 20_000 * max(info.mip_node_count, 0)
        duals = np.zeros(len(self._row_scale))
        if status == _STATUS.kModelEmpty and self._satisfied_if_empty:
            return Answer(np.zeros(0), 0.0, 0.0, duals, True, work)
        if status in (_STATUS.kModelEmpty, _STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return Answer(None, -math.inf, -math.inf, duals, True, work, iterations)
        solution, finished = highs.getSolution(), status == _STATUS.kOptimal
        found = finished or info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        value = info.objective_function_value * scale if found else -math.inf
        if self._is_integer:
            # If it stops before it has begun, HiGHS may report a bound that it has not proved.
            began = self._has_bound or info.mip_node_count > 0
            proved = finished or (began and math.isfinite(info.mip_dual_bound))
            bound = info.mip_dual_bound * scale if proved else math.inf
        else:
            bound = value if finished else math.inf
            duals = np.array(solution.row_dual) * scale / self._row_scale if finished else duals
        x = np.array(solution.col_value) if found else None
        return Answer(x, value, bound, duals, finished, work, iterations)


class NodeSolver(Highs):
    """A small linear program that is solved at each node of a tree. Nothing watches the control meanwhile."""

    def __init__(self, program: Program, control: Control, **options: object) -> None:
        # The dual simplex method ends early at a cutoff only when it minimises.
        super().__init__(replace(program, worth=-program.worth), control, False, presolve="off", **options)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMinimize)

    def best_above(self, cutoff: float) -> tuple[float, int]:
        """The optimum and the iterations. It is -inf if nothing passes the cutoff, and inf if unknown."""
        highs = self._highs
        highs.setOptionValue("objective_bound", -cutoff)
        highs.setOptionValue("time_limit", highs.getRunTime() + _NODE_SECONDS)
        highs.run()
        status, iterations = highs.getModelStatus(), max(highs.getInfo().simplex_iteration_count, 0)
        if status == _STATUS.kOptimal:
            return -float(highs.getObjectiveValue()), iterations
        return -math.inf if status in (_STATUS.kInfeasible, _STATUS.kObjectiveBound) else math.inf, iterations

    def point(self) -> FloatArray:
        return np.array(self._highs.getSolution().col_value)

    def reduced_worth(self) -> FloatArray:
        return -super().reduced_worth()


def _power_of_two(sizes: Any) -> Any:
    """Scaling by these rounds nothing."""
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))
