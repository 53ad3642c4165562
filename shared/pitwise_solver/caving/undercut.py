"""The draw columns of one undercut level."""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.cave_plan import SLACK, surface
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study import evaluate, in_area
from pitwise_core.study.spec import Cave, StudySpec
from pitwise_solver.caving.footprint import best_footprint
from pitwise_solver.caving.lattice import Lattice


@dataclass(frozen=True)
class Undercut:
    """Arrays have an entry for each drawpoint of the footprint."""

    cave: Cave
    elevation: float
    development: float  # Money.
    pays: bool  # Whether any column of the whole level is worth more than nothing.
    columns_left_out: int  # Those that could be drawn, outside the footprint.
    x: FloatArray
    y: FloatArray
    tonnes: FloatArray
    worth: FloatArray  # Drawpoints x periods: discounted money per tonne drawn.
    content: (
        FloatArray  # Per tonne drawn, a row each for 1, the plant's feed, and grade x feed of each blend.
    )
    earliest: IntArray
    neighbours: IntArray  # 2 x pairs.

    @property
    def best_case(self) -> float:
        """Its NPV with no limits, and every paying column drawn in its best period."""
        return float(np.maximum(self.worth.max(axis=1), 0) @ self.tonnes) - self.development


def lay_out(
    study: StudySpec, cave: Cave, model: BlockModel, valuation: Valuation, elevation: float
) -> Undercut:
    """`valuation` is that of the blocks as caved rock."""
    lattice = Lattice(model.grid, cave.spacing, cave.layout == "hexagonal")
    inside = (model.z >= elevation - SLACK) & (model.z < elevation + cave.height - SLACK)
    rows = np.flatnonzero(inside)
    owner = lattice.nearest(model.x[rows], model.y[rows])

    def summed(per_row: FloatArray) -> FloatArray:
        return np.bincount(owner, per_row[rows], lattice.count).astype(float)

    tonnes, periods = summed(model.tonnes), study.horizon.mining_periods
    streams = valuation.cash(0)
    value = np.column_stack([summed(cash.amount) for cash in streams]) @ [
        c.per_period[:periods] for c in streams
    ]
    usable = (tonnes > 0) & (tonnes >= min(cave.draw_min[:periods]) * (1 - 1e-12))
    earliest = np.zeros(len(tonnes), np.int32)
    for area in study.areas:
        touched = owner[in_area(area, model)[rows]]
        usable[touched] &= area.mine
        earliest[touched] = np.maximum(earliest[touched], area.earliest or 0)
    highest, neighbours = np.where(usable, value.max(axis=1), 0.0), lattice.neighbours()
    kept = usable & best_footprint(highest, neighbours) if cave.footprint == "best" else usable

    fed = inside & valuation.destinations[0].admitted
    grades = [evaluate(blend.grade, model, fed) for blend in cave.plant.blends]
    feed = model.tonnes * fed
    amounts = [tonnes, summed(feed), *(summed(feed * grade) for grade in grades)]
    x, y = lattice.positions(np.flatnonzero(kept))
    return Undercut(
        cave=cave,
        elevation=elevation,
        development=cave.development * (surface(model) - elevation),
        pays=bool((highest > 0).any()),
        columns_left_out=int((usable & ~kept).sum()),
        x=x,
        y=y,
        tonnes=tonnes[kept],
        worth=value[kept] / tonnes[kept, None] * study.horizon.discount_factors[:periods],
        content=np.array(amounts)[:, kept] / tonnes[kept],
        earliest=earliest[kept],
        neighbours=(np.cumsum(kept) - 1)[neighbours[:, kept[neighbours].all(axis=0)]],
    )
