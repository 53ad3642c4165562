"""Candidates that keep to another plan on the same blocks: to its final pit, or to all its digging."""

from dataclasses import replace

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.arcs import Arcs
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import StudySpec
from pitwise_solver.graph.ground import Ground
from pitwise_solver.graph.pit import find_pit
from pitwise_solver.problem.candidates import units_of
from pitwise_solver.problem.units import Candidates
from pitwise_solver.problem.width_room import WidthRoom

_SAME_SHARE = 6  # Decimals.


def require_same_blocks(model: BlockModel, base: BlockModel) -> None:
    """Their grades and tonnes may differ."""
    if model.grid != base.grid or not np.array_equal(model.cell, base.cell):
        raise InputError(
            f"{model.source}: the base's mine cannot be held, as this scenario has other blocks",
            "CANNOT_HOLD",
            file=model.source,
        )


def within_pit_of(study: StudySpec, model: BlockModel, valuation: Valuation, plan: Schedule) -> Candidates:
    """The blocks that the plan mines, in any order, and no others."""
    ground, mined = Ground(study, model, valuation), np.zeros(model.rows, bool)
    mined[plan.block] = True
    assumes = f"only the {mined.sum():,} blocks of the base's plan are mined"
    pit = find_pit(ground, valuation)[0]
    found = units_of(study, ground, ground.cells_of(mined) | ground.forced, pit, (assumes,))
    unit = np.repeat(np.arange(len(found.earliest)), np.diff(found.parcel_start))
    earliest = found.earliest.copy()
    earliest[unit[~mined[found.parcel_block] & (model.tonnes[found.parcel_block] > 0)]] = (
        study.horizon.periods
    )
    found = replace(found, earliest=earliest)
    return WidthRoom(study, ground, valuation).stated_for(found) if study.width else found


def dug_as_in(study: StudySpec, model: BlockModel, valuation: Valuation, plan: Schedule) -> Candidates:
    """A unit for all blocks that the plan digs alike, with no arcs: the audit checks the order of digging."""
    periods = study.horizon.periods
    if (last := int(plan.period.max(initial=-1)) + 1) > study.horizon.mining_periods:
        raise InputError(
            f"{study.name}, horizon.periods: the base cannot be held, as it mines in period {last}",
            "CANNOT_HOLD",
            file=study.name,
            key="horizon.periods",
        )
    blocks, entry = np.unique(plan.block, return_inverse=True)
    shares = np.zeros((len(blocks), periods))
    np.add.at(shares, (entry, plan.period), plan.fraction)
    unit, held = _alike(shares)
    digs, finished = held > 0, held.sum(axis=1) > 1 - 10.0**-_SAME_SHARE
    none = np.zeros(0, np.int64)
    return Candidates(
        pit=find_pit(Ground(study, model, valuation), valuation)[0],
        arcs=Arcs.from_pairs(len(held), none, none),
        earliest=digs.argmax(axis=1).astype(np.int32),
        latest=np.where(finished, periods - 1 - digs[:, ::-1].argmax(axis=1), periods).astype(np.int32),
        parcel_start=np.concatenate([[0], np.cumsum(np.bincount(unit))]),
        parcel_block=blocks[np.argsort(unit, kind="stable")],
        cell=None,
        assumes=("every block is dug as in the base's schedule",),
        strict=np.zeros(0, bool),
        pushback=np.arange(len(held)),
        held=held,
    )


def _alike(shares: FloatArray) -> tuple[IntArray, FloatArray]:
    """The group of each row, and the shares of each group."""
    _, first, group = np.unique(shares.round(_SAME_SHARE), axis=0, return_index=True, return_inverse=True)
    return group.ravel(), shares[first]
