"""The linear program that bounds a node. It starts from the basis and the cuts that bounded its parent."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from pitwise._arrays import FloatArray, IntArray
from pitwise._control import Control
from pitwise_services.rounding.phases.cuts import Cuts
from pitwise_services.rounding.phases.deadlines import Deadlines, Node
from pitwise_services.rounding.phases.envelope import Envelope

_STATUS = highspy.HighsModelStatus
_SLACK = 2e-3  # A cut that is further than this from tight is not handed on.


class _Row(NamedTuple):
    variables: IntArray
    factors: FloatArray
    upper: float


@dataclass(frozen=True)
class Bounded:
    value: float  # -inf if the node holds no plan; inf if nothing was proved.
    point: FloatArray | None = None
    cuts: tuple[_Row, ...] = ()
    basis: Any = None


class Bounding:
    def __init__(self, envelope: Envelope, deadlines: Deadlines, root: Node, control: Control) -> None:
        self._timing = timing = envelope.timing
        self._deadlines, self._control, self._separator = deadlines, control, Cuts(envelope, deadlines)
        self.work = 0
        self._highs = highs = highspy.Highs()
        # Steepest-edge weights would be worked out afresh after every new row, so use Devex.
        options = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1, "small_matrix_value": 1e-12}
        for name, value in ({"output_flag": False, "threads": 1} | options).items():
            highs.setOptionValue(name, value)
        program = timing.program
        self._variables = np.arange(timing.width, dtype=np.int32)
        highs.addVars(timing.width, program.lower, program.upper)
        highs.changeColsCost(timing.width, self._variables, -program.worth / timing.money)
        needed = timing.rows_in_play(*deadlines.bounds(root))
        periods = np.arange(timing.problem.periods)
        tries = range(1 + 2 * len(timing.yields.routed))
        plain = sparse.vstack([envelope.rows(periods, np.full(len(periods), tried)) for tried in tries])
        rows, scale = _scaled(sparse.vstack([program.matrix[needed], plain]))
        lower = np.append(program.row_lower[needed], np.full(plain.shape[0], -np.inf)) * scale
        upper = np.append(program.row_upper[needed], np.zeros(plain.shape[0])) * scale
        highs.addRows(len(upper), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
        self._fixed_rows = len(upper)
        self._cuts: tuple[_Row, ...] = ()
        self._basis: Any = None  # That of the last node bounded, while the program is still as it left it.

    def solve(
        self, node: Node, parent: Bounded, cutoff: float, rounds: int, by: float, production: bool = True
    ) -> Bounded:
        """Add cuts that are violated by more than `by`, in money, for some rounds."""
        if parent.basis is not None and parent.basis is not self._basis:
            self._drop(np.arange(len(self._cuts)))
            self._add(parent.cuts)
            self._highs.setBasis(parent.basis)
        self._basis = None
        self._highs.changeColsBounds(len(self._variables), self._variables, *self._deadlines.bounds(node))
        bounded = self._run()
        for _ in range(rounds):
            if bounded.point is None or bounded.value <= cutoff or self._control.interrupted_by:
                break
            if not self._separate(bounded.point, by, production):
                break
            tighter = self._run()
            if tighter.value == math.inf:
                return bounded
            bounded = tighter
        if bounded.point is None:
            return bounded
        activity = np.array(self._highs.getSolution().row_value[self._fixed_rows :])
        self._drop(np.flatnonzero(np.array([cut.upper for cut in self._cuts]) - activity > _SLACK))
        self._basis = self._highs.getBasis()
        return replace(bounded, cuts=self._cuts, basis=self._basis)

    def _separate(self, point: FloatArray, by: float, production: bool) -> bool:
        found = [self._separator.envelope(point, by)]
        if production:
            found.append(self._separator.production(point, by))
        self.work += (200_000 if production else 20_000) * self._timing.problem.periods
        upper = np.concatenate([upper for _, upper in found])
        if len(upper):
            rows, scale = _scaled(sparse.vstack([rows for rows, _ in found]))
            ends = rows.indptr[1:-1]
            self._add(
                tuple(map(_Row, np.split(rows.indices, ends), np.split(rows.data, ends), upper * scale))
            )
        return len(upper) > 0

    def _run(self) -> Bounded:
        highs = self._highs
        for _ in range(2):
            highs.setOptionValue("time_limit", highs.getRunTime() + max(self._control.seconds_left, 1e-3))
            highs.run()
            self.work += (highs.getInfo().simplex_iteration_count + 40) * highs.getNumNz() * 2 // 3
            status = highs.getModelStatus()
            if status == _STATUS.kInfeasible:
                return Bounded(-math.inf)
            if status == _STATUS.kOptimal:
                value = -highs.getObjectiveValue() * self._timing.money
                return Bounded(value, np.array(highs.getSolution().col_value))
            if status == _STATUS.kTimeLimit:
                break
            highs.clearSolver()  # Numerical trouble seldom survives a cold start.
        return Bounded(math.inf)

    def _add(self, cuts: tuple[_Row, ...]) -> None:
        if cuts:
            index, value, upper = zip(*cuts, strict=True)
            start = np.cumsum([0, *map(len, index)])
            entries = start[-1], start, np.concatenate(index), np.concatenate(value)
            self._highs.addRows(len(cuts), np.full(len(cuts), -np.inf), np.array(upper), *entries)
        self._cuts = (*self._cuts, *cuts)

    def _drop(self, positions: IntArray) -> None:
        self._highs.deleteRows(len(positions), self._fixed_rows + positions)
        dropped = set(positions.tolist())
        self._cuts = tuple(cut for position, cut in enumerate(self._cuts) if position not in dropped)


def _scaled(rows: Any) -> tuple[Any, FloatArray]:
    """The rows with a largest entry of 1, and the factors that made them so."""
    rows = sparse.csr_array(rows)
    size = abs(rows).max(axis=1).toarray()
    scale = 1 / np.where(size > 0, size, 1)
    return sparse.csr_array(sparse.diags_array(scale) @ rows), scale
