"""Rules on when each block is dug: shares, whole blocks, slopes, sinking rate and areas."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.model import BlockModel, MineLibInstance
from pitwise_core.mine.plans import Schedule
from pitwise_core.study import in_area, slope_zones
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit.cones import least_claim, pattern_cone, slope_cones
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.ledger import totals
from pitwise_services.audit.sources import Source

SHARE_TOLERANCE = 1e-5  # Shares in a file are often rounded to six decimals.


@dataclass(frozen=True)
class Timeline:
    """For each row of the model. `never`, the number of periods, stands for a block left behind."""

    start: IntArray
    finish: IntArray
    share: FloatArray
    never: int

    @classmethod
    def of(cls, schedule: Schedule, rows: int, periods: int) -> "Timeline":
        real = schedule.fraction > SHARE_TOLERANCE
        block, period = schedule.block[real], schedule.period[real].astype(np.int32)
        start, finish = np.full(rows, periods, np.int32), np.zeros(rows, np.int32)
        np.minimum.at(start, block, period)
        np.maximum.at(finish, block, period)
        share = totals(schedule.block, schedule.fraction, rows)
        finish[share < 1 - SHARE_TOLERANCE] = periods
        return cls(start, finish, share, periods)


@dataclass(frozen=True)
class Group:
    """Rows whose needs bind only some of the rock above them."""

    rows: BoolArray
    binds: BoolArray


@dataclass(frozen=True)
class Order:
    """In what sense one block must precede another."""

    finished_first: bool = True  # Otherwise it need only start no later, and end no later.
    groups: list[Group] | None = None

    def comparisons(self, dug: Timeline) -> Iterator[tuple[IntArray, IntArray]]:
        """Per row, the period by which it needs the rock above gone, and the period that it goes itself."""
        pairs = [(dug.start, dug.finish)] if self.finished_first else [(dug.start,) * 2, (dug.finish,) * 2]
        for due, gone in pairs:
            if self.groups is None:
                yield due, gone
            for group in self.groups or ():
                yield np.where(group.rows, due, dug.never), np.where(group.binds, gone, -1)


def check_shares(schedule: Schedule, dug: Timeline, found: Findings) -> None:
    bad = ~(schedule.fraction >= 0)
    shares = schedule.fraction[bad]
    found.add_blocks(
        "fraction", schedule.block[bad], schedule.period[bad], lambda n: f"has a fraction of {shares[n]:g}"
    )
    over = np.flatnonzero(dug.share > 1 + SHARE_TOLERANCE)
    total = dug.share[over]
    found.add_blocks(
        "fraction", over, dug.start[over], lambda n: f"is mined {total[n]:g} times over", total - 1
    )


def check_whole_blocks(model: BlockModel, dug: Timeline, found: Findings) -> None:
    rows = np.flatnonzero(dug.start != dug.finish)
    start, finish, share = dug.start[rows], dug.finish[rows], dug.share[rows]

    def describe(n: int) -> str:
        if finish[n] == dug.never:
            return f"is only {share[n]:.4%} mined; a block is mined whole or not at all"
        return f"is spread over periods {start[n] + 1} to {finish[n] + 1}; a block is mined in one period"

    found.add_blocks(
        "whole_block", rows, start, describe, np.where(finish == dug.never, 1 - share, finish - start)
    )
    if model.sub_blocked:
        parent = _by_cell(model, np.minimum, dug.start, dug.never)[model.cell]
        late = np.flatnonzero(dug.start > parent)
        found.add_blocks(
            "sub_block",
            late,
            parent[late],
            lambda n: (
                f"is {found.when(dug.start[late[n]])}, "
                f"but another part of its parent block is {found.when(parent[late[n]])}"
            ),
        )


def undercut(
    source: Source, model: BlockModel, due: IntArray, gone: IntArray, never: int
) -> tuple[IntArray, IntArray]:
    """The rows that outlast a block which needs them, and for each the earliest such block."""
    if isinstance(source, MineLibInstance):
        below, above = source.arcs.tails, source.arcs.needs
        broken = np.flatnonzero(gone[above] > due[below])
        broken = broken[np.argsort(due[below[broken]], kind="stable")]
        rows, first = np.unique(above[broken], return_index=True)
        return rows, below[broken[first]]

    grid, shape = model.grid, model.grid.shape[::-1]
    mined = np.flatnonzero(due < never)
    # A claim is a period and a row in one number, so the least one names the first block to need a cell.
    kind = np.int32 if (never + 1) * model.rows < 2**31 - 1 else np.int64
    claims = np.full(grid.cells, np.iinfo(kind).max, kind)
    np.minimum.at(claims, model.cell[mined], (due[mined].astype(np.int64) * model.rows + mined).astype(kind))
    if source.slope.pattern:
        cones, zone_of = [pattern_cone(source.slope.pattern)], np.zeros(model.rows, np.int8)
    else:
        profiles, zone_of = slope_zones(source.slope, model)
        cones = slope_cones(profiles, grid, source.slope.benches)
    zones = np.zeros((len(cones), grid.cells), bool)
    zones[zone_of[mined], model.cell[mined]] = True
    air = np.ones(grid.cells, bool)
    air[model.cell] = False
    least = least_claim(claims.reshape(shape), list(zones.reshape(-1, *shape)), cones, air.reshape(shape))
    claim = least.ravel()[model.cell]
    rows = np.flatnonzero(claim // model.rows < gone)
    return rows, claim[rows] % model.rows


def check_slopes(source: Source, model: BlockModel, dug: Timeline, order: Order, found: Findings) -> None:
    cases = []
    for due, gone in order.comparisons(dug):
        above, below = undercut(source, model, due, gone, dug.never)
        cases.append((above, below, gone[above], due[below]))
    above, below, gone, due = _once_each(cases)
    found.add_blocks(
        "slope",
        above,
        due,
        lambda n: (
            f"is {found.when(gone[n])}, "
            f"but {found.block(below[n])} needs it out of the way and is {found.when(due[n])}"
        ),
        gone - due,
        cause=below,
    )


def check_sinking(study: StudySpec, model: BlockModel, dug: Timeline, order: Order, found: Findings) -> None:
    if study.mining.sinking_rate is None:
        return
    grid = model.grid
    benches = np.array([rate.blocks_within(grid.size[2]) for rate in study.mining.sinking_rate])
    cases = []
    for due, gone in order.comparisons(dug):
        cleared = _by_cell(model, np.maximum, gone, -1)
        over = model.cell + benches.take(due, mode="clip") * grid.shape[0] * grid.shape[1]
        rows = np.flatnonzero((due < dug.never) & (over < grid.cells))
        rows = rows[cleared[over[rows]] >= due[rows]]
        cases.append((rows, due[rows], cleared[over[rows]]))
    rows, due, gone = _once_each(cases)
    found.add_blocks(
        "mining.sinking_rate",
        rows,
        due,
        lambda n: (
            f"is {found.when(due[n])}, but the block {benches[due[n]]} "
            f"bench{'es' * (int(benches[due[n]]) > 1)} above it must go a period earlier "
            f"and is {found.when(gone[n])}"
        ),
        gone + 1 - due,
    )


def _once_each(cases: Sequence[tuple[IntArray, ...]]) -> list[IntArray]:
    """Joins tables of parallel arrays, keeping the first entry for each row of the first array."""
    joined = [np.concatenate(arrays) for arrays in zip(*cases, strict=True)]
    first = np.unique(joined[0], return_index=True)[1]
    return [array[first] for array in joined]


def check_areas(study: StudySpec, model: BlockModel, dug: Timeline, found: Findings) -> None:
    """A pit has no periods, so only forbidden ground binds it."""
    for area in study.areas:
        inside = in_area(area, model)
        if not area.mine:
            rule = "its area may not be mined"
            _blame(found, f"areas.{area.name}.mine", inside & (dug.start < dug.never), dug.start, rule)
        if found.periods and area.earliest is not None:
            rule = f"its area opens in period {area.earliest + 1}"
            early = inside & (dug.start < min(area.earliest, dug.never))
            _blame(found, f"areas.{area.name}.earliest", early, dug.start, rule, area.earliest)
        if found.periods and area.latest is not None:
            rule = f"its area must be gone by period {area.latest + 1}"
            late = inside & (dug.finish > area.latest)
            _blame(found, f"areas.{area.name}.latest", late, dug.finish, rule, area.latest)


def _blame(
    found: Findings, key: str, broken: BoolArray, period: IntArray, rule: str, due: int | None = None
) -> None:
    rows = np.flatnonzero(broken)
    when = period[rows]
    missed_by = None if due is None else abs(when - due)
    found.add_blocks(key, rows, when, lambda n: f"is {found.when(when[n])}, but {rule}", missed_by)


def _by_cell(model: BlockModel, combine: np.ufunc, values: IntArray, empty: int) -> IntArray:
    cells = np.full(model.grid.cells, empty, values.dtype)
    combine.at(cells, model.cell, values)
    return cells
