"""Every movement of rock in a plan: pit to plant, pit to dump, pit to pile and pile to plant.

Each table of tonnes and grades is a sum of these over some classes, so no two can disagree.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.study import known_values
from pitwise_core.study.openings import opened, with_openings
from pitwise_core.study.spec import PerBlock, StudySpec
from pitwise_services.audit.ledger import Ledger, totals
from pitwise_services.audit.sources import Source, destination_names, place_names
from pitwise_services.audit.tables import ratio

_NOTHING = 1e-9  # Of a block: what rounding leaves on a pile.


@dataclass(frozen=True)
class Movements:
    """Arrays hold one value per movement of a share of a block.

    Rock that passes through a pile makes two movements, and both know the period in which it was mined.
    """

    study: StudySpec | None  # None for MineLib. It and `model` have a row for each opening stock.
    model: BlockModel
    openings: list[str]  # The piles whose opening stocks are the model's last rows.
    places: list[str]  # The destinations, and then the piles.
    measure: str  # What rock is counted in: tonnes, or blocks where their weight is unknown.
    block: IntArray
    period: IntArray
    mined_period: IntArray  # -1 for an opening stock.
    source: IntArray  # Position in `places`; -1 for the pit.
    place: IntArray
    to_pile: BoolArray
    to_plant: BoolArray
    share: FloatArray
    mined: FloatArray  # In place: what leaves the pit.
    delivered: FloatArray  # In place: what ends its journey here. Over a block, it adds up to `mined`.
    received: FloatArray  # After ore loss and dilution, which a dump does not suffer.
    graded: dict[str, FloatArray]  # Grade times `received`, at plants and piles.
    recovered: dict[str, FloatArray]  # By product.
    revenue: FloatArray
    mining_cost: FloatArray
    processing_cost: FloatArray

    @property
    def from_opening(self) -> BoolArray:
        return self.mined_period < 0

    def metal_per_grade_tonne(self, product: str) -> float:
        assert self.study is not None
        return next(each.content for each in self.study.products if each.name == product)


@dataclass(frozen=True)
class Split:
    """The movements sorted into classes. `running` adds the classes before into each."""

    moves: Movements
    position: IntArray
    classes: int
    running: bool = False

    def total(self, amount: FloatArray) -> FloatArray:
        each = totals(self.position, amount, self.classes)
        return each.cumsum() if self.running else each

    @property
    def ore(self) -> FloatArray:
        """Diluted: all that reaches a plant, directly or through a pile."""
        return self.total(self.moves.received * self.moves.to_plant)

    @property
    def ore_in_place(self) -> FloatArray:
        return self.total(self.moves.delivered * self.moves.to_plant)

    @property
    def waste(self) -> FloatArray:
        """In place: all that reaches no plant, with what is left on a pile."""
        return self.total(self.moves.delivered * ~self.moves.to_plant)

    def grade(self, name: str) -> pa.Array:
        return ratio(self.total(self.moves.graded[name] * self.moves.to_plant), self.ore)

    def contained(self, product: str) -> FloatArray:
        moves = self.moves
        return self.total(moves.graded[product] * moves.to_plant) * moves.metal_per_grade_tonne(product)

    def recovered(self, product: str) -> FloatArray:
        return self.total(self.moves.recovered[product])

    def inventory(self, **own: Any) -> dict[str, Any]:
        """The columns that inventories, phases.csv and pit_by_pit.csv share. A table's `own` follow cash."""
        moves, ore, waste = self.moves, self.ore, self.waste
        columns = {moves.measure: self.total(moves.delivered), "ore": ore, "waste": waste}
        columns["strip_ratio"] = ratio(waste, ore)
        columns |= {f"{name}_grade": self.grade(name) for name in moves.graded}
        columns |= {f"{name}_metal": self.recovered(name) for name in moves.recovered}
        columns["cash"] = self.total(moves.revenue - moves.mining_cost - moves.processing_cost)
        columns |= own
        if moves.study:
            columns["ore_in_place"] = self.ore_in_place
        return columns | {f"{name}_contained": self.contained(name) for name in moves.recovered}


def split_by(moves: Movements, *keys: IntArray) -> tuple[Split, list[IntArray]]:
    """A class for each combination of keys that occurs, in ascending order; and each key's value in each."""
    position = np.zeros(len(moves.block), np.int64)
    for key in keys:
        key = key - key.min(initial=0)
        combined = position * (int(key.max(initial=0)) + 1) + key
        # Sorting is slow, and needless while the combinations are few.
        if combined.max(initial=0) <= 4 * len(combined):
            position = ((np.bincount(combined) > 0).cumsum() - 1)[combined]
        else:
            position = np.unique(combined, return_inverse=True)[1]
    member = np.zeros(position.max(initial=-1) + 1, np.int64)
    member[position] = np.arange(len(position))
    return Split(moves, position, len(member)), [key[member] for key in keys]


