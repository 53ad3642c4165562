"""A study's quantities for the candidate blocks."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.valuation import Valuation, delivered_tonnes, stockable
from pitwise_core.study import evaluate
from pitwise_core.study.spec import PerBlock, StudySpec
from pitwise_solver.problem.rows import Amount
from pitwise_solver.problem.units import Candidates


class Parcels:
    """Arrays here have an entry per parcel; destinations go by position in the study, and then piles."""

    def __init__(
        self,
        study: StudySpec,
        model: BlockModel,
        valuation: Valuation,
        rows: IntArray,
        backfilled: dict[int, BoolArray] | None = None,
    ) -> None:
        """`backfilled` has, by destination, the model's rows that it waits for."""
        self.study, self.model, self.rows = study, model, rows
        self.backfilled = {
            n: np.pad(own, (0, model.rows - len(own))) for n, own in (backfilled or {}).items()
        }
        self.tonnes = model.tonnes[rows]
        admitted = [routing.admitted for routing in valuation.destinations]
        admitted += [stockable(study, pile, model, valuation) for pile in study.stockpiles]
        self.admitted = np.column_stack([each[rows] for each in admitted])
        for position, ground in self.backfilled.items():
            if not any(study.destinations[position].name in pile.feeds for pile in study.stockpiles):
                # It is closed whenever its own ground is mined. Rock with nowhere else to go keeps the route.
                self.admitted[ground[rows] & (self.admitted.sum(axis=1) > 1), position] = False
        self._delivered: dict[int, tuple[FloatArray, FloatArray]] = {}

    def positions(self, destinations: Iterable[str]) -> list[int]:
        names = [destination.name for destination in self.study.destinations]
        return [names.index(name) for name in destinations]

    def evaluate(self, quantity: PerBlock, where: BoolArray) -> FloatArray:
        """Zero, and unchecked, outside `where`."""
        return evaluate(quantity, self.model, self._model_rows(where))[self.rows]

    def delivered(self, destination: int) -> tuple[FloatArray, FloatArray]:
        """The tonnes that keep their grade, and the tonnes of feed."""
        if destination not in self._delivered:
            admitted = self._model_rows(self.admitted[:, destination])
            kept, feed = delivered_tonnes(
                self.study.mining, self.study.destinations[destination], self.model, admitted
            )
            self._delivered[destination] = kept[self.rows], feed[self.rows]
        return self._delivered[destination]

    def sent(self, per_parcel: FloatArray, to: Iterable[int] | None = None) -> Amount:
        """Counted where the parcel goes to one of these destinations, or to any."""
        counted = (
            self.admitted if to is None else self.admitted & np.isin(range(self.admitted.shape[1]), list(to))
        )
        return Amount.of(per_parcel[:, None] * counted)

    def marking(self, candidates: Candidates, units: IntArray | BoolArray) -> FloatArray:
        """1 for the first parcel of each of these units, which tells how much of it is dug."""
        marked = np.zeros(len(self.rows))
        marked[candidates.parcel_start[:-1][units]] = 1
        return marked

    @cached_property
    def mined(self) -> Amount:
        return self.sent(self.tonnes)

    def feed(self, destination: int) -> Amount:
        return self.sent(self.delivered(destination)[1], [destination])

    def _model_rows(self, parcels: BoolArray) -> BoolArray:
        rows = np.zeros(self.model.rows, bool)
        rows[self.rows[parcels]] = True
        return rows
