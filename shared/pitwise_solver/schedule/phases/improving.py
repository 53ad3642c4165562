"""The search for better bench-phase plans: dives in small masters around the best timing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_solver.schedule.blocks.toposort import fill
from pitwise_solver.schedule.columns import with_integers
from pitwise_solver.schedule.greedy import in_order, spread, usage
from pitwise_solver.schedule.outcome import Outcome
from pitwise_solver.schedule.phases.bounding import Bounded, Bounding
from pitwise_solver.schedule.phases.branching import WHOLE, Branching
from pitwise_solver.schedule.phases.cuts import ProductionCuts
from pitwise_solver.schedule.phases.diving import Diver
from pitwise_solver.schedule.phases.master import Master
from pitwise_solver.schedule.phases.nodes import Propagation, TimingNode
from pitwise_solver.schedule.phases.plans import BenchPlan
from pitwise_solver.schedule.phases.scaled import ScaledProblem
from pitwise_solver.start import keeps_order

_TOLERANCE, _ROUNDS = 3e-4, 4
_REFINING_REACH = 2
_BEGUN = 0.2  # The share of an increment from which a guide counts as digging it.
_NEAR = 1e-3  # A dive goes on while it is within this share of the best plan, since shifts may gain as much.


@dataclass(frozen=True)
class PhaseModel:
    """What all lanes share, and none changes."""

    scaled: ScaledProblem
    propagation: Propagation
    branching: Branching
    cuts: ProductionCuts
    root: TimingNode
    duals: FloatArray  # The relaxation's, scaled.

    def value(self, npv: float) -> float:
        return (npv - self.scaled.problem.constant) / self.scaled.money

    def npv(self, value: float) -> float:
        return value * self.scaled.money + self.scaled.problem.constant


class Guide(NamedTuple):
    """Some plan, perhaps a fractional one or one of another problem."""

    dug: FloatArray  # The shares dug by each period.
    columns: FloatArray | None = None  # If they are whole.


class Improver:
    def __init__(self, model: PhaseModel, guides: list[Guide], seed: list[int], control: Control) -> None:
        self._model, self._control, self._random = model, control, np.random.default_rng(seed)
        self._first, self._rounds = self._first_nodes(guides), 0

    def run_round(self, best: BenchPlan | None, rival: FloatArray) -> Outcome[BenchPlan] | None:
        """`rival` is what the tree's best node digs. None where there is nothing to start from."""
        for windows, is_last_resort in self._first:
            if best is None or not is_last_resort:
                return self._explore(windows, None, hasty=True)
        if best is None:
            return None
        return self._explore(self._neighbourhood(best, rival), best, hasty=self._rounds == 1)

    def _explore(self, windows: TimingNode, best: BenchPlan | None, hasty: bool) -> Outcome[BenchPlan]:
        duals = best.point.duals if best else self._model.duals
        in_order = hasty or self._random.random() < 0.25
        model = self._model
        if (node := model.propagation.tightened(windows)) is None:
            return Outcome(1_000_000)
        bounding = Bounding(Master(model.scaled, node, duals, self._control), model.cuts, self._control)
        size = max(abs(best.point.value), 1e-3) if best else 1.0
        cutoff = best.point.value if best else -math.inf
        bounded = bounding.solve(node, Bounded(math.inf), cutoff, _TOLERANCE * size, 0 if hasty else _ROUNDS)
        plan = Diver(bounding, model.branching, node, self._random).dive(
            node, bounded, cutoff - _NEAR * size, in_order, hasty
        )
        return Outcome(bounding.master.work, plan)

    def _first_nodes(self, guides: list[Guide]) -> Iterator[tuple[TimingNode, bool]]:
        """Each with whether it is only for want of a plan: the guides' own finishing periods, where they are
        plans, or those of a greedy timing like them; then ever wider windows around the last guide."""
        scaled, problem = self._model.scaled, self._model.scaled.problem
        policy = np.tile(scaled.prices(self._model.duals).sum(axis=1), (problem.units, 1))
        use, room, _ = usage(problem, scaled.yields.totals(np.arange(problem.units), policy))

        def greedy(order: IntArray, earliest: IntArray, in_turn: bool) -> TimingNode:
            earliest = np.clip(earliest, problem.earliest, problem.latest)
            if problem.strict is None:
                return self._around(fill(problem, order, use, room, earliest, in_turn), 0)
            dug = spread(replace(problem, earliest=earliest), order, use, room, in_turn)
            return self._around(_finish(dug), 0)

        for dug, _ in guides:
            if keeps_order(problem, dug):
                yield self._around(_finish(dug), 0), False
            yield greedy(in_order(problem.arcs, -dug.sum(axis=1)), (dug < _BEGUN).sum(axis=1), False), True
        for dug, columns in guides[-1:]:
            half, most = ((dug < share).sum(axis=1) for share in (0.5, 0.8))
            stride = _stride(half, problem.periods)
            near = replace(self._around(half, stride), due=self._around(most, stride).due)
            if columns is not None:
                own = with_integers(problem, columns).columns
                # A plan of merged periods says to within a few periods when each increment is finished.
                finish = _finish(dug)
                close = self._around(finish - (finish < problem.periods), _REFINING_REACH)
                yield replace(close, lower=own.lower, upper=own.upper), False
            yield near, True
            yield replace(near, due=self._model.root.due), True  # Delay meets any ceiling.
            yield greedy(in_order(problem.arcs), problem.earliest, True), True

    def _neighbourhood(self, best: BenchPlan, rival: FloatArray) -> TimingNode:
        """Increments may finish a little sooner or later; some more, or as in the rival."""
        problem, random, finish = self._model.scaled.problem, self._random, _finish(best.point.dug)
        end = int(finish[finish < problem.periods].max(initial=0))
        stride = _stride(finish, problem.periods)
        kind, self._rounds = random.integers(4), self._rounds + 1
        if self._rounds % 4 == 1:
            own, other = (self._around(each, stride) for each in (finish, (rival < 0.5).sum(axis=1)))
            return replace(own, ready=np.minimum(own.ready, other.ready), due=np.maximum(own.due, other.due))
        if kind == 0:
            return self._around(finish, int(random.integers(1, stride + 1)))
        if kind == 1 and problem.pushback is not None:
            own = problem.pushback == random.choice(problem.pushback)
            return self._around(finish, np.where(own, 3 * stride, 1))
        span = stride * int(random.integers(2, 6))
        first = int(random.integers(1 - span, end + 1, 2).min())  # Early periods are worth more.
        return self._around(finish, np.where(finish < first, 0, np.where(finish < first + span, span, 1)))

    def _around(self, finish: IntArray, reach: IntArray | int) -> TimingNode:
        """What is never finished may be dug near the end, and what is finished last may be left."""
        root, never = self._model.root, self._model.scaled.problem.periods
        end = finish[finish < never].max(initial=0)
        ready = np.where(reach, np.minimum(finish, end + 1) - reach, finish)
        due = np.where(finish + reach > end, never, finish + reach)
        ready = np.clip(ready, root.ready, root.due)
        # The ceilings may hold an increment back for longer than a fractional guide does.
        held = self._model.propagation.tightened(replace(root, ready=ready))
        due = due if held is None else np.maximum(due, held.ready + (np.asarray(reach) > 0))
        return replace(root, ready=ready, due=np.clip(due, ready, root.due))


def _stride(finish: IntArray, never: int) -> int:
    """Short periods call for longer steps."""
    return max(1, round(int(finish[finish < never].max(initial=0)) / 14))


def _finish(dug: FloatArray) -> IntArray:
    return np.asarray((dug < 1 - 2 * WHOLE).sum(axis=1))
