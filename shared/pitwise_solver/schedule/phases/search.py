"""The search for bench-phase plans and their bound, on two lanes or more."""

import heapq
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.control import WORK_PER_SECOND
from pitwise_core.mine.plans import Start
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.bounds.pricing import pit_bound
from pitwise_solver.problem.merged import merge_periods
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.blocks.search import search_blocks
from pitwise_solver.schedule.entries import ValuedSchedule
from pitwise_solver.schedule.lanes import HandIn, Lanes
from pitwise_solver.schedule.outcome import Outcome
from pitwise_solver.schedule.phases.bounding import Bounded
from pitwise_solver.schedule.phases.branching import Branching
from pitwise_solver.schedule.phases.cuts import ProductionCuts
from pitwise_solver.schedule.phases.improving import Guide, Improver, PhaseModel
from pitwise_solver.schedule.phases.nodes import Propagation
from pitwise_solver.schedule.phases.plans import BenchPlan
from pitwise_solver.schedule.phases.scaled import ScaledProblem
from pitwise_solver.schedule.phases.tree import Brancher, OpenNode, Subtrees
from pitwise_solver.search import Incumbent
from pitwise_solver.start import dug_of, keeps_order

SMALL = 100  # Up to this many increments x periods, the tree needs no help with plans.
LARGEST_TREE = 20_000  # Past this many, its programs take longer than any gain in the bound is worth.
_ROUND = 0.3 * WORK_PER_SECOND
_MERGED_SHARE, _MERGED_GAP = 0.55, 0.03
_CLOSE = 0.1  # A start within this gap is a better guide than a plan of merged periods.
_BATCH = 8  # Nodes that a lane takes at a time.
# After this many fruitless neighbourhoods, they get half as many turns; and so on. Once the gap is small,
# a long one counts as several.
_FAILURES = 8


def search_phases(
    problem: Problem, relaxation: Relaxation, parent: Incumbent[ValuedSchedule], start: Start | None
) -> None:
    if not problem.units:
        search_blocks(replace(problem, strict=None), relaxation, parent, None)
        return
    scaled = ScaledProblem(problem)
    incumbent: Incumbent[BenchPlan] = parent.restated(lambda plan: plan.valued(scaled))
    given = [] if start is None else [Guide(dug_of(problem, start.schedule), start.columns)]
    # A restriction's relaxation is that of its parent, and no better a guide than its start.
    relaxed = [] if given and not incumbent.wants_bound else [Guide(relaxation.dug.astype(float))]
    is_designers = bool(given) and problem.guide is not None and keeps_order(problem, given[0].dug)
    is_close = bool(given) and (not relaxed or incumbent.overall_gap < _CLOSE * (2 if is_designers else 1))
    _search(scaled, relaxation.duals, [*given, *relaxed], incumbent, is_close)


def _search(
    scaled: ScaledProblem,
    duals: FloatArray,
    guides: list[Guide],
    incumbent: Incumbent[BenchPlan],
    is_close: bool,
) -> None:
    problem = scaled.problem
    propagation = Propagation(problem)
    if (root := propagation.root()) is None:
        incumbent.tighten(-math.inf)
        return
    if not is_close and (merged := merge_periods(problem)):
        # A long horizon starts from the plan of its merged copy.
        rule = replace(
            incumbent.rule,
            control=replace(incumbent.share(_MERGED_SHARE), gap=_MERGED_GAP, report=lambda _: None),
        )
        rough: Incumbent[BenchPlan] = Incumbent(rule, problem.constant)
        rough.tighten(pit_bound(merged.problem))
        _search(
            ScaledProblem(merged.problem),
            merged.merged_duals(duals),
            [Guide(merged.merged_dug(guide.dug)) for guide in guides],
            rough,
            False,
        )
        incumbent.count(rough.work)
        if rough.plan:
            point = rough.plan.point
            guides = [Guide(merged.fine_dug(point.dug), point.columns.round()[merged.column])]
    branching, cuts = Branching(scaled, propagation), ProductionCuts(scaled, propagation)
    model = PhaseModel(scaled, propagation, branching, cuts, root, duals * scaled.row_scale / scaled.money)
    _PhaseLanes(model, incumbent, guides).run()


