"""Branch and cut over the periods in which increments are finished."""

import heapq
import itertools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from pitwise._arrays import BoolArray, FloatArray
from pitwise._control import OPTIMAL, WORK_PER_SECOND, Control, Progress
from pitwise._summary import relative_gap
from pitwise_services.rounding.phases.bounding import Bounded, Bounding
from pitwise_services.rounding.phases.branching import Branching
from pitwise_services.rounding.phases.deadlines import Deadlines, Node
from pitwise_services.rounding.phases.envelope import Envelope
from pitwise_services.rounding.phases.first_plan import in_turn
from pitwise_services.rounding.phases.routing import Routed, Router
from pitwise_services.rounding.phases.timing import Timing

_CUT_DEPTH = 1.5e-4  # The share of the bound by which a cut must be violated to be worth its place.
_ROUNDS = 2  # Of cuts at each node.
_ROUTING_EVERY = 12  # Splits between looks for new prices.
_IMPROVING_SHARE = 0.25  # Of the work, for the search near the best plan.
# With no gap given: from this much work on, this gap will do. The last applies only with no limit set.
_PATIENCE = ((3, 0.004), (60, 0.01))


@dataclass(order=True)
class _Open:
    rank: tuple[float, int]  # The highest bound first.
    node: Node = field(compare=False)
    bounded: Bounded = field(compare=False)


