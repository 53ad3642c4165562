"""Nested shells: the smallest best pit at each of several revenue factors."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_core.mine.pushbacks import Shells
from pitwise_core.mine.valuation import Valuation
from pitwise_solver.graph.arcs import among, reached
from pitwise_solver.graph.closure import max_closure
from pitwise_solver.graph.ground import Ground

NET_VALUES_NOTE = "only net values are known, so revenue factors scale a block's gain over dumping"


@dataclass(frozen=True)
class FactoredValues:
    """At factor f, a block is worth the most of fixed + f * scaled over its options; scaled >= 0."""

    fixed: FloatArray  # Options x blocks; -inf where a block does not have the option.
    scaled: FloatArray
    from_net_values: bool

    @classmethod
    def of(cls, valuation: Valuation) -> "FactoredValues":
        count = len(valuation.destinations)
        net = np.array([valuation.value(destination, 0) for destination in range(count)])
        if not any(routing.revenue for routing in valuation.destinations):
            return cls.of_net(net)
        scaled = np.array([valuation.total(r.revenue or r.other, 0) for r in valuation.destinations])
        np.maximum(scaled, 0, out=scaled)
        net -= scaled
        return cls(net, scaled, from_net_values=False)

    @classmethod
    def of_net(cls, net: FloatArray) -> "FactoredValues":
        """From destinations x blocks. The dump is the destination whose best block earns least."""
        best = net.max(axis=0)
        dumped = net[net.max(axis=1).argmin()]
        fixed = np.minimum(np.where(np.isfinite(dumped), dumped, best), 0)
        gain = np.subtract(best, fixed, out=np.zeros_like(best), where=np.isfinite(best))
        return cls(fixed[None], gain[None], from_net_values=True)

    def at(self, factor: float, blocks: IntArray | slice = slice(None)) -> FloatArray:
        return np.asarray((self.fixed[:, blocks] + factor * self.scaled[:, blocks]).max(axis=0))


class NestedShells:
    """A study's shells, with the cells and arcs of the largest. Forced ground is in the first."""

    def __init__(self, ground: Ground, values: FactoredValues, factors: Sequence[float]) -> None:
        self._model = model = ground.model
        self.cells, self.arcs = ground.cones.above(ground.best_pit(values.at(factors[-1])))
        unit_of_cell = np.full(model.grid.cells, -1, np.int32)
        unit_of_cell[self.cells] = np.arange(len(self.cells))
        self._unit_of_row = unit_of_cell[model.cell]
        rows = np.flatnonzero(self._unit_of_row >= 0)
        members = Arcs.from_pairs(len(self.cells), self._unit_of_row[rows], rows)

        def value_at(factor: float, units: IntArray) -> FloatArray:
            counts = members.start[units + 1] - members.start[units]
            owner = np.repeat(np.arange(len(units)), counts)
            member = np.arange(len(owner)) + (members.start[units + 1] - np.cumsum(counts))[owner]
            return np.bincount(owner, values.at(factor, members.needs[member]), len(units)).astype(float)

        forced = reached(self.arcs, ground.forced[self.cells])
        self.of_unit, used = first_shells(self.arcs, value_at, factors, forced)
        self.shells = Shells(self.per_row(self.of_unit), used)

    def per_row(self, per_unit: IntArray) -> IntArray:
        """-1 outside the largest shell."""
        return np.append(per_unit, -1).astype(np.int32)[self._unit_of_row]


def first_shells(
    arcs: Arcs, values: Callable[[float, IntArray], FloatArray], factors: Sequence[float], forced: BoolArray
) -> tuple[IntArray, tuple[float, ...]]:
    """For each unit of the last factor's pit, the first distinct shell that holds it; and their factors.

    `values(factor, units)` never falls as the factor rises, so shells are nested. Each is therefore solved
    only on what lies between the nearest two that are known, halving the factors each time.
    """
    first = np.zeros(arcs.units, np.int32)

    def halved(units: IntArray, between: Arcs, low: int, high: int) -> list[tuple[IntArray, Arcs, int, int]]:
        middle = (low + high) // 2
        inside = max_closure(values(factors[middle], units), between)
        parts = (np.flatnonzero(inside), low, middle), (np.flatnonzero(~inside), middle + 1, high)
        for part, _, end in parts:
            first[units[part]] = end
        return [
            (units[part], among(between, part), start, end)
            for part, start, end in parts
            if len(part) and start < end
        ]

    free = np.flatnonzero(~forced)
    rings = [(free, among(arcs, free), 0, len(factors) - 1)] if len(free) and len(factors) > 1 else []
    with ThreadPoolExecutor() as pool:
        while rings:
            rings = [half for halves in pool.map(lambda ring: halved(*ring), rings) for half in halves]
    used, shell = np.unique(first, return_inverse=True)
    return shell, tuple(factors[index] for index in used)


def even_boundaries(shell: IntArray, tonnes: FloatArray, count: int) -> list[int]:
    """The last shell of each pushback, making the sum of squared tonnages least; smaller shells on a tie."""
    total = np.concatenate([[0.0], np.cumsum(np.bincount(shell, tonnes))])
    shells = len(total) - 1
    squares = (total[None, :] - total[:, None]) ** 2
    squares[np.tril_indices(len(total))] = np.inf
    least, previous = squares[0], []
    for _ in range(min(count, shells) - 1):
        joined = least[:, None] + squares
        previous.append(joined.argmin(axis=0))
        least = joined.min(axis=0)
    ends = [shells]
    for choice in reversed(previous):
        ends.insert(0, int(choice[ends[0]]))
    return [end - 1 for end in ends]
