"""A node of the search: the periods within which each increment starts and is finished."""

from dataclasses import dataclass, replace

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_solver.graph.order import top_down
from pitwise_solver.kernel import kernel
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.resources import resources
from pitwise_solver.problem.windows import time_windows

_SLACK = 1 + 1e-9  # Rounding always widens a window.


@dataclass(frozen=True)
class TimingNode:
    """Periods per increment; the number of periods means never."""

    start: IntArray  # It is not touched before this.
    ready: IntArray  # It does not count as finished before this.
    due: IntArray  # It is finished by this.
    lower: FloatArray  # Bounds on the problem's columns.
    upper: FloatArray

    def finished(self, unit: int, period: int) -> "TimingNode":
        return replace(self, due=np.where(np.arange(len(self.due)) == unit, period, self.due))

    def unfinished(self, unit: int, period: int) -> "TimingNode":
        return replace(self, ready=np.where(np.arange(len(self.due)) == unit, period + 1, self.ready))


class Propagation:
    """Which increments wait for which, and what follows for a node from the arcs and the ceilings."""

    def __init__(self, problem: Problem) -> None:
        self._problem, arcs = problem, problem.arcs
        self.whole = problem.strict is None
        self.strict = np.ones(len(arcs.needs), bool) if problem.strict is None else problem.strict
        self.order, self._lags = top_down(arcs), arcs.lags(problem.periods)
        self.cone = np.eye(arcs.units, dtype=bool)  # [i, j]: once i is finished, so is j.
        self.above = np.zeros_like(self.cone)  # [i, j]: i starts only when j is finished.
        for unit, arc in ((u, a) for u in self.order for a in range(arcs.start[u], arcs.start[u + 1])):
            self.cone[unit] |= self.cone[arcs.needs[arc]]
            self.above[unit] |= (self.cone if self.strict[arc] else self.above)[arcs.needs[arc]]
        ceilings = [r for r in resources(problem) if np.isfinite(r.ceiling).all() and r.least.any()]
        # [r, i, j]: what must be dug from the period in which j is finished until i is.
        between = [(self.cone * r.least) @ self.above.astype(float) for r in ceilings]
        self._between = np.array(between).reshape(-1, *self.cone.shape) / _SLACK
        so_far = [np.cumsum([0, *np.maximum(r.ceiling, 0)]) for r in ceilings]
        self._so_far = np.array(so_far, float).reshape(-1, problem.periods + 1)

    def root(self) -> TimingNode | None:
        problem = self._problem
        # However it is spread over periods, an increment is finished only once its whole cone is.
        ready = time_windows(replace(problem, strict=None)).earliest
        return self.tightened(
            TimingNode(problem.earliest, ready, problem.latest, problem.columns.lower, problem.columns.upper)
        )

    def tightened(self, node: TimingNode) -> TimingNode | None:
        """None if the node holds no plan."""
        arcs = self._problem.arcs
        start, ready, due = (np.array(periods, np.int32) for periods in (node.start, node.ready, node.due))
        _tighten(
            arcs.start, arcs.needs, self._lags, self.strict, self.order, self._between, self._so_far,
            self._problem.periods, start, ready, due,
        )  # fmt: skip
        return (
            None
            if (ready > due).any()
            else TimingNode(ready if self.whole else start, ready, due, node.lower, node.upper)
        )


@kernel
def _tighten(
    arc_start: IntArray,
    needs: IntArray,
    lags: IntArray,
    strict: np.ndarray,
    order: IntArray,
    between: FloatArray,
    so_far: FloatArray,
    never: int,
    start: IntArray,
    ready: IntArray,
    due: IntArray,
) -> None:
    for unit in order:
        for arc in range(arc_start[unit], arc_start[unit + 1]):
            other = needs[arc]
            cleared = ready[other] if strict[arc] else start[other]
            start[unit] = min(never, max(start[unit], cleared + lags[arc, min(cleared, never)]))
            ready[unit] = min(never, max(ready[unit], ready[other] + lags[arc, min(ready[other], never)]))
        ready[unit] = max(ready[unit], start[unit])
        for r in range(len(so_far)):
            for other in range(len(order)):
                if between[r, unit, other] > 0:
                    needed = so_far[r, ready[other]] + between[r, unit, other]
                    while ready[unit] < never and so_far[r, ready[unit] + 1] < needed:
                        ready[unit] += 1
    for unit in order[::-1]:
        if not 0 <= due[unit] < never:
            continue
        for arc in range(arc_start[unit], arc_start[unit + 1]):
            due[needs[arc]] = min(due[needs[arc]], due[unit] - lags[arc, due[unit]])
        for r in range(len(so_far)):
            for other in range(len(order)):
                if between[r, unit, other] > 0:
                    while (
                        due[other] >= 0
                        and so_far[r, due[unit] + 1] - so_far[r, due[other]] < between[r, unit, other]
                    ):
                        due[other] -= 1
