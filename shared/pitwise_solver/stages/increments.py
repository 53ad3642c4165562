"""Bench-phase units: an increment is what one pushback holds of one bench, and it is mined evenly."""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.arcs import BY_PERIOD, Arcs
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import StudySpec
from pitwise_solver.graph.arcs import without_implied
from pitwise_solver.graph.ground import Ground
from pitwise_solver.graph.order import postponed, top_down
from pitwise_solver.graph.pit import find_pit
from pitwise_solver.problem.candidates import require_horizon
from pitwise_solver.problem.sinking import benches_by_period, steady_pairs, with_period_lags
from pitwise_solver.problem.units import Candidates
from pitwise_solver.stages.designed import precedes

# How much an arc asks. They stand in for lags while implied arcs are dropped: two make up at least the
# stronger of them, but no two weaker ones make up a period's wait.
_NO_FURTHER, _FINISHED, _A_PERIOD_BEFORE = 0, 1, 3

Needs = tuple[IntArray, IntArray, int]  # Increments, the one that each needs (-1: none), and how much.


def find_increments(
    study: StudySpec, model: BlockModel, valuation: Valuation, design: PushbackDesign
) -> Candidates:
    require_horizon(study)
    ground = Ground(study, model, valuation)
    increments = _Increments(model, design)
    variant = study.schedule.variant
    needs = [*increments.bench_order(sharing=variant == "partial"), *increments.leads(study)]
    needs += increments.slopes(ground)
    if benches := benches_by_period(study, model):
        needs.append(increments.sinking(benches))
    asked = increments.arcs(study, needs)
    arcs = Arcs(asked.start, asked.needs, (asked.lag == _A_PERIOD_BEFORE).astype(np.int8))
    arcs = with_period_lags(arcs, benches, model, increments.of_cell, increments.hanging)
    strict = np.ones(len(arcs.needs), bool)
    strict[arcs.kinds < BY_PERIOD] = asked.lag != _NO_FURTHER
    earliest, latest = increments.windows(study, ground)
    rows = np.flatnonzero(design.of_block >= 0)
    owner = increments.of_cell[model.cell[rows]]
    kind = "drawn" if design.drawing else "designed" if design.designed else "automatic"
    return Candidates(
        pit=find_pit(ground, valuation)[0],
        arcs=arcs,
        earliest=earliest,
        latest=latest,
        parcel_start=np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=arcs.units))]),
        parcel_block=rows[np.argsort(owner, kind="stable")],
        cell=None,
        assumes=(
            f"mining follows these {len(design.names)} {kind} pushbacks bench by bench (variant {variant})",
        ),
        strict=None if variant == "whole" else strict & (variant != "lp"),
        pushback=increments.pushback,
        guide=increments.guide,
        pushback_names=tuple(zip_longest(design.names, design.pits, fillvalue="")),
        design=design,
    )


