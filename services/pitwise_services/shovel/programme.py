"""A mixed-integer programme, built from arrays and solved by HiGHS within a budget."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise_services.shovel.budget import Budget

ABSENT = -1  # In place of a column number: this entry is 0.
Term = tuple[ArrayLike, IntArray]  # Coefficients, and the columns that they multiply.


@dataclass(frozen=True)
class Answer:
    point: FloatArray | None  # By column, with a final 0 for ABSENT to index.
    bound: float  # inf if nothing is feasible; -inf if nothing was proved.
    stepping_stones: tuple[FloatArray, ...] = ()  # The points found on the way, the best last.


class Programme:
    """Columns are never negative."""

    def __init__(self) -> None:
        self.upper: FloatArray = np.zeros(0)
        self.is_integer: BoolArray = np.zeros(0, dtype=bool)
        self._entries: list[tuple[FloatArray, IntArray, IntArray]] = []
        self._row_lower: FloatArray = np.zeros(0)
        self._row_upper: FloatArray = np.zeros(0)

    def columns(self, shape: tuple[int, ...], upper: ArrayLike = np.inf, integer: bool = False) -> IntArray:
        """New columns in the given shape; ABSENT wherever the upper limit is 0."""
        limit = np.broadcast_to(np.asarray(upper, dtype=float), shape)
        present = limit > 0
        numbers = np.full(shape, ABSENT)
        numbers[present] = len(self.upper) + np.arange(present.sum())
        self.upper = np.concatenate([self.upper, limit[present]])
        self.is_integer = np.concatenate([self.is_integer, np.full(present.sum(), integer)])
        return numbers

    def rows(
        self, shape: tuple[int, ...], *terms: Term, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> None:
        """New rows in the given shape. A term's leading axes match it, and its further axes are summed."""
        numbers = len(self._row_lower) + np.arange(math.prod(shape)).reshape(shape)
        for coefficients, columns in terms:
            summed_axes = (1,) * (np.ndim(columns) - len(shape))
            value, row, column = np.broadcast_arrays(
                np.asarray(coefficients, dtype=float), numbers.reshape(shape + summed_axes), columns
            )
            kept = (column != ABSENT) & (value != 0)
            self._entries.append((value[kept], row[kept], column[kept]))
        self._row_lower = np.concatenate([self._row_lower, np.broadcast_to(lower, shape).ravel()])
        self._row_upper = np.concatenate([self._row_upper, np.broadcast_to(upper, shape).ravel()])

    @cached_property
    def _matrix(self) -> Any:
        value, row, column = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        return sparse.csc_array((value, (row, column)), shape=(len(self._row_lower), len(self.upper)))

    def minimise(
        self,
        cost: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        budget: Budget,
        start: FloatArray | None = None,
        enough: float = np.inf,
        relaxed: bool = False,
    ) -> Answer:
        """Solve within these column limits. The search ends early once its bound reaches `enough`."""
        is_integer = self.is_integer & (lower < upper) & (not relaxed)
        highs = self._load(cost, lower, upper, is_integer)
        highs.setOptionValue("time_limit", budget.seconds)
        highs.setOptionValue("random_seed", budget.control.seed % 2**31)
        budget.charge(_WORK_PER_ENTRY * self._matrix.nnz)
        per_iteration = _WORK_PER_ITERATION * math.sqrt(1 + np.count_nonzero(lower < upper))
        if not is_integer.any():
            return _solve_linear(highs, budget, per_iteration)
        if start is not None:
            highs.setSolution(len(cost), np.arange(len(cost), dtype=np.int32), start[:-1])
        return _solve_integer(highs, budget, per_iteration, enough)

    def _load(self, cost: FloatArray, lower: FloatArray, upper: FloatArray, is_integer: BoolArray) -> Any:
        matrix = self._matrix
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)  # HiGHS refuses a solve if this differs within a process.
        highs.passModel(
            *(len(cost), len(self._row_lower), matrix.nnz),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(cost, lower, upper, self._row_lower, self._row_upper),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            is_integer.astype(np.int32),
        )
        return highs


_STATUS = highspy.HighsModelStatus
_SOUND_ENDINGS = (_STATUS.kOptimal, _STATUS.kInterrupt, _STATUS.kTimeLimit)

# Fitted so that a unit of work takes about a second.
_WORK_PER_ENTRY = 6e-7
_ITERATIONS_PER_CALL = 40
_WORK_PER_ITERATION = 3e-6  # Times the root of the number of free columns.


def _solve_linear(highs: Any, budget: Budget, per_iteration: float) -> Answer:
    highs.setOptionValue("simplex_iteration_limit", int(np.clip(budget.work / per_iteration, 0, 2**30)))
    highs.run()
    info, status = highs.getInfo(), highs.getModelStatus()
    budget.charge(per_iteration * max(0, info.simplex_iteration_count))
    if status == _STATUS.kOptimal:
        return Answer(np.append(highs.getSolution().col_value, 0.0), info.objective_function_value)
    return Answer(None, np.inf if status == _STATUS.kInfeasible else -np.inf)


def _solve_integer(highs: Any, budget: Budget, per_iteration: float, enough: float) -> Answer:
    # HiGHS does not tell a callback its iterations, but it calls at the same points in every run.
    def watch(event: Any) -> None:
        budget.charge(per_iteration * _ITERATIONS_PER_CALL)
        if budget.is_spent or event.data_out.mip_dual_bound >= enough:
            event.interrupt()

    highs.setOptionValue("mip_rel_gap", 0.0)
    for heuristic in ("rins", "rens", "root_reduced_cost", "feasibility_jump"):
        highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
    highs.setOptionValue("mip_pscost_minreliable", 0)
    found: list[FloatArray] = []
    highs.cbMipImprovingSolution.subscribe(
        lambda event: found.append(np.append(event.data_out.mip_solution, 0))
    )
    highs.cbMipInterrupt.subscribe(watch)
    highs.run()
    info = highs.getInfo()
    if highs.getModelStatus() == _STATUS.kInfeasible:
        return Answer(None, np.inf)
    if highs.getModelStatus() not in _SOUND_ENDINGS:
        return Answer(None, -np.inf)
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    point = np.append(highs.getSolution().col_value, 0.0) if feasible else None
    bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -np.inf
    return Answer(point, bound, tuple(found[-4:]))


def earlier(columns: IntArray, steps: int = 1) -> IntArray:
    """The columns of that many slots before, slots being the last axis."""
    padding = np.full((*columns.shape[:-1], steps), ABSENT)
    return np.concatenate([padding, columns], axis=-1)[..., : columns.shape[-1]]
