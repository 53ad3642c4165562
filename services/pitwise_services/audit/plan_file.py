"""Reads a schedule that any tool wrote: a period for each block, named by id or by position."""

import re
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.labels import as_numbers
from pitwise_core.mine.model import BlockModel, Labels, turn_clockwise
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study.spec import StudySpec
from pitwise_core.tables import Table, read_table
from pitwise_core.tables.table import blanks
from pitwise_core.wording import quoted
from pitwise_services.audit.routing import UNSTATED
from pitwise_services.audit.sources import Source, period_count, place_names

_MOST_PUSHBACKS = 200
_BLOCK = ("block", "block_id", "id")
_PERIOD = ("period", "year")
_DESTINATION = ("destination", "dest")
_AXES = [(axis, f"{axis}c", f"centroid_{axis}") for axis in "xyz"]


def plan_table(model: BlockModel, name: str, data: bytes | BinaryIO) -> Table:
    text_ids = _BLOCK if isinstance(model.id, Labels) else ()
    return read_table(name, data, as_text=(*_DESTINATION, *text_ids))


def read_plan(source: Source, model: BlockModel, table: Table, first_period: int) -> Schedule:
    """Rows with a blank period stay in the ground. Blank or absent destinations come back UNSTATED."""
    column = table.require(*_PERIOD)
    period = table.numbers(column, blank_ok=True) - first_period
    listed = np.flatnonzero(~np.isnan(period))
    period, periods = period[listed], period_count(source)
    refuse_rows(
        table,
        column,
        listed[(period < 0) | (period >= periods) | (period != period.round())],
        f"a period from {first_period} to {first_period + periods - 1}",
        "Leave out the blocks that are not mined, or leave their period blank. "
        f"If the first period is {int(not first_period)}, pass --first-period {int(not first_period)}.",
        "BAD_PERIOD",
    )
    entry, block = named_blocks(table, model, listed)
    destination = _destinations(table, place_names(source), listed)
    shares = table.find("fraction")
    fraction = table.numbers(shares, blank_ok=True)[listed] if shares else np.ones(len(listed))
    fraction = np.where(np.isnan(fraction), 1.0, fraction)
    return Schedule(block, period[entry].astype(np.int32), destination[entry], fraction[entry])


def plan_cautions(table: Table) -> list[str]:
    """Where `read_plan` falls back on a default although the file seems to say more."""
    cautions = []
    for names, pattern, default in (
        (("fraction",), "frac|share|percent|pct|portion|tonn|tons", "each row counts as a whole block"),
        (_DESTINATION, "dest|rout|process|plant|sent", "destinations are chosen for it"),
    ):
        alike = [name for name in table.names if re.search(pattern, name, re.IGNORECASE)]
        if alike and not table.find(*names):
            cautions.append(f"{table.name}: {quoted(alike[0])} is not read as {names[0]}, so {default}")
    if shares := table.find("fraction"):
        blank = blanks(table.columns[shares]) & ~blanks(table.columns[table.require(*_PERIOD)])
        if blank.any():
            place = f"{table.name}, line {table.lines[blank.argmax()]} (rows like this: {blank.sum():,})"
            cautions.append(f"{place}: has no fraction, and counts as a whole block")
    return cautions


def read_pushbacks(
    study: StudySpec, model: BlockModel, table: Table, designed: PushbackDesign
) -> PushbackDesign | None:
    """The automatic pushbacks that the plan names, if any. `designed` gives the shells and the pits."""
    column = table.find("pushback")
    if column is None or not len(listed := np.flatnonzero(table.labels(column).codes >= 0)):
        return None
    number, stated = as_numbers(table.columns[column])[listed], study.pushbacks.count
    count = stated if isinstance(stated, int) else _MOST_PUSHBACKS
    advice = "Drop the column to have the pushbacks designed, or state your own in pushbacks.column."
    unknown = listed[~np.isin(number, np.arange(1, count + 1))]
    refuse_rows(table, column, unknown, f"a pushback from 1 to {count}", advice, "UNKNOWN_PUSHBACK")
    entry, block = named_blocks(table, model, listed)
    of_block = np.full(model.rows, -1, np.int32)
    of_block[block] = number[entry] - 1
    torn = listed[entry[of_block[block] != number[entry] - 1]]
    refuse_rows(
        table, column, torn, "the same as in this block's other rows", advice, "OVERLAPPING_PUSHBACKS"
    )
    names = tuple(str(n + 1) for n in range(int(number.max())))
    pits = _pits(of_block, len(names), designed)
    return PushbackDesign(
        designed.shells, of_block, names, _waits_for(model, of_block, len(names)), False, pits=pits
    )