class Search:
    """Values here leave out the problem's constant."""

    def __init__(self, timing: Timing, deadlines: Deadlines, root: Node, control: Control) -> None:
        self._problem, self._control, self._root = timing.problem, control, root
        self._timing, self._deadlines, self._envelope = timing, deadlines, Envelope(timing)
        # One for each side of a split, so that the result is the same on one core or two.
        self._boundings = [Bounding(self._envelope, deadlines, root, control) for _ in range(2)]
        self._bounding = self._boundings[0]
        self._branching = Branching(self._envelope, deadlines)
        self._random = np.random.default_rng(control.seed)
        self._numbers = itertools.count()
        self._open: list[_Open] = []
        self._ceiling = math.inf  # Holds for all plans.
        self._unresolved = math.inf  # The highest bound of what is neither in `_open` nor ruled out.
        self._prices = np.zeros_like(timing.problem.worth)
        self._routing_work = 0
        self._gap_at: list[tuple[float, float]] = []
        self.best: Routed | None = None
        self._best_node = root

    @property
    def value(self) -> float:
        return self.best.value if self.best else -math.inf

    @property
    def bound(self) -> float:
        highest = max(self._unresolved, self._open[0].bounded.value if self._open else -math.inf)
        return max(self.value, min(self._ceiling, highest))

    @property
    def gap(self) -> float:
        if not math.isfinite(self.bound - self.value):
            return math.inf
        return (self.bound - self.value) / max(abs(self.bound), 1e-3 * self._timing.money)

    def run(self, duals: FloatArray, bound: float) -> str:
        """From a relaxation's duals and bound. Says what stopped it."""
        self._ceiling = bound
        prices = (duals @ self._problem.rows.on_totals.csr()).reshape(self._prices.shape)
        prices[self._timing.yields.settled] = 0
        self._learn(prices, 1.0)
        nothing = replace(self._root, start=np.full_like(self._root.start, self._problem.periods))
        self._route(nothing, 1e-5)
        for rate in (1, 2, 8):  # Dearer plants raise the cut-offs, and so the pace.
            policy = (self._problem.worth - rate * prices).sum(axis=1)
            self._route(in_turn(self._timing, self._deadlines, self._root, policy), 1e-5)
        if self._stopped_by() is None:
            self._grow_root()
        improving, splits, rooted = 0.0, 0, self._work
        neighbourhoods = self._neighbourhoods()
        while (reason := self._stopped_by()) is None and self._open:
            before = self._work
            if improving < _IMPROVING_SHARE * (before - rooted):
                gap = self.gap
                self._improve(next(neighbourhoods))
                # Effort that barely closed the gap counts extra, which leaves more for the proof.
                fruitless = self.best is not None and self.gap > 0.98 * gap
                improving += (self._work - before + 1e-3) * (3 if fruitless else 1)
            else:
                if (splits := splits + 1) % _ROUTING_EVERY == 0:
                    self._learn_from(self._open[0].bounded)
                self._unresolved = max(self._unresolved, self._split(self._open))
            self._gap_at.append((self._work, self.gap))
            self._report()
        return reason or "stall"

    @property
    def _work(self) -> float:
        return (sum(bounding.work for bounding in self._boundings) + self._routing_work) / WORK_PER_SECOND

    @property
    def _depth(self) -> float:
        """How far a cut must reach, in money; less as the gap closes."""
        size = abs(self.bound) if math.isfinite(self.bound) else self._timing.money
        return max(size, self._timing.money) * min(_CUT_DEPTH, max(self.gap, OPTIMAL) / 50)

    def _stopped_by(self) -> str | None:
        control, work, constant = self._control, self._work, self._problem.constant
        if self.gap <= OPTIMAL:
            return "optimal"
        gap = relative_gap(self.value + constant, self.bound + constant)  # As the user will see it.
        if control.gap is not None and gap <= control.gap:
            return "gap"
        unlimited = not control.limited
        if control.gap is None:
            if any(work >= after and gap <= enough for after, enough in _PATIENCE[: 1 + unlimited]):
                return "gap"
            halfway = next((then for at, then in self._gap_at if at >= work / 2), math.inf)
            if unlimited and work >= 2 * _PATIENCE[-1][0] and self.gap >= 0.8 * halfway:
                return "stall"
        return control.spent(work * WORK_PER_SECOND)

    def _report(self) -> None:
        npv, bound = (
            value + self._problem.constant if math.isfinite(value) else None
            for value in (self.value, self.bound)
        )
        self._control.report(Progress("bench-phase search", npv, bound))

    def _grow_root(self) -> None:
        """Find prices and cuts for the whole problem, and a first good plan."""
        bounded = Bounded(self.bound)
        for production in (False, False, True, True):
            found = self._bounding.solve(
                self._root, bounded, self._cutoff, 7 if production else 3, self._depth, production
            )
            bounded = bounded if found.value == math.inf else found
            self._ceiling = min(self._ceiling, bounded.value)
            self._report()
            if bounded.point is None or self._stopped_by():
                return
            self._learn_from(bounded)
        self._dive(self._root, bounded)
        self._unresolved = -math.inf
        self._keep(self._open, self._root, bounded)

    @property
    def _cutoff(self) -> float:
        return self.value + 0.5 * OPTIMAL * abs(self.value) if self.best else -math.inf

    def _keep(self, heap: list[_Open], node: Node, bounded: Bounded) -> None:
        heapq.heappush(heap, _Open((-bounded.value, next(self._numbers)), node, bounded))

    def _split(self, heap: list[_Open]) -> float:
        """Replace the node of highest bound by its parts. Gives the highest bound of those not kept."""
        parent, dropped = heap[0], -math.inf
        point, value = parent.bounded.point, parent.bounded.value
        assert point is not None
        if value <= self._cutoff:
            heap.clear()
            return value
        if (branches := self._branching.split(parent.node, point)) is not None:
            parts = self._sides(branches, parent.bounded)
        else:
            # The timing is a plan, but the envelope may have overrated it: its own prices correct that.
            self._route(self._branching.settled(parent.node, point), 1e-8, apart=0.0)
            exact = 0.01 * OPTIMAL * max(abs(value), 1e-3 * self._timing.money)
            again = self._bounding.solve(
                parent.node, parent.bounded, self._cutoff, 20, exact, production=False
            )
            same = again.point is not None and np.allclose(again.point, point, rtol=0, atol=1e-10)
            parts = [(parent.node, Bounded(value) if same else again)]
        heapq.heappop(heap)
        for node, bounded in parts:
            if bounded.point is None or bounded.value <= self._cutoff:
                dropped = max(dropped, min(bounded.value, value))
            else:
                self._keep(heap, node, replace(bounded, value=min(bounded.value, value)))
        return dropped

    def _sides(self, nodes: list[Node], parent: Bounded) -> list[tuple[Node, Bounded]]:
        def bounded(bounding: Bounding, node: Node) -> tuple[Node, Bounded]:
            return node, bounding.solve(node, parent, self._cutoff, _ROUNDS, self._depth)

        with ThreadPoolExecutor(min(2, self._control.threads)) as pool:
            return list(pool.map(bounded, self._boundings, nodes))

    def _dive(self, node: Node, bounded: Bounded) -> None:
        """Settle the periods in order, each time taking the better side."""
        while bounded.point is not None and bounded.value > self._cutoff and not self._stopped_by():
            branches = self._branching.split(node, bounded.point, in_order=True)
            if branches is None:
                self._route(self._branching.settled(node, bounded.point), 1e-6)
                return
            sides = []
            for side in branches:
                sides.append(
                    (
                        side,
                        self._bounding.solve(side, bounded, self._cutoff, 1, self._depth, production=False),
                    )
                )
                if sides[0][1].value >= bounded.value - 2 * self._depth:
                    break
            node, bounded = max(sides, key=lambda side: side[1].value, default=(node, Bounded(-math.inf)))

    def _neighbourhoods(self) -> Iterator[Node]:
        """In turn: the best open node, and the best plan with what finishes in a few periods freed."""
        periods = self._problem.periods
        while True:
            for first in range(-1, periods, 2):
                if self.best is None:
                    break
                plan, span = self._best_node, int(self._random.integers(3, 6))
                free = (plan.ready >= first) & (plan.ready < first + span)
                # What comes later may follow a period sooner or later.
                follows = plan.ready >= first + span
                ready = np.where(free, first - 1, plan.ready - follows)
                due = np.minimum(np.where(free, first + span, plan.due + follows), periods)
                yield replace(
                    self._root, ready=np.maximum(ready, self._root.ready), due=np.minimum(due, self._root.due)
                )
            yield self._open[0].node

    def _improve(self, neighbourhood: Node) -> None:
        node = self._deadlines.tightened(neighbourhood)
        if node is None:
            return
        bounded = self._bounding.solve(node, self._open[0].bounded, self._cutoff, 2, self._depth)
        self._dive(node, bounded)

    def _route(self, node: Node, tolerance: float, apart: float = 0.05) -> None:
        """Value a node whose finishing periods are fixed. It is brief, so no time limit cuts it short."""
        settled = self._deadlines.tightened(node)
        if settled is None:
            return
        period = np.arange(self._problem.periods)
        open_ = (period >= settled.start[:, None]) & (period <= settled.due[:, None])
        routed = self._router(*self._deadlines.bounds(settled), open_, tolerance, Control(), apart)
        if routed and routed.value > self.value and self._branching.split(settled, routed.point) is None:
            self.best, self._best_node = routed, settled
            self._report()

    def _learn_from(self, bounded: Bounded) -> None:
        """Find the prices that route a fractional timing."""
        assert bounded.point is not None
        dug, (lower, upper) = self._timing.dug, self._deadlines.bounds(self._root)
        lower[dug] = upper[dug] = np.maximum.accumulate(bounded.point[dug].clip(0, 1), axis=1)
        self._router(lower, upper, np.diff(lower[dug], prepend=0) > 1e-9, 1e-3, self._control, 0.08)

    def _router(
        self,
        lower: FloatArray,
        upper: FloatArray,
        open_: BoolArray,
        tolerance: float,
        control: Control,
        apart: float,
    ) -> Routed | None:
        router = Router(self._timing, lower, upper, open_)
        routed = router.route([np.zeros_like(self._prices), self._prices], tolerance, control)
        self._routing_work += router.work
        if routed:
            self._learn(routed.prices, float(routed.value > -math.inf), apart)
        return routed

    def _learn(self, prices: FloatArray, earning: float, apart: float = 0.08) -> None:
        self._envelope.learn(prices, earning, apart)
        if earning:
            self._prices = prices
            # Production cuts charge the deep increments more than the period's own prices.
            self._envelope.learn(2 * prices, earning, 0.4)
