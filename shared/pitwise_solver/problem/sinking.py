"""The sinking rate: a block dug in period t needs the one n[t] benches above it dug before t."""

import numpy as np

from pitwise_core.arrays import BoolArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.arcs import BY_PERIOD, Arcs
from pitwise_core.mine.model import BlockModel
from pitwise_core.study.spec import StudySpec


def benches_by_period(study: StudySpec, model: BlockModel) -> list[int]:
    """n for each period of mining; empty if the study sets no rate."""
    rates, height = (study.mining.sinking_rate or ())[: study.horizon.mining_periods], model.grid.size[2]
    for period, rate in enumerate(rates, 1):
        if rate.blocks_within(height) < 1:
            when = "a period" if len(set(rates)) == 1 else f"in period {period}"
            raise InputError(
                f"{study.name}, mining.sinking_rate: {rate.amount:g} m {when} is less than one bench of "
                f"{height:g} m\n  Use longer periods or a higher rate. With stages, pushbacks.advance "
                "carries parts of a bench forward.",
                "SINKING_RATE_TOO_LOW",
                file=study.name,
                key="mining.sinking_rate",
            )
    return [min(rate.blocks_within(height), model.grid.shape[2]) for rate in rates]


def steady_pairs(benches: list[int], model: BlockModel, unit_of_cell: IntArray) -> tuple[IntArray, IntArray]:
    """Units, and those that must be dug a period before them in any period. Air is no unit, but -1.

    These are the largest n apart. The slopes make a smaller n imply them, unless it reaches only air.
    """
    return _pairs(model, unit_of_cell, sorted(set(benches)))


def with_period_lags(
    arcs: Arcs, benches: list[int], model: BlockModel, unit_of_cell: IntArray, exempt: BoolArray | None = None
) -> Arcs:
    """Where n differs between periods: also arcs over each n, with a lag in just the periods that have it.

    Unit u never waits for v if exempt[u, v]. The given arcs keep their order.
    """
    counts = sorted(set(benches))
    if len(counts) < 2:
        return arcs
    lower, upper = steady_pairs(benches, model, unit_of_cell)
    steady = lower * arcs.units + upper
    parts = [(arcs.tails, arcs.needs, arcs.lag)]
    for row, count in enumerate(counts):
        lower, upper = _pairs(model, unit_of_cell, [count])
        new = ~np.isin(lower * arcs.units + upper, steady)
        if exempt is not None:
            new &= ~exempt[lower, upper]
        parts.append((lower[new], upper[new], np.full(new.sum(), BY_PERIOD + row)))
    tails, needs, kinds = map(np.concatenate, zip(*parts, strict=True))
    return Arcs.from_pairs(arcs.units, tails, needs, kinds, np.equal.outer(counts, benches))


def _pairs(model: BlockModel, unit_of_cell: IntArray, counts: list[int]) -> tuple[IntArray, IntArray]:
    """Units with rock at each of these ascending counts of benches above them, and the units at the last."""
    rises = np.array(counts) * model.grid.shape[0] * model.grid.shape[1]
    cells = np.flatnonzero(unit_of_cell[: -rises[-1]] >= 0)
    for rise in rises:
        cells = cells[unit_of_cell[cells + rise] >= 0]
    size = int(unit_of_cell.max(initial=0)) + 1
    pairs = np.unique(unit_of_cell[cells].astype(np.int64) * size + unit_of_cell[cells + rises[-1]])
    return pairs // size, pairs % size
