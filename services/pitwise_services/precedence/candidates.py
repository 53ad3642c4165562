"""The ground that a schedule may dig, as units with their arcs and windows.

Take the best pit with each block at its highest value of any period, among the pits that hold every block
which some limit pulls in. Cutting any plan back to it breaks no limit, and loses no money: what the plan
has dug outside it by any period is worth nothing or less, and money never counts for more later.
"""

import numpy as np

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise._closure import max_closure
from pitwise._errors import InputError
from pitwise._model import BlockModel, MineLibInstance
from pitwise._pit import Candidates, Pit
from pitwise._problem import Arcs
from pitwise._study.spec import Stockpile, StudySpec
from pitwise._valuation import Valuation, stockable
from pitwise_services.precedence.graphs import among, bypassing, reached, without_implied
from pitwise_services.precedence.ground import Ground
from pitwise_services.precedence.mining_width import WidthRoom
from pitwise_services.precedence.pit import find_pit, minelib_pit
from pitwise_services.precedence.pulls import Pull, minelib_pulled, study_pulls

_WORKABLE = 250_000  # Units x periods that the solvers take in their stride.
_GENEROUS = 1.25  # The revenue factor of a shell that stands in for more, and its margin on floors.


def find_candidates(study: StudySpec, model: BlockModel, valuation: Valuation) -> Candidates:
    require_horizon(study)
    ground = Ground(study, model, valuation)
    pit, cells = find_pit(ground, valuation)
    periods = valuation.distinct_periods
    pulls = list(study_pulls(study, model, valuation))
    assumes: tuple[str, ...] = ()
    if pulls or len(periods) > 1 or study.stockpiles:
        highest = valuation.best(0)
        for period in periods[1:]:
            np.maximum(highest, valuation.best(period), out=highest)
        for pile in study.stockpiles:
            np.maximum(highest, _highest_through(pile, study, model, valuation), out=highest)
        pulled = np.logical_or.reduce([np.zeros(model.rows, bool), *(pull.gain > 0 for pull in pulls)])
        cells = ground.best_pit(highest, including=ground.cells_of(pulled))
        if pulls and cells.sum() * study.horizon.periods > _WORKABLE:
            shell = _generous_shell(ground, highest, pulls, within=cells)
            if _GENEROUS * shell.sum() < cells.sum():
                cells = shell
                assumes = (
                    f"only the {len(ground.rows_of(shell)):,} blocks of a shell around the ultimate pit "
                    f"({len(pit.blocks):,} blocks) are mined; {', '.join(pull.name for pull in pulls)} "
                    "could make others worth mining",
                )
    room = WidthRoom(study, ground, valuation) if study.width else None
    if room:
        cells = room.around(cells)
    # Forced ground stays in even if it cannot be reached, so that the clash is found and named.
    found = units_of(study, ground, cells | ground.forced, pit, assumes)
    return room.stated_for(found) if room else found


def _highest_through(
    pile: Stockpile, study: StudySpec, model: BlockModel, valuation: Valuation
) -> FloatArray:
    """The most that each row can bring if it is mined in one period, and reclaimed in another or never."""
    periods, later = valuation.distinct_periods, np.zeros(model.rows)
    for destination, routing in zip(study.destinations, valuation.destinations, strict=True):
        for period in periods if destination.name in pile.feeds else ():
            np.maximum(later, valuation.total((*routing.revenue, *routing.other), period), out=later)
    mining = valuation.mining.amount * min(valuation.mining.per_period)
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
    settled = reached(instance.arcs, minelib_pulled(instance))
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
    if benches := sinking_benches(study, model):
        above = cells + benches * model.grid.shape[0] * model.grid.shape[1]
        waits = np.flatnonzero(above < model.grid.cells)
        waits = waits[ground.rock[cells[waits]] & ground.rock[above[waits]]]
        lag = np.concatenate([arcs.lag, np.ones(len(waits), np.int8)])
        tails, needs = (
            np.concatenate([arcs.tails, waits]),
            np.concatenate([arcs.needs, unit_of_cell[above[waits]]]),
        )
        arcs = Arcs.from_pairs(len(cells), tails, needs, lag)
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
        arcs=without_implied(arcs),
        earliest=earliest,
        latest=latest,
        parcel_start=np.concatenate([[0], np.cumsum(np.bincount(unit_of_row[rows], minlength=len(cells)))]),
        parcel_block=rows[np.argsort(unit_of_row[rows], kind="stable")],
        cell=_positions(model, cells),
        assumes=assumes,
    )


def sinking_benches(study: StudySpec, model: BlockModel) -> int | None:
    if study.mining.sinking_rate is None:
        return None
    height = model.grid.size[2]
    benches = study.mining.sinking_rate.blocks_within(height)
    if benches < 1:
        raise InputError(
            f"{study.name}, mining.sinking_rate: {study.mining.sinking_rate.amount:g} m a period is "
            f"less than one bench of {height:g} m\n  Use longer periods or a higher rate.",
            "SINKING_RATE_TOO_LOW",
            file=study.name,
            key="mining.sinking_rate",
        )
    return min(benches, model.grid.shape[2])


def _generous_shell(ground: Ground, values: FloatArray, pulls: list[Pull], within: BoolArray) -> BoolArray:
    """The pit with ore worth more, then lowered bench by bench until it can meet the floors with ease."""
    shell = ground.best_pit(np.where(values > 0, _GENEROUS * values, values))
    layer = ground.model.grid.shape[0] * ground.model.grid.shape[1]
    gains = [ground.summed(pull.gain) for pull in pulls]
    while True:
        lowered = shell.copy()
        lowered[:-layer] |= shell[layer:]
        lowered = ground.with_cover(lowered & within)
        if lowered.sum() <= shell.sum():
            return within
        shell = lowered
        if all(gain[shell].sum() >= _GENEROUS * pull.needed for gain, pull in zip(gains, pulls, strict=True)):
            return shell


def _positions(model: BlockModel, cells: IntArray) -> IntArray:
    return np.column_stack(model.grid.indices(cells)).astype(np.int32)
