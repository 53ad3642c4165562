"""The linear program that bounds a node, kept warm from one node to the next."""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pitwise._arrays import FloatArray
from pitwise._control import Control
from pitwise_services.rounding.phases.cuts import Cuts
from pitwise_services.rounding.phases.deadlines import Deadlines, Node
from pitwise_services.rounding.phases.envelope import Envelope

_IDLE_SOLVES = 12  # A cut that has not been tight for this long leaves the program.
_STATUS = highspy.HighsModelStatus


@dataclass(frozen=True)
class Bounded:
    value: float  # -inf if the node is proven to hold nothing above the cutoff; inf if nothing was proved.
    point: FloatArray | None = None


class Bounding:
    def __init__(self, envelope: Envelope, deadlines: Deadlines, root: Node, control: Control) -> None:
        self._timing = timing = envelope.timing
        self._deadlines, self._control, self._cuts = deadlines, control, Cuts(envelope, deadlines)
        self.work = 0
        self._highs = highs = highspy.Highs()
        # Steepest-edge weights would be worked out afresh after every new row, so use Devex.
        options = {
            "output_flag": False,
            "threads": 1,
            "presolve": "off",
            "simplex_dual_edge_weight_strategy": 1,
        }
        for name, value in (options | {"small_matrix_value": 1e-12}).items():
            highs.setOptionValue(name, value)
        program = timing.program
        self._variables = np.arange(timing.width, dtype=np.int32)
        highs.addVars(timing.width, program.lower, program.upper)
        highs.changeColsCost(timing.width, self._variables, -program.worth / timing.money)
        needed = timing.rows_in_play(*deadlines.bounds(root))
        self._add(program.matrix[needed], program.row_upper[needed], program.row_lower[needed])
        periods = np.arange(timing.problem.periods)
        for tried in range(1 + 2 * len(timing.yields.routed)):
            self._add(envelope.rows(periods, np.full(len(periods), tried)), np.zeros(len(periods)))
        self._fixed_rows = highs.getNumRow()
        self._idle = np.zeros(0, int)

    def solve(self, node: Node, cutoff: float, rounds: int, by: float, production: bool = True) -> Bounded:
        """Add cuts that are violated by more than `by`, in money, for some rounds."""
        self._drop_idle_cuts()
        self._highs.changeColsBounds(len(self._variables), self._variables, *self._deadlines.bounds(node))
        bounded = self._run()
        for _ in range(rounds):
            if bounded.point is None or bounded.value <= cutoff or self._control.interrupted_by:
                break
            found = [self._cuts.envelope(bounded.point, by)]
            if production:
                found.append(self._cuts.production(bounded.point, by))
            self.work += (200_000 if production else 20_000) * self._timing.problem.periods
            upper = np.concatenate([upper for _, upper in found])
            if not len(upper):
                break
            self._add(sparse.vstack([rows for rows, _ in found], format="csr"), upper)
            self._idle = np.append(self._idle, np.zeros(len(upper), int))
            tighter = self._run()
            bounded = bounded if tighter.value == math.inf else tighter
        return bounded

    def _run(self) -> Bounded:
        highs = self._highs
        for _ in range(2):
            highs.setOptionValue("time_limit", highs.getRunTime() + max(self._control.seconds_left, 1e-3))
            highs.run()
            self.work += (highs.getInfo().simplex_iteration_count + 30) * highs.getNumNz()
            status = highs.getModelStatus()
            if status == _STATUS.kInfeasible:
                return Bounded(-math.inf)
            if status == _STATUS.kOptimal:
                solution = highs.getSolution()
                tight = np.array(solution.row_dual[self._fixed_rows :]) != 0
                self._idle = np.where(tight, 0, self._idle + 1)
                return Bounded(-highs.getObjectiveValue() * self._timing.money, np.array(solution.col_value))
            if status == _STATUS.kTimeLimit:
                break
            highs.clearSolver()  # Numerical trouble seldom survives a cold start.
        return Bounded(math.inf)

    def _add(self, rows: Any, upper: FloatArray, lower: FloatArray | None = None) -> None:
        rows = sparse.csr_array(rows)
        size = abs(rows).max(axis=1).toarray()
        scale = 1 / np.where(size > 0, size, 1)
        lower = np.full(len(upper), -np.inf) if lower is None else lower * scale
        entries = rows.data * np.repeat(scale, np.diff(rows.indptr))
        self._highs.addRows(len(upper), lower, upper * scale, rows.nnz, rows.indptr, rows.indices, entries)

    def _drop_idle_cuts(self) -> None:
        idle = np.flatnonzero(self._idle > _IDLE_SOLVES)
        if len(idle) > 0.2 * len(self._idle):
            self._highs.deleteRows(len(idle), self._fixed_rows + idle)
            self._idle = np.delete(self._idle, idle)
