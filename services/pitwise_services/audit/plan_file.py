"""Reads a schedule that any tool wrote: a period for each block, named by id or by position."""

from typing import BinaryIO

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._errors import InputError
from pitwise._labels import as_numbers
from pitwise._model import BlockModel, Labels, turn_clockwise
from pitwise._pushbacks import PushbackDesign, Shells
from pitwise._solution import Schedule
from pitwise._study.spec import StudySpec
from pitwise._tables import Table, read_table
from pitwise_services.audit.routing import UNSTATED
from pitwise_services.audit.sources import Source, period_count, place_names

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
    entry, block = _blocks(table, model, listed)
    destination = _destinations(table, place_names(source), listed)
    shares = table.find("fraction")
    fraction = table.numbers(shares, blank_ok=True)[listed] if shares else np.ones(len(listed))
    fraction = np.where(np.isnan(fraction), 1.0, fraction)
    return Schedule(block, period[entry].astype(np.int32), destination[entry], fraction[entry])


def read_pushbacks(
    study: StudySpec, model: BlockModel, table: Table, shells: Shells
) -> PushbackDesign | None:
    """The automatic pushbacks that the plan names, if any. Each waits for the one before."""
    column = table.find("pushback")
    if column is None or not len(listed := np.flatnonzero(table.labels(column).codes >= 0)):
        return None
    number, count = as_numbers(table.columns[column])[listed], study.pushbacks.count
    advice = "Drop the column to have the pushbacks designed, or state your own in pushbacks.column."
    unknown = listed[~np.isin(number, np.arange(1, count + 1))]
    refuse_rows(table, column, unknown, f"a pushback from 1 to {count}", advice, "UNKNOWN_PUSHBACK")
    entry, block = _blocks(table, model, listed)
    of_block = np.full(model.rows, -1, np.int32)
    of_block[block] = number[entry] - 1
    torn = listed[entry[of_block[block] != number[entry] - 1]]
    refuse_rows(
        table, column, torn, "the same as in this block's other rows", advice, "OVERLAPPING_PUSHBACKS"
    )
    numbers = range(int(number.max()))
    names, waits_for = tuple(str(n + 1) for n in numbers), tuple((n - 1,) if n else () for n in numbers)
    return PushbackDesign(shells, of_block, names, waits_for, designed=False)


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


def _blocks(table: Table, model: BlockModel, listed: IntArray) -> tuple[IntArray, IntArray]:
    """Pairs of a position in `listed` and a model row. The centre of a parent names all its sub-blocks."""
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
    x, y, z = (table.numbers(axis)[listed] for axis in axes)
    entry, rows = _rows_by_place(model, x, y, z)
    advice = "Give the blocks' centres, in the model's own coordinates."
    expected = f"this row's x, y and z to be the centre of a block of {model.source}"
    refuse_rows(table, axes[0], np.delete(listed, entry), expected, advice, "UNKNOWN_BLOCK")
    return entry, rows


def _refuse_elsewhere(
    table: Table, column: str, axes: list[str], model: BlockModel, listed: IntArray, rows: IntArray
) -> None:
    """Ids that follow another numbering would otherwise be read, without a sign, as other blocks."""
    stated = np.array([table.numbers(axis, blank_ok=True)[listed] for axis in axes])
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
