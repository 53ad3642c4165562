"""Bench-phase units: an increment is what one pushback holds of one bench, and it is mined evenly."""

from collections.abc import Iterator

import numpy as np

from pitwise._arrays import IntArray
from pitwise._errors import InputError
from pitwise._graph import postponed, top_down
from pitwise._model import BlockModel
from pitwise._pit import Candidates
from pitwise._problem import Arcs
from pitwise._pushbacks import PushbackDesign
from pitwise._study.spec import StudySpec
from pitwise._valuation import Valuation
from pitwise_services.precedence.candidates import require_horizon, sinking_benches
from pitwise_services.precedence.designed import precedes
from pitwise_services.precedence.graphs import without_implied
from pitwise_services.precedence.ground import Ground
from pitwise_services.precedence.pit import find_pit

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
    if design.designed:
        needs += increments.slopes(ground)
    if benches := sinking_benches(study, model):
        needs.append(increments.sinking(benches))
    arcs = increments.arcs(study, needs)
    earliest, latest = increments.windows(study, ground)
    rows = np.flatnonzero(design.of_block >= 0)
    owner = increments.of_cell[model.cell[rows]]
    kind = "designed" if design.designed else "automatic"
    return Candidates(
        pit=find_pit(ground, valuation)[0],
        arcs=Arcs(arcs.start, arcs.needs, (arcs.lag == _A_PERIOD_BEFORE).astype(np.int8)),
        earliest=earliest,
        latest=latest,
        parcel_start=np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=arcs.units))]),
        parcel_block=rows[np.argsort(owner, kind="stable")],
        cell=None,
        assumes=(
            f"mining follows these {len(design.names)} {kind} pushbacks bench by bench (variant {variant})",
        ),
        strict=None if variant == "whole" else (arcs.lag != _NO_FURTHER) & (variant != "lp"),
        pushback=increments.pushback,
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

    def sinking(self, benches: int) -> Needs:
        rise = benches * self._model.grid.shape[0] * self._model.grid.shape[1]
        lower, upper = self.of_cell[:-rise], self.of_cell[rise:]
        both = (lower >= 0) & (upper >= 0)
        lower, upper = np.divmod(
            np.unique(lower[both].astype(np.int64) * len(self.pushback) + upper[both]), len(self.pushback)
        )
        hanging = self._before[self.pushback[lower], self.pushback[upper]]
        return lower, np.where(hanging, -1, upper), _A_PERIOD_BEFORE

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
