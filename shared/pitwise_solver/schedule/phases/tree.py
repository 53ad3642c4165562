"""Branch, cut and price over the periods in which increments are finished."""

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from pitwise_core.control import OPTIMAL, Control
from pitwise_solver.schedule.phases.bounding import EXACT, Bounded, Bounding
from pitwise_solver.schedule.phases.diving import Diver
from pitwise_solver.schedule.phases.improving import PhaseModel
from pitwise_solver.schedule.phases.master import Master
from pitwise_solver.schedule.phases.nodes import TimingNode
from pitwise_solver.schedule.phases.plans import BenchPlan

_TOLERANCE = 2e-3  # The share of the bound to which a node is solved; less as the gap closes.
_ROOT_ROUNDS, _ROUNDS = 4, 2  # Of cuts.
_WORTHWHILE = 5e-4  # The share of the bound that the root's cuts must gain to go on.
_DIVING_SHARE = 0.05, 0.5  # Of the work: with a plan in hand, and with none.
_FIRST_SPLITS = 20  # They lower the bound most, and a dive costs as much as all of them.


@dataclass(frozen=True, order=True)
class OpenNode:
    rank: float  # The highest bound first.
    node: TimingNode = field(compare=False)
    bounded: Bounded = field(compare=False)
    wants_cuts: bool = field(compare=False, default=False)

    @classmethod
    def of(cls, node: TimingNode, bounded: Bounded, wants_cuts: bool = False) -> "OpenNode":
        return cls(-bounded.bound, node, bounded, wants_cuts)


@dataclass
class Subtrees:
    """Some open nodes, and what has come of working on them. Values are the master's."""

    nodes: list[OpenNode]  # A heap.
    plan: BenchPlan | None
    closed: float = -math.inf  # The highest bound of the nodes that were given up.
    work: int = 0

    @property
    def bound(self) -> float:
        return max(self.closed, self.nodes[0].bounded.bound if self.nodes else -math.inf)

    @property
    def cutoff(self) -> float:
        return self.plan.point.value + 0.5 * OPTIMAL * abs(self.plan.point.value) if self.plan else -math.inf

    def add(self, node: TimingNode, bounded: Bounded, wants_cuts: bool = False) -> None:
        if bounded.point is None or bounded.bound <= self.cutoff:
            self.closed = max(self.closed, bounded.bound)
        else:
            heapq.heappush(self.nodes, OpenNode.of(node, bounded, wants_cuts))

    def offer(self, plan: BenchPlan | None) -> None:
        if plan and (self.plan is None or plan.npv > self.plan.npv):
            self.plan = plan


class Brancher:
    """One lane's work on the tree. All lanes' masters are alike, so that nodes can pass between them."""

    def __init__(self, model: PhaseModel, random: np.random.Generator, control: Control) -> None:
        self._model, self._control = model, control
        self._bounding = Bounding(Master(model.scaled, model.root, model.duals, control), model.cuts, control)
        self._diver, self._diving_work = Diver(self._bounding, model.branching, model.root, random), 0
        self._splits = 0

    def grow(self, trees: Subtrees, work: float) -> Subtrees:
        """Split the nodes of highest bound until about this much work is done."""
        master = self._bounding.master
        begun = master.work
        while trees.nodes and master.work - begun < work and not self._control.interrupted_by:
            top = heapq.heappop(trees.nodes)
            if top.bounded.bound <= trees.cutoff:
                trees.closed, trees.nodes = max(trees.closed, top.bounded.bound), []
            elif top.wants_cuts:
                self._cut(trees, top)
            else:
                self._split(trees, top)
        trees.work = master.work - begun
        return trees

    def _cut(self, trees: Subtrees, top: OpenNode) -> None:
        found = self._solve(trees, top.node, top.bounded, _ROOT_ROUNDS)
        trees.add(
            top.node,
            found,
            top.bounded.bound - found.bound > _WORTHWHILE * abs(found.bound) or top.bounded.point is None,
        )

    def _split(self, trees: Subtrees, top: OpenNode) -> None:
        node, bounded, master = top.node, top.bounded, self._bounding.master
        assert bounded.point is not None
        branches = self._model.branching.split(node, bounded.point)
        if branches is None:  # It is a plan, but other switches may gain on it, or lead away from it.
            bounded = self._bounding.solve(node, bounded, trees.cutoff, EXACT * max(abs(bounded.bound), 1e-3))
            if bounded.point is None or self._model.branching.split(node, bounded.point) is not None:
                trees.add(node, bounded)
                return
            found = self._diver.plan(self._model.branching.settled(node, bounded.point), bounded)
            trees.offer(found[0] if found else None)
            trees.add(node, replace(bounded, point=None))
            return
        for side in branches:
            trees.add(side, self._solve(trees, side, bounded, _ROUNDS))
        self._splits += 1
        if trees.plan and self._splits < _FIRST_SPLITS:
            return
        if self._diving_work <= _DIVING_SHARE[trees.plan is None] * master.work:
            begun = master.work
            trees.offer(self._diver.dive(node, bounded, trees.cutoff, in_order=trees.plan is None))
            self._diving_work += master.work - begun

    def _solve(self, trees: Subtrees, node: TimingNode, parent: Bounded, rounds: int) -> Bounded:
        tolerance = min(_TOLERANCE * max(abs(parent.bound), 1e-3), (parent.bound - trees.cutoff) / 20)
        return self._bounding.solve(node, parent, trees.cutoff, tolerance, rounds)