class _PhaseLanes(Lanes[BenchPlan]):
    """Lane 0 improves the plan while that pays, and lane 1 works on the tree. Each may help the other."""

    def __init__(self, model: PhaseModel, incumbent: Incumbent[BenchPlan], guides: list[Guide]) -> None:
        super().__init__(incumbent, fewest=1)
        self._model, seed = model, incumbent.control.seed % 2**63
        self._size = model.scaled.problem.units * model.scaled.problem.periods
        self._improvers = [
            Improver(model, [] if lane else guides, [seed, lane], self.inner) for lane in range(self.count)
        ]
        self._branchers: dict[int, Brancher] = {}
        root = OpenNode.of(model.root, Bounded(model.value(incumbent.bound)), wants_cuts=True)
        self._trees = Subtrees([root], None)
        self._lent: dict[int, float] = {}  # By lane: the bound of the nodes that it has.
        self._rival = guides[-1].dug  # What the best open node digs.
        self._failures, self._improving_work, self._tree_work = 0.0, 0.0, 0.0
        self._is_idle = [False] * self.count  # Whether its improver has nothing to start from.

    def task(self, lane: int) -> Callable[[], HandIn] | None:
        best, nodes = self.incumbent.plan, self._trees.nodes
        can_improve = self._size > SMALL and (best is not None or not self._is_idle[lane])
        can_branch = bool(nodes) and (self._size <= LARGEST_TREE or (best is None and self._is_idle[0]))
        if can_branch and not (can_improve and self._prefers_improving(lane)):
            return partial(self._branch, lane, self._lend(lane))
        return (
            partial(self._improve, lane, best, self._rival) if can_improve and (nodes or self._lent) else None
        )

    def _prefers_improving(self, lane: int) -> bool:
        is_fruitful = self._failures < _FAILURES
        if lane % 2:
            return is_fruitful and not self.incumbent.wants_bound
        return is_fruitful or self._improving_work < self._tree_work * _FAILURES / self._failures / 2

    def _improve(self, lane: int, best: BenchPlan | None, rival: FloatArray) -> HandIn:
        found = self._improvers[lane].run_round(best, rival)

        def hand_in() -> None:
            before, outcome = self.incumbent.npv, found or Outcome(0)
            self._is_idle[lane] = found is None
            outcome.hand_in(self.incumbent, self.count)
            gain = self.incumbent.npv - before
            if gain > 1e-4 * abs(self.incumbent.npv):
                self._failures, self._improving_work, self._tree_work = 0, 0.0, 0.0
            else:
                is_close = self.incumbent.overall_gap < _CLOSE / 3
                self._failures += max(1.0, is_close * outcome.work / _ROUND / 2)
                self._improving_work += outcome.work * (self._failures > _FAILURES)

        return hand_in

    def _lend(self, lane: int) -> Subtrees:
        """Every other one of the best nodes, so that the next lane finds some as good."""
        nodes = self._trees.nodes
        best = [heapq.heappop(nodes) for _ in range(min(2 * _BATCH, len(nodes)))]
        for node in best[1::2]:
            heapq.heappush(nodes, node)
        self._lent[lane] = best[0].bounded.bound
        return Subtrees(best[::2], self.incumbent.plan)

    def _branch(self, lane: int, lent: Subtrees) -> HandIn:
        if lane not in self._branchers:
            self._branchers[lane] = Brancher(
                self._model, np.random.default_rng([self.inner.seed % 2**63, lane, 1]), self.inner
            )
        grown = self._branchers[lane].grow(lent, _ROUND)

        def hand_in() -> None:
            trees = self._trees
            del self._lent[lane]
            trees.closed = max(trees.closed, grown.closed)
            for node in grown.nodes:
                heapq.heappush(trees.nodes, node)
            if trees.nodes and (point := trees.nodes[0].bounded.point):
                self._rival = point.dug
            self._tree_work += grown.work * (self._failures > _FAILURES)
            bound = max([trees.bound, *self._lent.values()])
            if bound == -math.inf and (grown.plan or self.incumbent.plan):
                bound = math.inf  # A plan in hand outranks the solver's tolerances.
            Outcome(grown.work, grown.plan, self._model.npv(bound)).hand_in(self.incumbent, self.count)

        return hand_in