class _Increments:
    """Numbered pushback by pushback, each from its top. Benches count downward from 0."""

    def __init__(self, model: BlockModel, design: PushbackDesign) -> None:
        self._model, self._design = model, design
        self._before = precedes(design.waits_for)
        self._benches = model.grid.shape[2]
        rows = np.flatnonzero(design.of_block >= 0)
        keys, number = np.unique(
            design.of_block[rows].astype(np.int64) * self._benches + self._bench_of(model.cell[rows]),
            return_inverse=True,
        )
        self.pushback, self._bench = np.divmod(keys, self._benches)
        self.of_cell = np.full(model.grid.cells, -1, np.int32)
        self.of_cell[model.cell[rows]] = number
        lowest = np.full((len(design.names), self._benches + 1), -1)
        lowest[self.pushback, self._bench + 1] = np.arange(len(keys))
        self._lowest = np.maximum.accumulate(lowest, axis=1)

    def bench_order(self, sharing: bool) -> Iterator[Needs]:
        """Each needs all of its own and earlier pushbacks that lies on its bench or above."""
        for pushback in range(len(self._before)):
            own = self._of(pushback)
            yield own, self._deep(pushback, self._bench[own] - 1), _FINISHED
            later = np.flatnonzero(self._before[pushback, self.pushback])
            yield later, self._deep(pushback, self._bench[later] - 1), _FINISHED
            yield later, self._deep(pushback, self._bench[later]), _NO_FURTHER if sharing else _FINISHED

    def leads(self, study: StudySpec) -> Iterator[Needs]:
        least, most = study.pushbacks.lead_min, study.pushbacks.lead_max
        for later, waited_for in enumerate(self._design.waits_for):
            for earlier in waited_for:
                if least:
                    yield (
                        self._of(later),
                        self._deep(earlier, self._bench[self._of(later)] + least),
                        _FINISHED,
                    )
                if most:
                    yield (
                        self._of(earlier),
                        self._deep(later, self._bench[self._of(earlier)] - most),
                        _FINISHED,
                    )

    def slopes(self, ground: Ground) -> Iterator[Needs]:
        """What the slopes ask between pushbacks of which neither waits for the other."""
        unordered = ~(self._before | self._before.T | np.eye(len(self._before), dtype=bool))
        if not unordered.any():
            return
        cells, arcs = ground.cones.above(self.of_cell >= 0)
        order, increment = top_down(arcs), self.of_cell[cells]
        inside = increment >= 0
        for pushback in np.flatnonzero(unordered.any(axis=1)):
            own = np.where(inside & (self.pushback[increment] == pushback), increment, -1)
            deepest = np.full(len(self.pushback), -1)
            np.maximum.at(deepest, increment[inside], postponed(arcs, order, own, len(deepest))[inside])
            others = np.flatnonzero(unordered[pushback, self.pushback])
            yield others, deepest[others], _FINISHED

    @property
    def hanging(self) -> BoolArray:
        """[i, j]: j is in a later pushback than i, so i cannot wait for it even where j lies above."""
        return np.asarray(self._before[np.ix_(self.pushback, self.pushback)])

    @property
    def guide(self) -> FloatArray | None:
        depths = self._design.depths
        return None if depths is None else np.clip(depths[self.pushback] - self._bench[:, None], 0, 1)

    def sinking(self, benches: list[int]) -> Needs:
        lower, upper = steady_pairs(benches, self._model, self.of_cell)
        return lower, np.where(self.hanging[lower, upper], -1, upper), _A_PERIOD_BEFORE

    def arcs(self, study: StudySpec, needs: list[Needs]) -> Arcs:
        triples = np.hstack([np.zeros((3, 0), int), *(np.broadcast_arrays(*need) for need in needs)])
        arcs = Arcs.from_pairs(len(self.pushback), *triples[:, triples[1] >= 0])
        try:
            top_down(arcs)
        except ValueError:
            raise InputError(
                f"{study.name}, pushbacks.lead: with these leads and the slopes, the pushbacks wait for "
                "each other in a circle\n  Widen the range between the minimum and the maximum lead.",
                "CYCLE",
                file=study.name,
                key="pushbacks.lead",
            ) from None
        return without_implied(arcs)

    def windows(self, study: StudySpec, ground: Ground) -> tuple[IntArray, IntArray]:
        earliest = np.zeros(len(self.pushback), np.int32)
        latest = np.full(len(self.pushback), study.horizon.periods, np.int32)
        for area, cells in ground.areas:
            inside = np.unique(self.of_cell[cells])
            if area.latest is not None and (inside < 0).any():
                raise InputError(
                    f"{study.name}, areas.{area.name}: must be mined, but some of it is in no pushback\n"
                    "  Add it to a pushback, or check that no forbidden ground lies above it.",
                    "AREA_OUTSIDE_PUSHBACKS",
                    file=study.name,
                    key=f"areas.{area.name}",
                )
            inside = inside[inside >= 0]
            earliest[inside] = np.maximum(earliest[inside], area.earliest or 0)
            if area.latest is not None:
                latest[inside] = np.minimum(latest[inside], area.latest)
        return earliest, latest

    def _of(self, pushback: int) -> IntArray:
        return np.flatnonzero(self.pushback == pushback)

    def _deep(self, pushback: int, bench: IntArray) -> IntArray:
        """The pushback's lowest increment on each bench or above it."""
        return np.asarray(self._lowest[pushback, np.clip(bench + 1, 0, self._benches)])

    def _bench_of(self, cell: IntArray) -> IntArray:
        return self._benches - 1 - self._model.grid.indices(cell)[2]
