"""Branch and bound that settles when faces finish, then how many shovels go where, and only then which.

HiGHS takes no priorities, and spends its nodes on exchanging shovels that are nearly alike.
Nodes are taken best first, and followed down until they are pruned.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_services.shovel.effort import Effort, charge
from pitwise_services.shovel.objectives import NOISE, PriorityLevel
from pitwise_services.shovel.programme import ABSENT
from pitwise_services.shovel.routes import RouteModel
from pitwise_services.shovel.site import RoutePattern
from pitwise_solver.lp import NodeSolver

_WHOLE = 1e-8  # A larger share of a bench would be tonnes that count.
_TRIALS = 4  # At a node, the most choices with no history whose two sides are solved before one is picked.
_WORK_PER_ITERATION = 1.3e-6  # Times the root of the number of columns.
_MOST_ITERATIONS = 5_000  # A solve that fails is charged as many, since it takes as long.
_SIMPLEX = {"simplex_dual_edge_weight_strategy": 1, "simplex_iteration_limit": _MOST_ITERATIONS}


@dataclass(frozen=True)
class _RouteNode:
    bound: float
    lower: FloatArray  # By choice.
    upper: FloatArray
    basis: Any = None
    branch: tuple[int, int, float] | None = None  # Side (1 is up), choice, and how far that moved it.


class RouteTree:
    """For one priority level. It can be grown in several goes."""

    def __init__(self, routes: RouteModel, level: PriorityLevel, effort: Effort) -> None:
        self._routes, upper = routes, routes.programme.upper.copy()
        groups = [
            group[group != ABSENT] for group in (routes.flows.done, routes.counts, routes.at, routes.begun)
        ]
        self._choices = np.concatenate(groups)
        self._priority = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        upper[routes.flows.objectives] = level.caps + NOISE / 10
        self._limits = np.array([np.zeros(len(upper)), upper])
        cost = 1.0 * (np.arange(len(upper)) == routes.flows.objectives[level.objective])
        self._solver = NodeSolver(routes.programme.program(cost, *self._limits), effort.control, **_SIMPLEX)
        self._held: Any = None  # The basis that the solver has, if a node has it too.
        # By side and choice: the rise in the bound for each unit moved, summed, and how often it was seen.
        self._gains, self._seen = np.zeros((2, 2, len(self._choices)))
        self._open: list[tuple[float, int, _RouteNode]] = []
        self._order = itertools.count()
        self._unsettled = np.inf  # The least bound of the nodes that were dropped without being pruned.
        self._cutoff = np.inf
        self._push(_RouteNode(0.0, np.zeros(len(self._choices)), routes.programme.upper[self._choices]))

    @property
    def bound(self) -> float:
        return min(self._cutoff, self._unsettled, self._open[0][0] if self._open else np.inf)

    def grow(self, cutoff: Callable[[], float], effort: Effort) -> Iterator[RoutePattern | None]:
        """Prunes what cannot get below the cutoff. Yields after each descent, with its routes, if any."""
        while self._open and not effort.stop_reason():
            self._cutoff = min(self._cutoff, cutoff())
            node = heapq.heappop(self._open)[2]
            if node.bound < self._cutoff:
                yield self._descend(node, effort)

    def _push(self, node: _RouteNode) -> None:
        """Of nodes with one bound, the latest is taken first."""
        heapq.heappush(self._open, (math.floor(node.bound / NOISE) * NOISE, -next(self._order), node))

    def _descend(self, node: _RouteNode, effort: Effort) -> RoutePattern | None:
        while not effort.stop_reason():
            value = self._solve(node, effort)
            if value >= self._cutoff:
                return None
            if value == -np.inf:
                self._unsettled = min(self._unsettled, node.bound)
                return None
            # A choice stays where it is if one step would cost more than is left below the cutoff.
            worth, left = self._solver.reduced_worth()[self._choices], self._cutoff - value + NOISE
            upper = np.where(-worth > left, node.lower, node.upper)
            lower = np.where(worth > left, node.upper, node.lower)
            point = np.clip(self._solver.point()[self._choices], lower, upper)
            self._held = self._solver.basis()
            node = _RouteNode(max(value, node.bound), lower, upper, self._held)
            split = np.flatnonzero(np.abs(point - np.round(point)) > _WHOLE)
            if not len(split):
                self._unsettled = min(self._unsettled, node.bound)
                return self._routes.pattern(self._choices, point)
            first = split[self._priority[split] == self._priority[split].min()]
            node, other = self._children(node, point, first, effort)
            self._push(other)
        self._push(node)
        return None

    def _solve(self, node: _RouteNode, effort: Effort) -> float:
        """The node's bound, up to the cutoff; -inf if the solver gave no answer."""
        self._limits[:, self._choices] = node.lower, node.upper
        self._solver.set_bounds(*self._limits)
        for basis in (node.basis, None):
            if basis is None or basis is not self._held:
                self._solver.restart(basis)
            self._held = None
            best, iterations = self._solver.best_above(-self._cutoff)
            iterations = iterations if best < np.inf else _MOST_ITERATIONS
            charge(effort, _WORK_PER_ITERATION * math.sqrt(self._limits.shape[1]) * (iterations + 20))
            if best < np.inf:
                break
        value = min(self._cutoff, -best)
        if node.branch and np.isfinite(value):
            side, choice, moved = node.branch
            self._gains[side, choice] += max(value - node.bound, 0) / max(moved, 0.01)
            self._seen[side, choice] += 1
        return value

    def _children(
        self, node: _RouteNode, point: FloatArray, split: IntArray, effort: Effort
    ) -> tuple[_RouteNode, _RouteNode]:
        """By pseudo-costs: the two sides of the choice that should raise both most, the lower side first."""
        moved = np.array([point - np.floor(point), np.ceil(point) - point])

        def child(side: int, choice: int) -> _RouteNode:
            lower, upper = node.lower.copy(), node.upper.copy()
            (lower if side else upper)[choice] = np.floor(point[choice]) + side
            return replace(node, lower=lower, upper=upper, branch=(side, choice, moved[side, choice]))

        def rises() -> FloatArray:
            mean = (self._gains.sum() + 1) / (self._seen.sum() + 1)
            rate = np.where(self._seen > 0, self._gains / np.maximum(self._seen, 1), mean)
            return np.asarray(np.maximum(rate * moved, 1e-3 * (self._cutoff - node.bound)))

        ranked = split[np.argsort(-rises().prod(axis=0)[split], kind="stable")]
        for choice in ranked[self._seen[:, ranked].min(axis=0) == 0][:_TRIALS]:
            for side in (0, 1):
                self._solve(child(side, choice), effort)
        rise = rises()
        best = split[rise.prod(axis=0)[split].argmax()]
        side = int(rise[:, best].argmin())
        return child(side, best), child(1 - side, best)