def _waits_for(model: BlockModel, of_block: IntArray, count: int) -> tuple[tuple[int, ...], ...]:
    """The direct waits, where a pushback waits for each earlier one that lies straight above some of it."""
    rows, columns = np.flatnonzero(of_block >= 0), model.grid.shape[0] * model.grid.shape[1]
    bench, column = np.divmod(model.cell[rows], columns)
    lowest, highest = np.full((count, columns), model.grid.shape[2]), np.full((count, columns), -1)
    np.minimum.at(lowest, (of_block[rows], column), bench)
    np.maximum.at(highest, (of_block[rows], column), bench)
    waits = np.tril([(own < highest).any(axis=1) for own in lowest], -1)
    for later in range(count):
        waits[later] |= waits[waits[later]].any(axis=0)
    return tuple(tuple(np.flatnonzero(own & ~waits[own].any(axis=0)).tolist()) for own in waits)


def _pits(of_block: IntArray, count: int, designed: PushbackDesign) -> tuple[str, ...]:
    """Each pushback is in the pit of the designed one with which it shares the most blocks."""
    if not designed.pits:
        return ()
    both, shared = (of_block >= 0) & (designed.of_block >= 0), np.zeros((count, len(designed.pits)))
    np.add.at(shared, (of_block[both], designed.of_block[both]), 1)
    return tuple(designed.pits[own.argmax()] if own.any() else "" for own in shared)


def refuse_rows(table: Table, column: str, rows: IntArray, expected: str, advice: str, reason: str) -> None:
    table.refuse(np.isin(np.arange(table.rows), rows), column, expected, reason, advice)


def _unescaped(names: list[str]) -> dict[str, int]:
    """Positions by name, also with the apostrophe that keeps a name from being a formula in our own files."""
    return {f"'{name}": n for n, name in enumerate(names)} | {name: n for n, name in enumerate(names)}


def positions_by_name(labels: list[str], names: list[str]) -> list[int]:
    """An unknown label gets the position after the last."""
    exact, any_case = _unescaped(names), _unescaped([name.lower() for name in names])
    return [exact.get(label, any_case.get(label.lower(), len(names))) for label in labels]


def _destinations(table: Table, names: list[str], listed: IntArray) -> IntArray:
    column = table.find(*_DESTINATION)
    if column is None:
        return np.full(len(listed), UNSTATED)
    labels, unknown = table.labels(column), len(names)
    known = positions_by_name(labels.names, names)
    destination: IntArray = np.array([*known, UNSTATED])[labels.codes[listed]]
    advice = "Rename them, or leave them blank to have them chosen."
    expected = f"one of {', '.join(names)}"
    refuse_rows(table, column, listed[destination == unknown], expected, advice, "UNKNOWN_DESTINATION")
    return destination


def named_blocks(table: Table, model: BlockModel, listed: IntArray) -> tuple[IntArray, IntArray]:
    """Pairs of a position in `listed` and a model row. Rows of air may be named, and are passed over."""
    entry, rows = _named_rows(table, _with_air(model), listed)
    rock = rows < model.rows
    return entry[rock], rows[rock]


def _with_air(model: BlockModel) -> BlockModel:
    """The ids and places of the rock, and then of the air."""
    air = model.air
    if air is None:
        return model
    ids: IntArray | Labels
    if isinstance(model.id, Labels) and isinstance(air.id, Labels):
        ids = Labels(np.append(model.id.codes, air.id.codes), model.id.names)
    else:
        ids = np.append(model.ids(np.arange(model.rows)), air.ids(np.arange(air.rows)))
    x, y, z, cell = (np.append(getattr(model, name), getattr(air, name)) for name in ("x", "y", "z", "cell"))
    return replace(air, id=ids, x=x, y=y, z=z, cell=cell)


