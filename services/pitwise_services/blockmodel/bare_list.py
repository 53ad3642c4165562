"""A file with no coordinates: one row for every cell of a stated grid."""

import math
from dataclasses import replace

import numpy as np

from pitwise_core.errors import InputError
from pitwise_core.mine.model import Grid
from pitwise_core.study.spec import Blocks
from pitwise_core.tables import Table
from pitwise_services.blockmodel.gridding import Placement, describe_grid
from pitwise_services.blockmodel.realisations import Realisations, unstacked

_UNSTATED = Grid((0.0, 0.0, 0.0), (1.0, 1.0, 1.0), (1, 1, 1))


def _grid(table: Table, blocks: Blocks) -> Grid:
    """The study's word counts before the file's."""
    stated = table.grid or _UNSTATED
    return Grid(
        blocks.origin or stated.origin,
        blocks.size or stated.size,
        blocks.shape or stated.shape,
        blocks.rotation,
    )


def as_bare_list(table: Table, blocks: Blocks) -> tuple[Table, Realisations | None]:
    grid = _grid(table, blocks)
    if not table.headed and (len(table.columns) == 1 or table.rows != grid.cells):
        values = np.column_stack([table.numbers(name, blank_ok=True) for name in table.columns])
        table = replace(
            table, columns={"value": values.ravel()}, lines=np.repeat(table.lines, values.shape[1])
        )
    table, realisations = unstacked(table, grid.cells)
    if table.rows != grid.cells:
        advice = "Check blocks.shape, and that the file is not cut off."
        if len(skipped := np.flatnonzero(np.diff(table.lines) > 1)) and table.rows < grid.cells:
            advice += f" Line {table.lines[skipped[0]] + 1} has no value (it is blank or NaN)."
        if table.rows > grid.cells:
            whole, rest = divmod(table.rows, grid.cells)
            advice += f" If it stacks realisations, number {whole + 1:,} has only {rest:,} values."
        if table.rows % grid.cells == 0:
            advice = f"It repeats the same values {table.rows // grid.cells:,} times. Check blocks.shape."
        raise InputError(
            f"{table.name}: holds {table.rows:,} values, but a grid of {' x '.join(map(str, grid.shape))} "
            f"has {grid.cells:,} cells\n  {advice}",
            "WRONG_LENGTH",
            file=table.name,
        )
    return table, realisations


def place_list(table: Table, blocks: Blocks) -> Placement:
    grid = _grid(table, blocks)
    by_zyx = np.arange(grid.cells).reshape(grid.shape[::-1])
    cell = by_zyx.transpose(["zyx".index(axis) for axis in reversed(blocks.order)]).ravel()
    volume = math.prod(grid.size) if blocks.size or grid.size != _UNSTATED.size else None
    notes = (f"{describe_grid(grid, blocks)}; listed with {blocks.order[0]} fastest and z upward",)
    unsized = f"{table.name}: nothing gives the block size, so slopes take each as a cube; give blocks.size"
    warnings = (unsized,) if volume is None else ()
    return Placement(
        grid, *grid.centres(cell), cell, volume, sub_blocked=False, notes=notes, warnings=warnings
    )
