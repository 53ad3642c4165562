"""Linear and mixed-integer programs in HiGHS, under a Control."""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise._control import Control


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


def picker(index: IntArray, width: int) -> Any:
    """The matrix whose row i is x[index[i]]."""
    layout = (np.ones(len(index)), index, np.arange(len(index) + 1))
    return sparse.csr_array(layout, shape=(len(index), width))


def differences(first: IntArray, second: IntArray, width: int) -> Any:
    """The matrix whose row i is x[first[i]] - x[second[i]]."""
    return picker(first, width) - picker(second, width)


def solve(program: Program, control: Control, start: FloatArray | None = None, **options: object) -> Answer:
    """`options` are HiGHS's own. Rows and objective are scaled here, so callers keep their units."""
    matrix = sparse.csr_array(program.matrix)
    row_scale = _power_of_two(
        abs(matrix).max(axis=1).toarray() if matrix.shape[1] else np.ones(matrix.shape[0])
    )
    worth_scale = float(_power_of_two(np.abs(program.worth).max(initial=0.0) / 1e3))
    matrix = (sparse.diags_array(1 / row_scale) @ matrix).tocsc()
    integer = (
        np.zeros(len(program.worth), np.int32)
        if program.integer is None
        else program.integer.astype(np.int32)
    )
    highs = highspy.Highs()
    # HiGHS fails if `threads` differs between two solves of one process.
    defaults = {
        "output_flag": False,
        "threads": 1,
        "random_seed": control.seed % 2**31,
        "small_matrix_value": 1e-12,
    }
    for name, value in (defaults | {"time_limit": max(control.seconds_left, 1e-3)} | options).items():
        highs.setOptionValue(name, value)
    highs.passModel(
        *matrix.shape[::-1], matrix.nnz, highspy.MatrixFormat.kColwise, highspy.ObjSense.kMaximize, 0.0,
        program.worth / worth_scale, program.lower, program.upper,
        program.row_lower / row_scale, program.row_upper / row_scale,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, integer,
    )  # fmt: skip
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if integer.any():
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(control.interrupted_by)))
    highs.run()
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    work = 2_000_000 + (max(info.simplex_iteration_count, 0) + 50) * (10_000 + 3 * matrix.nnz)
    if integer.any():  # Heuristics and cuts count no iterations.
        work = 2 * work + 10_000_000 + 20_000 * max(info.mip_node_count, 0)
    duals = np.zeros(matrix.shape[0])
    if status == highspy.HighsModelStatus.kModelEmpty:
        met = bool(np.all(program.row_lower <= 0) and np.all(program.row_upper >= 0))
        return Answer(np.zeros(0) if met else None, 0.0, 0.0 if met else -math.inf, duals, True, work)
    if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible):
        return Answer(None, -math.inf, -math.inf, duals, True, work)
    finished = status == highspy.HighsModelStatus.kOptimal
    found = finished or info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    value = info.objective_function_value * worth_scale if found else -math.inf
    if integer.any():
        # Before its first node, HiGHS may report a bound that it has not proved.
        proved = finished or (info.mip_node_count > 0 and math.isfinite(info.mip_dual_bound))
        bound = max(value, info.mip_dual_bound * worth_scale) if proved else math.inf
    else:
        bound = value if finished else math.inf
        duals = np.array(solution.row_dual) * worth_scale / row_scale if finished else duals
    return Answer(np.array(solution.col_value) if found else None, value, bound, duals, finished, work)


def _power_of_two(sizes: Any) -> Any:
    """Scaling by these rounds nothing."""
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))
