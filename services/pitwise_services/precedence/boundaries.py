"""Choosing pushbacks: even tonnages first, then boundaries and shapes for scheduled NPV."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise._control import Control
from pitwise._graph import advanced, top_down
from pitwise._problem import Arcs
from pitwise._study.spec import Distance
from pitwise_services.precedence.foresight import Foresight
from pitwise_services.precedence.ground import Ground
from pitwise_services.precedence.patterns import membership, minimum_pattern, offsets_of
from pitwise_services.precedence.shells import even_boundaries
from pitwise_services.precedence.widening import Template, Widener

_RANKS = 40  # Nested pits in a family other than the shells.
_FINALISTS = 4  # Families whose best boundaries are widened.
_REFINING_CELLS = 8_000_000  # Cells x designs that may be spent on moving widened boundaries.
_MOST_REFINEMENTS = 40
_WORTHWHILE = 1e-3  # A design must gain this share of the NPV to replace a plainer one.


@dataclass(frozen=True)
class Choice:
    pushback: IntArray  # Per unit, from 0, with no gaps.
    narrow: int  # Cells that fit in no template.
    detached: int  # Cells that do not join their pushback's main body.
    merit: tuple[int, float]  # The number of pushbacks, then the NPV less a share for those cells.


class BoundarySearch:
    """The units are the cells of the final pit, with the air that passes needs on."""

    def __init__(
        self, ground: Ground, cells: IntArray, arcs: Arcs, width: Distance | None, foresight: Foresight | None
    ) -> None:
        model, grid = ground.model, ground.model.grid
        self._arcs, self._order, self._foresight = arcs, top_down(arcs), foresight
        self._rock = ground.rock[cells]
        self._tonnes = ground.summed(model.tonnes)[cells]
        self._unit_of_row = np.searchsorted(cells, model.cell[np.isin(model.cell, cells)])
        self._index = np.column_stack(grid.indices(cells))
        self._size = np.array(grid.size)
        spans = [min(width.blocks_covering(grid.size[a]), grid.shape[a]) if width else 1 for a in (0, 1)]
        margin = np.array([*spans, 0])
        low, high = np.maximum(self._index.min(axis=0) - margin, 0), self._index.max(axis=0) + margin + 1
        air = ~ground.rock.reshape(grid.shape[::-1])[tuple(map(slice, low[::-1], high[::-1]))]
        self._shape, self._at = air.shape, tuple((self._index - low).T[::-1])
        # The steepest slopes shape the boundaries, and the true arcs then add what flatter zones need.
        pattern = minimum_pattern(offsets_of(membership(ground.cones.cones).min(axis=0)))
        pattern = pattern[(np.abs(pattern) < air.shape[::-1]).all(axis=1)]
        self._widener = Widener(
            self._boxed(self._rock), air, self._boxed(self._tonnes), pattern, Template(*spans)
        )
        # Even with no width asked, a ring one cell wide does not hang together.
        least = Template(
            *(min(max(span, 2), size) for span, size in zip(spans, air.shape[::-1], strict=False))
        )
        absorbing = [Template(1, 1), least.halved(), least]
        self._mendings = [*((own, least) for own in absorbing), (self._widener.template,) * 2]
        self._mendings = list(dict.fromkeys(self._mendings))

    def choose(self, shell: IntArray, pays: BoolArray, count: int, control: Control, plain: bool) -> Choice:
        def in_time(_: object) -> bool:
            return not control.interrupted_by

        even = even_boundaries(shell, self._tonnes, count)
        if plain:
            return self._widened(shell, even, *self._mendings[0])
        starts = [(shell, even)]
        if self._foresight and len(even) > 1:
            families = itertools.takewhile(in_time, self._families(shell, pays))
            found = [(rank, *self._best_unwidened(rank, count)) for rank in families]
            found.sort(key=lambda family: -family[2])
            starts += [(rank, ends) for rank, ends, _ in found[:_FINALISTS]]
        first, *others = itertools.product(starts, self._mendings)
        tried = [
            (self._widened(rank, ends, *mending), rank, ends, mending)
            for (rank, ends), mending in itertools.chain([first], itertools.takewhile(in_time, others))
        ]
        best, rank, ends, mending = tried[0]
        for other in tried[1:]:
            if _beats(other[0].merit, best.merit):
                best, rank, ends, mending = other
        if self._foresight:
            designs = {tuple(ends): best}

            def merit(moved: list[int]) -> tuple[int, float]:
                if control.interrupted_by:
                    return best.merit
                designs[tuple(moved)] = self._widened(rank, moved, *mending)
                return designs[tuple(moved)].merit

            budget = min(_MOST_REFINEMENTS, _REFINING_CELLS // int(np.prod(self._shape)))
            best = designs[tuple(_climb(ends, best.merit, merit, (3, 1), budget)[0])]
        return best

    def _families(self, shell: IntArray, pays: BoolArray) -> Iterator[IntArray]:
        """Ways to nest pits: the shells, and their ore taken from the middle or from one side."""
        yield shell
        plan = self._index[:, :2] * self._size[:2]
        richest = pays & (shell == shell[pays].min()) if pays.any() else self._rock
        plan = plan - plan[richest].mean(axis=0)
        azimuths = np.radians(np.arange(0, 360, 45))
        leanings = [np.hypot(*plan.T), *(plan @ (np.sin(a), np.cos(a)) for a in azimuths)]
        by_shell = self._standing(shell)
        for leaning, weight in itertools.product(leanings, (0.25, 0.6)):
            key = (1 - weight) * by_shell + weight * self._standing(leaning)
            steps = 1000
            first = advanced(
                self._arcs, self._order, np.where(pays, key * steps, steps).astype(int), steps + 1
            )
            yield np.unique((self._standing(first) * _RANKS).astype(int), return_inverse=True)[1]

    def _standing(self, key: np.ndarray) -> FloatArray:
        """The share of the tonnes that have a lower key."""
        _, place = np.unique(key, return_inverse=True)
        tonnes = np.bincount(place, self._tonnes)
        return np.asarray(((np.cumsum(tonnes) - tonnes) / (tonnes.sum() or 1.0))[place])

    def _best_unwidened(self, rank: IntArray, count: int) -> tuple[list[int], float]:
        foresight = self._foresight
        assert foresight
        within = np.cumsum(foresight.by_bench(rank[self._unit_of_row], int(rank.max()) + 1), axis=0)

        def merit(ends: list[int]) -> tuple[int, float]:
            return len(ends), foresight.npv(np.diff(within[ends], axis=0, prepend=0))

        ends = even_boundaries(rank, self._tonnes, count)
        ends, (_, npv) = _climb(ends, merit(ends), merit, (6, 2), budget=12 * count)
        return ends, npv

    def _widened(
        self, rank: IntArray, ends: Sequence[int], absorbing: Template, widening: Template
    ) -> Choice:
        targets = [self._boxed(self._rock & (rank <= end)) for end in ends[:-1]]
        pits = self._widener.pushbacks(targets, absorbing, widening)
        first = np.where(self._rock, np.sum([~pit[self._at] for pit in pits], axis=0), len(pits) - 1)
        first = advanced(self._arcs, self._order, first, len(pits))
        used = np.unique(first[self._rock])
        pushback = np.minimum(np.searchsorted(used, first), len(used) - 1)
        bodies = [self._boxed(self._rock & (pushback == number)) for number in range(len(used))]
        narrow = sum(int(self._widener.narrow(body).sum()) for body in bodies)
        detached = sum(int(self._widener.detached(body).sum()) for body in bodies)
        npv = 1.0
        if self._foresight:
            npv = self._foresight.npv(self._foresight.by_bench(pushback[self._unit_of_row], len(used)))
        flawed = (2 * narrow + 10 * detached) / self._rock.sum() + 0.05 * bool(detached)
        return Choice(pushback, narrow, detached, (len(used), (npv or 1.0) * (1 - flawed)))

    def _boxed(self, per_unit: np.ndarray) -> np.ndarray:
        box = np.zeros(self._shape, per_unit.dtype)
        box[self._at] = per_unit
        return box


def _beats(merit: tuple[int, float], other: tuple[int, float]) -> bool:
    return merit > (other[0], other[1] + _WORTHWHILE * abs(other[1]))


def _climb(
    ends: list[int],
    merit: tuple[int, float],
    judge: Callable[[list[int]], tuple[int, float]],
    strides: Sequence[int],
    budget: int,
) -> tuple[list[int], tuple[int, float]]:
    """Move one boundary at a time, by ever smaller strides, for as long as that gains."""
    seen = {tuple(ends)}
    for stride in strides:
        improved = True
        while improved:
            improved = False
            for boundary, move in itertools.product(range(len(ends) - 1), (-stride, stride)):
                moved = ends.copy()
                floor = ends[boundary - 1] + 1 if boundary else 0
                moved[boundary] = min(max(ends[boundary] + move, floor), ends[boundary + 1] - 1)
                if tuple(moved) not in seen and len(seen) <= budget:
                    seen.add(tuple(moved))
                    if _beats(found := judge(moved), merit):
                        ends, merit, improved = moved, found, True
    return ends, merit
