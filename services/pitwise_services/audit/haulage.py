"""The haul of each move: along its bench, up its stage's ramp and overland, or from a pile."""

import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study import evaluate
from pitwise_core.study.openings import with_openings
from pitwise_core.study.spec import LEVEL_GRADIENT, Fleet, StudySpec
from pitwise_services.audit.ledger import Moves, totals
from pitwise_services.audit.sources import place_names
from pitwise_services.audit.study_ledger import study_ledger
from pitwise_services.audit.tables import named

_SAME_HEIGHT = 0.01  # Metres: ramps.csv is rounded.


@dataclass
class _Way:
    """Metres driven loaded, one value per move. The truck returns by the same road."""

    level: FloatArray
    up: FloatArray
    down: FloatArray

    def add(
        self, moves: IntArray, level: FloatArray | float, rise: FloatArray | float, gradient: float
    ) -> None:
        slope = np.hypot(rise, rise / gradient)
        self.level[moves] += level
        self.up[moves] += slope * (rise > 0)
        self.down[moves] += slope * (rise < 0)

    def add_road(self, moves: IntArray, start: FloatArray, end: FloatArray, gradient: float) -> None:
        """Straight, and at the gradient for as long as it must climb or fall."""
        east, north, rise = (end - start).T
        self.add(moves, (np.hypot(east, north) - abs(rise) / gradient).clip(min=0), rise, gradient)


