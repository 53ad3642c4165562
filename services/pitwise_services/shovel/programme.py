"""A mixed-integer programme, built from arrays."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_services.shovel.effort import Effort, charge, work_left
from pitwise_solver.lp import Highs, Program

ABSENT = -1  # In place of a column number: this entry is 0.
Term = tuple[ArrayLike, IntArray]  # Coefficients, and the columns that they multiply.


@dataclass(frozen=True)
class Minimum:
    point: FloatArray | None  # By column, with a final 0 for ABSENT to index.
    bound: float  # inf if nothing is feasible; -inf if nothing was proved.
    incumbents: tuple[FloatArray, ...] = ()  # The points found on the way, the best last.


class ProgramBuilder:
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
        return sparse.csr_array((value, (row, column)), shape=(len(self._row_lower), len(self.upper)))

    def program(
        self, cost: FloatArray, lower: FloatArray, upper: FloatArray, is_integer: BoolArray | None = None
    ) -> Program:
        return Program(-cost, lower, upper, self._matrix, self._row_lower, self._row_upper, is_integer)

    def minimise(
        self,
        cost: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        effort: Effort,
        start: FloatArray | None = None,
        enough: float = np.inf,
        relaxed: bool = False,
    ) -> Minimum:
        """Solve within these column limits. The search ends early once its bound reaches `enough`."""
        is_integer = self.is_integer & (lower < upper) & (not relaxed)
        program = self.program(cost, lower, upper, is_integer)
        charge(effort, _WORK_PER_ENTRY * self._matrix.nnz)
        per_iteration = _WORK_PER_ITERATION * math.sqrt(1 + np.count_nonzero(lower < upper))
        if is_integer.any():
            return _solve_integer(program, effort, per_iteration, start, enough)
        iterations = int(min(work_left(effort) / per_iteration, 2**30))
        answer = Highs(program, effort.control, scaled=False, simplex_iteration_limit=iterations).run()
        charge(effort, per_iteration * answer.iterations)
        return Minimum(_padded(answer.x) if answer.finished else None, -answer.bound)


# Fitted so that a unit of work takes about a second.
_WORK_PER_ENTRY = 6e-7
_ITERATIONS_PER_CALL = 40
_WORK_PER_ITERATION = 3e-6  # Times the root of the number of free columns.

_HEURISTICS = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
_BRANCHING: dict[str, Any] = {"mip_rel_gap": 0.0, "mip_pscost_minreliable": 0}
_BRANCHING |= {f"mip_heuristic_run_{heuristic}": False for heuristic in _HEURISTICS}


def _solve_integer(
    program: Program, effort: Effort, per_iteration: float, start: FloatArray | None, enough: float
) -> Minimum:
    found: list[FloatArray] = []

    # HiGHS does not tell a callback its iterations, but it calls at the same points in every run.
    def watch(most: float) -> bool:
        charge(effort, per_iteration * _ITERATIONS_PER_CALL)
        return enough <= -most < math.inf or effort.stop_reason() is not None

    highs = Highs(program, effort.control, scaled=False, **_BRANCHING)
    answer = highs.run(
        None if start is None else start[:-1], watch, lambda x: found.append(np.append(x, 0.0))
    )
    return Minimum(_padded(answer.x), -answer.bound, tuple(found[-4:]))


def _padded(x: FloatArray | None) -> FloatArray | None:
    return None if x is None else np.append(x, 0.0)


def earlier(columns: IntArray, steps: int = 1) -> IntArray:
    """The columns of that many slots before, slots being the last axis."""
    padding = np.full((*columns.shape[:-1], steps), ABSENT)
    return np.concatenate([padding, columns], axis=-1)[..., : columns.shape[-1]]
