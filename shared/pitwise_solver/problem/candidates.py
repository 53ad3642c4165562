"""The ground that a schedule may dig, as units with their arcs and windows.

Take the best pit with each block at its highest value of any period, among the pits that hold every block
which can help to meet a forcing constraint. Cutting any plan back to it breaks no limit and loses no money:
what the plan has dug outside it by any period is worth nothing or less, and money never counts for more
later. That holds for a plan that spreads blocks over periods too, and for the mean over realisations.
"""

import functools
from dataclasses import replace

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.arcs import Arcs
from pitwise_core.mine.mean_valuation import as_routed
from pitwise_core.mine.model import BlockModel, MineLibInstance
from pitwise_core.mine.pit import Pit
from pitwise_core.mine.valuation import Valuation, stockable
from pitwise_core.study.simulations import planned_count, routes_in_each
from pitwise_core.study.spec import Stockpile, StudySpec
from pitwise_solver.graph.arcs import among, bypassing, reached, without_implied
from pitwise_solver.graph.closure import max_closure
from pitwise_solver.graph.ground import Ground
from pitwise_solver.graph.pit import find_pit, minelib_pit
from pitwise_solver.problem.forcing import (
    ForcingConstraint,
    forcing_constraints,
    merged_by_name,
    minelib_forced,
)
from pitwise_solver.problem.sinking import benches_by_period, steady_pairs, with_period_lags
from pitwise_solver.problem.units import Candidates
from pitwise_solver.problem.width_room import WidthRoom

_WORKABLE = 250_000  # Units x periods that the solvers take in their stride.
_GENEROUS = 1.25  # The revenue factor of a shell that stands in for more, and its margin on floors.


def find_candidates(
    study: StudySpec, model: BlockModel, valuation: Valuation, all_ground: bool = False
) -> Candidates:
    """Unless `all_ground`, a shell may stand in where forcing constraints would bring in too much."""
    require_horizon(study)
    ground = Ground(study, model, valuation)
    pit, cells = find_pit(ground, valuation)
    forcing = merged_by_name(
        each for routed in as_routed(study, model, valuation) for each in forcing_constraints(study, *routed)
    )
    assumes: tuple[str, ...] = ()
    if forcing or len(valuation.distinct_periods) > 1 or study.stockpiles or routes_in_each(study):
        values = (_highest(study, *routed) for routed in as_routed(study, model, valuation))
        highest = functools.reduce(np.add, values) / max(planned_count(study, model), 1)
        forced = np.logical_or.reduce([np.zeros(model.rows, bool), *(each.gain > 0 for each in forcing)])
        cells = ground.best_pit(highest, including=ground.cells_of(forced))
        if forcing and not all_ground and cells.sum() * study.horizon.periods > _WORKABLE:
            shell = _generous_shell(ground, highest, forcing, within=cells)
            if _GENEROUS * shell.sum() < cells.sum():
                cells = shell
                assumes = (
                    f"only the {len(ground.rows_of(shell)):,} blocks of a shell around the ultimate pit "
                    f"({len(pit.blocks):,} blocks) are mined; {', '.join(each.name for each in forcing)} "
                    "could make others worth mining",
                )
    room = WidthRoom(study, ground, valuation) if study.width else None
    if room:
        cells = room.around(cells)
    # Forced ground stays in even if it cannot be reached, so that the conflict is found and named.
    found = units_of(study, ground, cells | ground.forced, pit, assumes)
    found = replace(found, for_any_stages=study.schedule.by == "bench-phase")
    return room.stated_for(found) if room else found


def _highest(study: StudySpec, model: BlockModel, valuation: Valuation) -> FloatArray:
    highest = functools.reduce(np.maximum, map(valuation.best, valuation.distinct_periods))
    for pile in study.stockpiles:
        np.maximum(highest, _highest_through(pile, study, model, valuation), out=highest)
    return highest


def _highest_through(
    pile: Stockpile, study: StudySpec, model: BlockModel, valuation: Valuation
) -> FloatArray:
    """The most that each row can bring if it is mined in one period, and reclaimed in another or never."""
    periods, later = valuation.distinct_periods, np.zeros(model.rows)
    for destination, routing in zip(study.destinations, valuation.destinations, strict=True):
        for period in periods if destination.name in pile.feeds else ():
            np.maximum(later, valuation.total((*routing.revenue, *routing.other), period), out=later)
    mining = functools.reduce(np.maximum, (valuation.total(valuation.mining, period) for period in periods))
    return np.where(stockable(study, pile, model, valuation), mining + later, -np.inf)


