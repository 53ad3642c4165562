"""How a plan fills each dump, and whether it tips into a backfill before its pit is finished."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy import sparse

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study.backfills import backfilled_ground
from pitwise_core.study.spec import Destination, StudySpec
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.ledger import Gauge, Ledger, Moves, by_period, totals
from pitwise_services.audit.limits import TOLERANCE


@dataclass(frozen=True)
class _Hole:
    """What the plan makes of the ground that a backfill waits for."""

    opens: int  # The period after the last that mines it.
    volume: float  # Mined.
    tonnes_left: float
    room: float
    mined_beneath: int  # The last period, from 1, that mines other rock straight under it; 0 if none does.


class Dumps:
    """The destinations that have a `capacity` or an `after`, given what a plan digs."""

    def __init__(
        self, study: StudySpec, model: BlockModel, plan: Schedule, design: PushbackDesign | None
    ) -> None:
        self._study, self._model, self._periods = study, model, study.horizon.periods
        self.places = {n: d for n, d in enumerate(study.destinations) if d.after or d.capacity is not None}
        self._holes = {n: self._hole(d, plan, design) for n, d in self.places.items() if d.after}

    def capacities(self, moves: Moves | Schedule, ledger: Ledger) -> Iterator[Gauge]:
        """Each reading is what the dump holds at the end of a period."""
        for n, dump in self.places.items():
            if dump.capacity is not None:
                amount = self._tipped(n, moves, ledger)[dump.capacity_unit]
                yield self._so_far(f"{dump.name}.capacity", dump.capacity_unit, amount, moves, dump.capacity)

    def backfill_limits(self, moves: Moves | Schedule, ledger: Ledger) -> Iterator[Gauge]:
        """What `check_backfills` asks, as limits to choose destinations within."""
        for n, hole in self._holes.items():
            tipped, name = self._tipped(n, moves, ledger), self.places[n].name
            closed = np.where(np.arange(self._periods) < hole.opens, 0.0, np.inf)
            yield self._so_far(f"{name}.after", "t", tipped["t"], moves, closed)
            yield self._so_far(f"{name}.after.hole", "m3", tipped["m3"], moves, hole.room)

    def check_backfills(self, flows: Schedule, ledger: Ledger, found: Findings) -> None:
        for n, hole in self._holes.items():
            backfill, tipped = self.places[n], self._by_period(n, flows, ledger)
            key, ground = f"destinations.{backfill.name}.after", " and ".join(backfill.after)
            slack = TOLERANCE * float(ledger.amounts["feed"] @ flows.fraction)
            still = f"but {ground} is mined until period {hole.opens}"
            early = [
                (t, tonnes, f"{backfill.name} takes {tonnes:,.0f} t in period {t + 1}, {still}")
                for t, tonnes in enumerate(tipped["t"][: hole.opens].tolist())
                if tonnes > slack
            ]
            found.add(key, early)
            volume = float(tipped["m3"].sum())
            if tipped["t"].sum() <= slack:
                continue
            if hole.mined_beneath > (tipped["t"] > slack).argmax():
                found.warnings.append(
                    f"Rock under {ground} is mined until period {hole.mined_beneath}, "
                    f"when {backfill.name} may lie on it. Add its pushback to {key}."
                )
            if volume > hole.room + TOLERANCE * float(
                self._tipped(n, flows, ledger)["m3"].sum() + hole.volume
            ):
                words = (
                    f"{backfill.name} takes {volume:,.0f} m3, but {ground} is not mined out, "
                    f"and only {hole.volume:,.0f} m3 are dug from it"
                )
                found.add(f"{key}.hole", [(-1, volume - hole.room, words)])
            elif hole.tonnes_left and self._study.schedule.by == "bench-phase":
                found.warnings.append(
                    f"The plan leaves {hole.tonnes_left:,.0f} t of {ground} unmined, "
                    f"and {backfill.name} buries them."
                )

    def table(self, flows: Schedule, ledger: Ledger) -> pa.Table:
        """dumps.csv: what each takes in each period, and holds at its end."""
        period, tables = np.arange(self._periods), []
        for n, dump in self.places.items():
            tipped = self._by_period(n, flows, ledger)
            held = {unit: amount.cumsum() for unit, amount in tipped.items()}
            share = held[dump.capacity_unit] / dump.capacity if dump.capacity else [None] * self._periods
            hole = self._holes.get(n)
            is_open = (period >= hole.opens) & (hole.room > 0) if hole else period >= 0
            columns = {"period": period + 1, "destination": [dump.name] * self._periods, "open": is_open * 1}
            columns |= {"tipped_tonnes": tipped["t"], "tipped_volume": tipped["m3"]}
            columns |= {"held_tonnes": held["t"], "held_volume": held["m3"]}
            tables.append(pa.table(columns | {"filled_share": pa.array(share, pa.float64())}))
        return pa.concat_tables(tables)

    def _hole(self, backfill: Destination, plan: Schedule, design: PushbackDesign | None) -> _Hole:
        model, ground = self._model, backfilled_ground(self._study, self._model, backfill, design)
        share, whole = plan.fraction * ground[plan.block], float(model.tonnes @ ground)
        dug = totals(plan.period, share * model.tonnes[plan.block], self._periods)
        volume, left = float(share @ model.volumes[plan.block]), whole - float(dug.sum())
        opens = int(np.flatnonzero(dug > TOLERANCE * whole).max(initial=-1)) + 1
        is_mined_out = whole > 0 and left <= TOLERANCE * whole
        bench, column = np.divmod(model.cell[plan.block], model.grid.shape[0] * model.grid.shape[1])
        lowest = np.full(model.grid.shape[0] * model.grid.shape[1], np.inf)
        np.minimum.at(lowest, column[share > 0], bench[share > 0])
        is_beneath = (bench < lowest[column]) & np.isfinite(lowest[column]) & (plan.fraction > TOLERANCE)
        beneath = int(plan.period[is_beneath].max(initial=-1)) + 1
        return _Hole(
            opens, volume, 0.0 if is_mined_out else left, np.inf if is_mined_out else volume, beneath
        )

    def _tipped(self, n: int, moves: Moves | Schedule, ledger: Ledger) -> dict[str, FloatArray]:
        """Per whole move, by unit. An opening stock is as dense as the model is on average."""
        model, feed = self._model, ledger.amounts["feed"] * (moves.destination == n)
        density = np.append(model.tonnes / model.volumes, model.tonnes.sum() / model.volumes.sum())
        return {"t": feed, "m3": feed / density[np.minimum(moves.block, model.rows)] * self.places[n].swell}

    def _by_period(self, n: int, flows: Schedule, ledger: Ledger) -> dict[str, FloatArray]:
        tipped = self._tipped(n, flows, ledger).items()
        return {unit: totals(flows.period, each * flows.fraction, self._periods) for unit, each in tipped}

    def _so_far(
        self, name: str, unit: str, amount: FloatArray, moves: Moves | Schedule, most: FloatArray | float
    ) -> Gauge:
        periods = self._periods
        held = sparse.csr_array(np.tri(periods)) @ by_period(amount, moves.period, periods)
        upper = np.zeros(periods) + most
        return Gauge(f"destinations.{name}", unit, np.arange(periods), held, np.full(periods, -np.inf), upper)
