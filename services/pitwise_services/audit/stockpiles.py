"""Replays the stockpiles: what each period's reclaim truly holds, block by block."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Reclaim, Schedule
from pitwise_core.study.openings import opened, with_openings
from pitwise_core.study.spec import Stockpile, StudySpec
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.ledger import Gauge, Ledger, Moves, by_period, totals
from pitwise_services.audit.limits import TOLERANCE
from pitwise_services.audit.study_ledger import study_ledger
from pitwise_services.audit.tables import named, ratio

_NONE = np.zeros(0, np.int64)
NO_RECLAIM = Reclaim(_NONE, _NONE, _NONE, np.zeros(0), _NONE)


@dataclass(frozen=True)
class Replay:
    flows: Schedule  # The plan's entries, then one for each block in each reclaim.
    ledger: Ledger  # Of the flows, with the piles' own limits.
    tables: dict[str, pa.Table]
    pile: IntArray  # For each of the flows, the stockpile that it is reclaimed from; -1 for the pit.


def replay_stockpiles(study: StudySpec, model: BlockModel, plan: Schedule, found: Findings) -> Replay:
    """An opening stock counts as a block, past the model's last row."""
    reclaim, first = plan.reclaim or NO_RECLAIM, len(study.destinations)
    openings = {pile.name: model.rows + n for n, pile in enumerate(opened(study))}
    study, stocked = with_openings(study, model)
    heaps = [
        _Heap(study, stocked, plan, plan.destination == first + index, pile, openings.get(pile.name))
        for index, pile in enumerate(study.stockpiles)
    ]
    parts: list[tuple[Any, ...]] = [
        (plan.block, plan.period, plan.destination, plan.fraction, np.full(len(plan.block), -1))
    ]
    levels = []
    for index, heap in enumerate(heaps):
        for period in range(study.horizon.periods):
            asked = np.flatnonzero((reclaim.pile == index) & (reclaim.period == period))
            for destination, block, share in heap.run(period, reclaim, asked, found):
                parts.append(np.broadcast_arrays(block, period, destination, share, index))
        levels.append(heap.table())
        heap.close(found)
    block, period_of, destination_of, share, source = (
        np.concatenate(each) for each in zip(*parts, strict=True)
    )
    flows = Schedule(block, period_of, destination_of, share)
    ledger = study_ledger(study, stocked, Moves(block, period_of, destination_of, source))
    gauges = [
        gauge
        for index, heap in enumerate(heaps)
        for gauge in heap.gauges(flows, destination_of == first + index, source == index)
    ]
    return Replay(
        flows,
        replace(ledger, gauges=ledger.gauges + gauges),
        {
            "reclaim": _reclaim_table(study, model, reclaim),
            "stockpiles": pa.concat_tables(levels, promote_options="default"),
        },
        source,
    )