def require_horizon(study: StudySpec) -> None:
    if not study.horizon.stated:
        raise InputError(
            f"{study.name}: a schedule needs a [horizon] table\n"
            "  Give at least horizon.periods and horizon.discount_rate. Without it there is only the pit.",
            "MISSING_KEY",
            file=study.name,
            key="horizon",
        )


def minelib_candidates(model: BlockModel, instance: MineLibInstance) -> Candidates:
    if instance.kind == "upit":
        raise InputError(
            f"{model.source}: a .upit file has no periods, so it has a pit but no schedule\n"
            "  Use the instance's .cpit or .pcpsp file.",
            "NO_PERIODS",
            file=model.source,
        )
    pit = minelib_pit(model, instance)
    blocks = pit.blocks
    settled = reached(instance.arcs, minelib_forced(instance))
    if settled.any():
        values = np.where(settled, 0, instance.value.max(axis=1))
        blocks = np.flatnonzero(settled | max_closure(values, instance.arcs))
    return Candidates(
        pit=pit,
        arcs=without_implied(among(instance.arcs, blocks)),
        earliest=np.zeros(len(blocks), np.int32),
        latest=np.full(len(blocks), instance.periods, np.int32),
        parcel_start=np.arange(len(blocks) + 1),
        parcel_block=blocks,
        cell=None if np.isnan(model.x).any() else _positions(model, model.cell[blocks]),
    )


def units_of(
    study: StudySpec, ground: Ground, seeds: BoolArray, pit: Pit, assumes: tuple[str, ...] = ()
) -> Candidates:
    """A unit for each seed cell and for all that it needs."""
    model, periods = ground.model, study.horizon.periods
    cells, arcs = ground.cones.above(seeds)
    air = ~ground.rock[cells]
    if air.any() and (direct := bypassing(arcs, air)):
        cells, arcs = cells[~air], direct
    unit_of_cell = np.full(model.grid.cells, -1, np.int32)
    unit_of_cell[cells] = np.arange(len(cells))
    if benches := benches_by_period(study, model):
        solid = np.where(ground.rock, unit_of_cell, -1)
        lower, upper = steady_pairs(benches, model, solid)
        lag = np.append(arcs.lag, np.ones(len(lower), np.int8))
        arcs = Arcs.from_pairs(len(cells), np.append(arcs.tails, lower), np.append(arcs.needs, upper), lag)
        arcs = with_period_lags(without_implied(arcs), benches, model, solid)
    else:
        arcs = without_implied(arcs)
    earliest = np.where(ground.forbidden[cells], periods, 0).astype(np.int32)
    latest = np.full(len(cells), periods, np.int32)
    for area, inside in ground.areas:
        np.maximum(earliest, area.earliest or 0, out=earliest, where=inside[cells])
        if area.latest is not None:
            np.minimum(latest, area.latest, out=latest, where=inside[cells])
    unit_of_row = unit_of_cell[model.cell]
    rows = np.flatnonzero(unit_of_row >= 0)
    return Candidates(
        pit=pit,
        arcs=arcs,
        earliest=earliest,
        latest=latest,
        parcel_start=np.concatenate([[0], np.cumsum(np.bincount(unit_of_row[rows], minlength=len(cells)))]),
        parcel_block=rows[np.argsort(unit_of_row[rows], kind="stable")],
        cell=_positions(model, cells),
        assumes=assumes,
    )


def _generous_shell(
    ground: Ground, values: FloatArray, forcing: list[ForcingConstraint], within: BoolArray
) -> BoolArray:
    """The pit with ore worth more, then lowered bench by bench until it can meet the floors with ease."""
    shell = ground.best_pit(np.where(values > 0, _GENEROUS * values, values))
    layer = ground.model.grid.shape[0] * ground.model.grid.shape[1]
    gains = [ground.summed(each.gain) for each in forcing]
    while True:
        lowered = shell.copy()
        lowered[:-layer] |= shell[layer:]
        lowered = ground.with_cover(lowered & within)
        if lowered.sum() <= shell.sum():
            return within
        shell = lowered
        if all(
            gain[shell].sum() >= _GENEROUS * each.needed for gain, each in zip(gains, forcing, strict=True)
        ):
            return shell


def _positions(model: BlockModel, cells: IntArray) -> IntArray:
    return np.column_stack(model.grid.indices(cells)).astype(np.int32)