class Hauls:
    def __init__(
        self, study: StudySpec, model: BlockModel, moves: Moves, design: PushbackDesign | None
    ) -> None:
        self._study, self._model, self._moves = study, model, moves
        count = len(moves.block)
        self._source = np.full(count, -1) if moves.source is None else moves.source
        self.from_pit = self._source < 0
        self._tonnes, self._way = np.zeros(count), _Way(*np.zeros((3, count)))
        self._tonnes[self.from_pit] = model.tonnes[moves.block[self.from_pit]]
        if any(fleet.truck for fleet in study.fleet):
            self._leave_pit(design if study.schedule.by == "bench-phase" else None)
            self._leave_piles()

    def hours(self, fleet: Fleet) -> FloatArray:
        """For each whole move."""
        if fleet.truck is None:
            mined, blocks = np.zeros(self._model.rows, bool), self._moves.block * self.from_pit
            mined[blocks[self.from_pit]] = True
            use = evaluate(fleet.use, self._model, mined)[blocks] * self.from_pit
            return np.asarray(self._tonnes * use)
        truck, way = fleet.truck, self._way
        loaded = way.level / truck.flat + way.up / truck.uphill + way.down / truck.downhill
        empty = way.level / truck.flat + way.up / truck.downhill + way.down / truck.uphill
        return np.asarray(self._tonnes / truck.payload * (truck.fixed / 60 + (loaded + empty) / 1000))

    def table(self, fraction: FloatArray) -> pa.Table:
        """haulage.csv: a row for each fleet, period, origin and destination. Means are by the tonne."""
        places, moves, way = place_names(self._study), self._moves, self._way
        shape = (self._study.horizon.periods, 1 + len(self._study.stockpiles), len(places))
        keys, row = np.unique(
            np.ravel_multi_index((moves.period, self._source + 1, moves.destination), shape),
            return_inverse=True,
        )
        period, source, place = np.unravel_index(keys, shape)

        def total(amount: FloatArray) -> FloatArray:
            return totals(row, amount * fraction, len(keys))

        tonnes, tables = total(self._tonnes), []
        weight = np.where(tonnes > 0, tonnes, 1.0)
        for fleet in self._study.fleet:
            if fleet.truck:
                hours = total(self.hours(fleet))
                columns = {
                    "period": period + 1,
                    "fleet": pa.array([fleet.name] * len(keys), pa.string()),
                    "origin": named(["pit", *places[len(self._study.destinations) :]], source),
                    "destination": named(places, place),
                    "hauled_tonnes": tonnes,
                    "distance": total(self._tonnes * (way.level + way.up + way.down)) / weight,
                    "uphill_distance": total(self._tonnes * way.up) / weight,
                    "cycle_minutes": 60 * hours * fleet.truck.payload / weight,
                    "hours": hours,
                }
                tables.append(pa.table(columns).filter(pa.array(tonnes > 0, pa.bool_())))
        return pa.concat_tables(tables)

    def _leave_pit(self, design: PushbackDesign | None) -> None:
        model, moves, dug = self._model, self._moves, np.flatnonzero(self.from_pit)
        block, height = moves.block[dug], model.grid.size[2]
        floor = model.grid.centres(model.cell[block])[2] - height / 2
        start = np.column_stack([model.x[block], model.y[block], floor])
        end = np.array([at or (math.nan,) * 3 for at in self._study.positions])[moves.destination[dug]]
        ramps = [stage.ramp.points for stage in design.drawing.stages] if design and design.drawing else []
        stage = design.of_block[block] if design and ramps else np.full(len(block), -1)
        for number in np.unique(stage).tolist():
            own = stage == number
            if number < 0:
                self._estimate(dug[own], start[own], end[own])
            else:
                self._drive(
                    dug[own],
                    start[own],
                    np.where(np.isnan(end[own]), ramps[number][-1], end[own]),
                    ramps[number],
                )

    def _estimate(self, moves: IntArray, start: FloatArray, end: FloatArray) -> None:
        """The whole distance on the level, and the whole difference in height on a ramp."""
        if (unplaced := np.isnan(end[:, 0])).any():
            model = self._model
            i, j, _ = model.grid.indices(model.cell)
            surface = np.full(model.grid.shape[:2], -np.inf)
            np.maximum.at(surface, (i, j), model.grid.centres(model.cell)[2] + model.grid.size[2] / 2)
            above = np.column_stack([start[:, :2], surface[i, j][self._moves.block[moves]]])
            end = np.where(unplaced[:, None], above, end)
        east, north, rise = (end - start).T
        self._way.add(moves, np.hypot(east, north), rise, self._study.road_gradient)

    def _drive(self, moves: IntArray, start: FloatArray, end: FloatArray, ramp: FloatArray) -> None:
        way, gradient = self._way, self._study.road_gradient
        for floor in np.unique(start[:, 2]).tolist():
            own = start[:, 2] == floor
            if floor > ramp[:, 2].max() - _SAME_HEIGHT:
                way.add_road(moves[own], start[own], end[own], gradient)
                continue
            rest = _from_height(ramp, floor)
            way.add_road(moves[own], start[own], rest[0], gradient)
            east, north, rise = np.diff(rest, axis=0).T
            run = np.hypot(east, north)
            climbs = rise > LEVEL_GRADIENT * run
            way.up[moves[own]] += np.hypot(run, rise)[climbs].sum()
            way.level[moves[own]] += np.hypot(run, rise)[~climbs].sum()
            way.add_road(moves[own], ramp[-1], end[own], gradient)

    def _leave_piles(self) -> None:
        """A truck carries a pile's own tonnes, which are those that its first destination would receive."""
        study, moves, names = self._study, self._moves, place_names(self._study)
        for index, pile in enumerate(study.stockpiles):
            if not len(own := np.flatnonzero(self._source == index)):
                continue
            as_fed = Moves(moves.block[own], moves.period[own], np.full(len(own), names.index(pile.feeds[0])))
            self._tonnes[own] = study_ledger(*with_openings(study, self._model), as_fed).amounts["feed"]
            start = study.positions[len(study.destinations) + index]
            for place, end in enumerate(study.positions):
                if start and end:
                    to = own[moves.destination[own] == place]
                    self._way.add_road(to, np.array(start), np.array(end), study.road_gradient)


def _from_height(ramp: FloatArray, height: float) -> FloatArray:
    """The ramp from where it first reaches this height."""
    first = int(np.argmax(ramp[:, 2] >= height - _SAME_HEIGHT))
    if first == 0:
        return ramp
    below, above = ramp[first - 1], ramp[first]
    part = min(1.0, (height - below[2]) / (above[2] - below[2]))
    return np.vstack([below + part * (above - below), ramp[first:]])