class _Heap:
    """One pile. Arrays have an entry for each block that ever enters it."""

    def __init__(
        self,
        study: StudySpec,
        model: BlockModel,
        plan: Schedule,
        sent: BoolArray,
        pile: Stockpile,
        opening: int | None,
    ) -> None:
        self._pile, self._key, self._periods = pile, f"stockpiles.{pile.name}", study.horizon.periods
        self._names = [destination.name for destination in study.destinations]
        self._blocks = np.unique(np.append(plan.block[sent], [] if opening is None else opening)).astype(
            np.int64
        )
        self._opening, count = opening, len(self._blocks)
        fed = np.full(count, self._names.index(pile.feeds[0]))
        as_fed = study_ledger(study, model, Moves(self._blocks, np.zeros(count, np.int64), fed))
        self._tonnes = as_fed.amounts["feed"]
        self._grades = {name: each for name, each in as_fed.grades.items() if not np.isnan(each).any()}
        self._entries = (
            np.searchsorted(self._blocks, plan.block[sent]),
            plan.period[sent],
            plan.fraction[sent],
        )
        self._there = (self._blocks == opening).astype(float)  # The share of each block.
        self._log: list[dict[str, FloatArray]] = []
        self._overdrawn: list[tuple[int, float, str]] = []

    def run(
        self, period: int, reclaim: Reclaim, asked: IntArray, found: Findings
    ) -> list[tuple[int, IntArray, FloatArray]]:
        """Reclaim, then stock. Gives each destination's blocks and their shares."""
        moves, gone = [], np.zeros(len(self._blocks))
        before, there = self._there @ self._tonnes, self._there * self._tonnes
        for destination in np.unique(reclaim.destination[asked]).tolist():
            own = asked[reclaim.destination[asked] == destination]
            if self._names[destination] not in self._pile.feeds:
                words = f"{self._pile.name} may not feed {self._names[destination]} (period {period + 1})"
                found.add(f"{self._key}.feeds", [(period, reclaim.tonnes[own].sum(), words)])
            wanted = self._wanted(reclaim.block[own], reclaim.tonnes[own], there / (before or 1.0))
            share = np.divide(wanted, self._tonnes, out=np.zeros(len(wanted)), where=self._tonnes > 0)
            share = np.minimum(share, self._there - gone)
            missing = reclaim.tonnes[own].sum() - share @ self._tonnes
            if missing > TOLERANCE * self._tonnes.sum():
                words = (
                    f"period {period + 1} reclaims {missing:,.6g} t from {self._pile.name} "
                    "that were not there at its start"
                )
                self._overdrawn.append((period, missing, words))
            gone += share
            moves.append((destination, self._blocks[share > 0], share[share > 0]))
        position, when, fraction = self._entries
        added = totals(position[when == period], fraction[when == period], len(self._blocks))
        self._there = self._there - gone + added
        self._there[self._there < 1e-9] = 0.0
        self._log.append({"added": added, "reclaimed": gone, "stock": self._there})
        return moves

    def _wanted(self, block: IntArray, tonnes: FloatArray, mix: FloatArray) -> FloatArray:
        """Tonnes of each block. A mixed pile gives its mix whatever is asked for."""
        if self._pile.mixed:
            return mix * float(tonnes.sum())
        block = np.where(block < 0, -1 if self._opening is None else self._opening, block)
        known = np.isin(block, self._blocks)
        return totals(np.searchsorted(self._blocks, block[known]), tonnes[known], len(self._blocks))

    def close(self, found: Findings) -> None:
        found.add(f"{self._key}.reclaim", self._overdrawn)
        if (left := self._there @ self._tonnes) > TOLERANCE * self._tonnes.sum():
            found.warnings.append(
                f"{left:,.0f} t are left on the stockpile {self._pile.name}, and earn nothing."
            )
        if not self._pile.mixed:
            found.warnings.append(
                f"The stockpile {self._pile.name} is reclaimed by block, each at its own grade. "
                "That overvalues a pile that mixes."
            )

    def gauges(self, flows: Schedule, added: BoolArray, reclaimed: BoolArray) -> list[Gauge]:
        pile, periods = self._pile, self._periods
        tonnes = np.zeros(len(flows.block))
        tonnes[added | reclaimed] = self._tonnes[
            np.searchsorted(self._blocks, flows.block[added | reclaimed])
        ]
        out = by_period(tonnes * reclaimed, flows.period, periods)
        level = sparse.csr_array(np.tri(periods)) @ (by_period(tonnes * added, flows.period, periods) - out)
        start = pile.opening.tonnes if pile.opening else 0.0
        limits = ((self._key, out, pile.max, 0.0), (f"{self._key}.capacity", level, pile.capacity, start))
        floor = np.full(periods, -np.inf)
        return [
            Gauge(name, "t", np.arange(periods), amount, floor, np.array(ceiling), start=offset)
            for name, amount, ceiling, offset in limits
            if ceiling
        ]

    def table(self) -> pa.Table:
        shares = {name: np.array([line[name] for line in self._log]) for name in self._log[0]}
        tonnes = {name: each @ self._tonnes for name, each in shares.items()}
        grades = {
            f"{name}_{grade}": ratio(shares[name] @ contained, tonnes[name])
            for grade, contained in self._grades.items()
            for name in shares
        }
        head = {"period": np.arange(1, self._periods + 1), "stockpile": [self._pile.name] * self._periods}
        return pa.table(head | tonnes | grades)


def _reclaim_table(study: StudySpec, model: BlockModel, reclaim: Reclaim) -> pa.Table:
    order = np.lexsort((reclaim.block, reclaim.destination, reclaim.pile, reclaim.period))
    table = pa.table(
        {
            "period": reclaim.period[order] + 1,
            "stockpile": named([pile.name for pile in study.stockpiles], reclaim.pile[order]),
            "destination": named([each.name for each in study.destinations], reclaim.destination[order]),
            "tonnes": reclaim.tonnes[order],
        }
    )
    if all(pile.mixed for pile in study.stockpiles):
        return table
    block = reclaim.block[order]
    return table.append_column("block", pa.array(model.ids(block.clip(min=0)), mask=block < 0))
