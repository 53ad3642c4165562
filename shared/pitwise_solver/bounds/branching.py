"""Best-first branching on whether a unit is dug by some period, with a relaxation at each node."""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_solver.bounds.decomposition import Decomposition
from pitwise_solver.graph.cone_totals import cone_totals
from pitwise_solver.graph.order import top_down
from pitwise_solver.problem.windows import arc_windows

TOLERANCE = 2e-4


@dataclass(frozen=True)
class Decision:
    unit: int
    period: int
    dug: bool


@dataclass(frozen=True, order=True)
class Node:
    cost: float  # The bound, negated for the heap.
    decisions: tuple[Decision, ...] = field(compare=False)
    duals: FloatArray = field(compare=False)
    fork: tuple[int, int] | None = field(compare=False)  # The unit and period to decide next.


class Tree:
    def __init__(self, root: Decomposition) -> None:
        self._problem = problem = root.problem
        order, ones = top_down(problem.arcs), np.ones((1, problem.units))
        self._above = cone_totals(problem.arcs, order, ones)[0]
        self._below = cone_totals(problem.arcs.reversed(), order[::-1], ones)[0]
        self._open = [Node(-root.bound, (), root.duals, self._fork(root))]

    @property
    def bound(self) -> float:
        return -self._open[0].cost if self._open else -math.inf

    @property
    def finished(self) -> bool:
        """Whether the node that sets the bound has nothing left to decide."""
        return not self._open or self._open[0].fork is None

    def grow(self, control: Control) -> int:
        """Split the node with the highest bound. Returns the work."""
        node, work = heapq.heappop(self._open), 0
        assert node.fork is not None
        for dug in (False, True):
            decisions = (*node.decisions, Decision(*node.fork, dug))
            windows = arc_windows(self._problem, *self._windows(decisions))
            if len(windows.impossible):
                continue
            solver = Decomposition(windows.applied_to(self._problem), node.duals, -node.cost)
            solver.run(control, TOLERANCE)
            work += solver.work
            if not solver.infeasible:
                heapq.heappush(self._open, Node(-solver.bound, decisions, solver.duals, self._fork(solver)))
        return work

    def _windows(self, decisions: tuple[Decision, ...]) -> tuple[IntArray, IntArray]:
        earliest, latest = self._problem.earliest.copy(), self._problem.latest.copy()
        for decision in decisions:
            if decision.dug:
                latest[decision.unit] = min(latest[decision.unit], decision.period)
            else:
                earliest[decision.unit] = max(earliest[decision.unit], decision.period + 1)
        return earliest, latest

    def _fork(self, solver: Decomposition) -> tuple[int, int] | None:
        """A fractional unit under a large cone, early on: there the relaxation is loosest."""
        if solver.master is None:
            return None
        dug = solver.partition.dug()
        score = dug * (1 - dug) * (self._above * self._below**0.3)[:, None] * 0.3 ** np.arange(dug.shape[1])
        score[(dug < 1e-6) | (dug > 1 - 1e-6)] = 0
        unit, period = np.unravel_index(np.argmax(score), score.shape)
        return (int(unit), int(period)) if score[unit, period] > 0 else None
