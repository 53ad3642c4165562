"""Where a fractional timing breaks the rule that increments wait for others to be finished."""

from dataclasses import replace

import numpy as np

from pitwise._arrays import FloatArray
from pitwise_services.rounding.phases.deadlines import Deadlines, Node
from pitwise_services.rounding.phases.envelope import Envelope

_WHOLE = 1e-6
_EARLINESS = 4  # How strongly a period's discount factor counts in choosing a split.


class Branching:
    def __init__(self, envelope: Envelope, deadlines: Deadlines) -> None:
        self._timing, self._deadlines, self._level = envelope.timing, deadlines, envelope.level
        problem = self._timing.problem
        size = np.diff(problem.parcel_start) / len(problem.parcel_block)
        below = deadlines.above.T | (np.eye(problem.units, dtype=bool) & deadlines.whole)
        self._cone, self._below = deadlines.cone * size, below * size

    def split(self, node: Node, point: FloatArray, in_order: bool = False) -> list[Node] | None:
        """Nodes that hold all of this one's plans but not the point, the nearer first; None if it is a plan.

        The best split moves much rock early on both sides. `in_order` takes the first period that has one.
        """
        dug = point[self._timing.dug]
        period = np.arange(dug.shape[1])
        broken = np.minimum(1 - dug, self._begun_beneath(dug)) > _WHOLE
        broken &= (period >= node.ready[:, None]) & (period < node.due[:, None])
        if broken.any():
            if in_order:
                broken &= period == broken.any(axis=0).argmax()
            hastened, delayed = self._cone @ (1 - dug), self._below @ dug
            promise = np.where(broken, hastened * delayed * self._level**_EARLINESS, -1)
            unit, t = divmod(int(promise.argmax()), len(period))
            sides = [node.finished(unit, t), node.unfinished(unit, t)]
            sides = sides if hastened[unit, t] < delayed[unit, t] else sides[::-1]
        elif not (sides := self._on_columns(node, point[self._timing.columns])):
            return None
        return [side for side in map(self._deadlines.tightened, sides) if side]

    def settled(self, node: Node, point: FloatArray) -> Node:
        """The node that holds just the plans with the finishing periods of one that needs no split."""
        dug, integer = point[self._timing.dug], self._timing.problem.columns.integer
        finish = np.clip((dug < 1 - 2 * _WHOLE).sum(axis=1), node.ready, node.due)
        values = point[self._timing.columns].round()
        lower, upper = np.where(integer, values, node.lower), np.where(integer, values, node.upper)
        gates = self._below.any(axis=1)
        return Node(
            node.start, np.where(gates, finish, node.ready), np.where(gates, finish, node.due), lower, upper
        )

    def _begun_beneath(self, dug: FloatArray) -> FloatArray:
        """Per increment and period: the most dug of those that need it finished by then."""
        arcs, strict = self._timing.problem.arcs, self._deadlines.strict
        begun = dug.copy() if self._deadlines.whole else np.zeros_like(dug)
        for lag in np.unique(arcs.lag[strict]).tolist():
            own = strict & (arcs.lag == lag)
            np.maximum.at(begun[:, : dug.shape[1] - lag], arcs.needs[own], dug[arcs.tails[own], lag:])
        return begun

    def _on_columns(self, node: Node, values: FloatArray) -> list[Node]:
        off = np.abs(values - values.round()) * self._timing.problem.columns.integer
        if off.max(initial=0) <= _WHOLE:
            return []
        chosen = np.arange(len(values)) == off.argmax()
        more = replace(node, lower=np.where(chosen, np.ceil(values), node.lower))
        less = replace(node, upper=np.where(chosen, np.floor(values), node.upper))
        return [more, less] if values[chosen] % 1 > 0.5 else [less, more]