def movements_of(
    source: Source, model: BlockModel, flows: Schedule, ledger: Ledger, pile: IntArray | None = None
) -> Movements:
    """`pile` gives the stockpile that each of the flows is reclaimed from; -1 or None for the pit."""
    study, rows, first_pile = None, model.rows, len(destination_names(source))
    if isinstance(source, StudySpec):
        study, model = with_openings(source, model)
    origin = np.full(len(flows.block), -1) if pile is None else np.where(pile < 0, -1, first_pile + pile)
    flow, share, stays, mined_period = _traced(flows, origin, first_pile, rows)
    block, place = flows.block[flow], flows.destination[flow]
    in_place = model.tonnes[block] * (block < rows) if study else np.ones(len(flow))
    to_pile = place >= first_pile
    to_plant = ledger.ore[flow] & ~to_pile
    received, graded = _as_received(study, model, block, place) if study else (in_place, {})
    return Movements(
        study=study,
        model=model,
        openings=[each.name for each in opened(study)] if study else [],
        places=place_names(source),
        measure=ledger.measure,
        block=block,
        period=flows.period[flow],
        mined_period=mined_period,
        source=origin[flow],
        place=place,
        to_pile=to_pile,
        to_plant=to_plant,
        share=share,
        mined=in_place * share * (origin[flow] < 0),
        delivered=in_place * stays,
        received=received * share,
        graded={name: amount * share * (to_plant | to_pile) for name, amount in graded.items()},
        recovered={
            product.name: ledger.amounts[f"{product.name}_metal"][flow] * share
            for product in (study.products if study else ())
        },
        revenue=ledger.revenue[flow] * share,
        mining_cost=ledger.mining_cost[flow] * share,
        processing_cost=ledger.processing_cost[flow] * share,
    )


def _traced(
    flows: Schedule, origin: IntArray, first_pile: int, rows: int
) -> tuple[IntArray, FloatArray, FloatArray, IntArray]:
    """For each movement: its flow, its share of the block, the share that stays, and when it was mined.

    Where a block was stocked in several periods, a reclaim draws on each part in proportion to what is left.
    """
    stays = flows.fraction.astype(float)
    reclaims = []
    for pile in np.unique(origin[origin >= 0]):
        stocked = np.flatnonzero((flows.destination == pile) & (origin < 0))
        blocks, position = np.unique(flows.block[stocked], return_inverse=True)
        taken = np.flatnonzero(origin == pile)
        opening, taken = taken[flows.block[taken] >= rows], taken[flows.block[taken] < rows]
        reclaims.append((opening, flows.fraction[opening], np.full(len(opening), -1)))
        # A block is listed once in each reclaim: one period, one destination.
        batch = flows.period[taken].astype(np.int64) * first_pile + flows.destination[taken]
        for key in np.unique(batch):
            now = taken[batch == key]
            flow = np.full(len(blocks), -1)
            flow[np.searchsorted(blocks, flows.block[now])] = now
            there = stays[stocked] * (flows.period[stocked] < key // first_pile)
            drawn = np.flatnonzero((flow[position] >= 0) & (there > 0))
            part = there[drawn] / totals(position, there, len(blocks))[position[drawn]]
            share = part * flows.fraction[flow[position[drawn]]]
            stays[stocked[drawn]] -= share
            reclaims.append((flow[position[drawn]], share, flows.period[stocked[drawn]]))
        stays[stocked[stays[stocked] < _NOTHING]] = 0.0
    dug = np.flatnonzero(origin < 0)
    parts = [(dug, flows.fraction[dug], flows.period[dug]), *reclaims]
    flow, share, mined_period = (np.concatenate(each) for each in zip(*parts, strict=True))
    return flow, share, np.concatenate([stays[dug], share[len(dug) :]]), mined_period


def _as_received(
    study: StudySpec, model: BlockModel, block: IntArray, place: IntArray
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """Per whole block: the tonnes received, and those times each grade. A pile counts as its first plant.

    A grade is read wherever the model has it, also at a plant that does not recover it.
    """
    processes = {each.name: each.processes for each in study.destinations}
    diluted = np.array([*processes.values(), *(processes[pile.feeds[0]] for pile in study.stockpiles)])[place]

    def read(quantity: PerBlock) -> FloatArray:
        return np.nan_to_num(known_values(quantity, model)[block])

    kept = model.tonnes[block] * (1 - read(study.mining.ore_loss) * diluted)
    grades = {product.name: product.grade for product in study.products}
    for destination in study.destinations:
        grades |= {blend.name: blend.grade for blend in destination.blends if blend.name not in grades}
    received = kept * (1 + read(study.mining.dilution) * diluted)
    return received, {name: kept * read(grade) for name, grade in grades.items()}