def _named_rows(table: Table, model: BlockModel, listed: IntArray) -> tuple[IntArray, IntArray]:
    """The centre of a parent names all its sub-blocks."""
    axes = [found for aliases in _AXES if (found := table.find(*aliases))]
    placed = len(axes) == 3 and not np.isnan(model.x[:1]).any()
    # Another tool's `id` may follow its own numbering, so position counts for more.
    column = table.find(*(_BLOCK[:1] if placed else _BLOCK))
    if column:
        rows = rows_by_id(table, column, model, listed)
        advice = "Blocks go by blocks.id, or else by data row from 0; or drop the column and give x, y and z."
        refuse_rows(table, column, listed[rows < 0], f"a block of {model.source}", advice, "UNKNOWN_BLOCK")
        if placed:
            _refuse_elsewhere(table, column, axes, model, listed, rows)
        return np.arange(len(listed)), rows
    if not placed:
        raise InputError(
            f"{table.name}: nothing names the blocks; found the columns {', '.join(table.names)}\n"
            "  Give `block`, or `x`, `y` and `z` if the model has coordinates.",
            "MISSING_COLUMN",
            file=table.name,
        )
    x, y, z = (table.numbers(axis)[listed] * model.metres_per_unit for axis in axes)
    entry, rows = _rows_by_place(model, x, y, z)
    advice = "Give the blocks' centres, in the model's own coordinates."
    expected = f"this row's x, y and z to be the centre of a block of {model.source}"
    refuse_rows(table, axes[0], np.delete(listed, entry), expected, advice, "UNKNOWN_BLOCK")
    return entry, rows


def _refuse_elsewhere(
    table: Table, column: str, axes: list[str], model: BlockModel, listed: IntArray, rows: IntArray
) -> None:
    """Ids that follow another numbering would otherwise be read, without a sign, as other blocks."""
    stated = np.array([table.numbers(axis, blank_ok=True)[listed] for axis in axes]) * model.metres_per_unit
    apart = np.linalg.norm(stated - [model.x[rows], model.y[rows], model.z[rows]], axis=0)
    expected = f"the block of {model.source} at this row's x, y and z"
    advice = "Drop either this column or the coordinates, whichever is wrong."
    refuse_rows(
        table, column, listed[apart > 0.9 * min(model.grid.size)], expected, advice, "BLOCK_ELSEWHERE"
    )


def rows_by_id(table: Table, column: str, model: BlockModel, listed: IntArray) -> IntArray:
    if isinstance(model.id, Labels):
        codes, labels = _unescaped(model.id.names), table.labels(column)
        wanted = np.array([*(codes.get(name, -1) for name in labels.names), -1])[labels.codes[listed]]
        return _positions(model.id.codes, wanted)
    return _positions(model.id, table.numbers(column, blank_ok=True)[listed])


def _positions(keys: IntArray, wanted: IntArray | FloatArray) -> IntArray:
    """Where each wanted key stands among `keys`, or -1."""
    order = np.argsort(keys, kind="stable")
    found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


def _rows_by_place(
    model: BlockModel, x: FloatArray, y: FloatArray, z: FloatArray
) -> tuple[IntArray, IntArray]:
    grid = model.grid
    along = (*turn_clockwise(x - grid.origin[0], y - grid.origin[1], -grid.rotation), z - grid.origin[2])
    steps = np.column_stack(along) / grid.size
    index = np.floor(steps.clip(-1, grid.shape)).astype(np.int64)
    inside = ((index >= 0) & (index < grid.shape)).all(axis=1)
    cell = np.where(inside, index @ np.cumprod([1, *grid.shape[:2]]), -1)

    # Pair each point with every row of its cell.
    order = np.argsort(model.cell, kind="stable")
    first, end = (np.searchsorted(model.cell[order], cell, side) for side in ("left", "right"))
    entry = np.arange(len(cell)).repeat(end - first)
    rows = order[np.arange(len(entry)) + (end - np.cumsum(end - first))[entry]]

    near = 0.02  # Of a cell: coordinates are rounded in files.
    offset = np.column_stack([model.x[rows] - x[entry], model.y[rows] - y[entry], model.z[rows] - z[entry]])
    own = np.linalg.norm(offset, axis=1) <= near * min(grid.size)
    parent = (abs(steps - index - 0.5) <= near).all(axis=1)
    parent[entry[own]] = False
    keep = own | parent[entry]
    return entry[keep], rows[keep]
