"""Simulations that list one realisation after another, made into a column for each."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from pitwise_core.errors import InputError
from pitwise_core.mine.labels import as_numbers, folded
from pitwise_core.mine.model import Labels
from pitwise_core.tables import Table
from pitwise_core.tables.table import Column, check_size, named_columns, taken
from pitwise_core.wording import quoted


@dataclass(frozen=True)
class Realisations:
    """Realisation n, counted from 1, of each of `names` is the column NAME_n."""

    file: str
    count: int
    cells: int
    names: tuple[str, ...]

    def __str__(self) -> str:
        first, last = (quoted(f"{self.names[0]}_{n}") for n in (1, self.count))
        stacked = f"holds {self.count:,} realisations of {self.cells:,} cells"
        return f"{self.file}: {stacked}, read as the columns {first} to {last}"

    def require_choice(self, used: Collection[str]) -> None:
        """A study that names none of them expects one value a block, so its shape may be wrong."""
        if not {folded(name) for name in self.names} & {folded(name.rpartition("_")[0]) for name in used}:
            raise InputError(
                f"{self}\n  Name one where the study uses it, such as {quoted(f'{self.names[0]}_1')}. "
                f"If it is one list of {self.count * self.cells:,} values, correct blocks.shape.",
                "WRONG_LENGTH",
                file=self.file,
                realisations=self.count,
            )


def numbered(columns: Collection[str]) -> list[str]:
    """Those that may be realisations."""
    return sorted({name for name in columns if re.search(r"_\d+$", name)})


def repeated_blocks(table: Table, coordinates: list[str]) -> int:
    """How many rows pass before the same positions come again in the same order; else all of them."""
    points = [as_numbers(table.columns[name]) for name in coordinates]
    again = np.flatnonzero(points[0] == points[0][0])
    for along in points[1:]:
        again = again[along[again] == along[0]]
    cells = int(again[1]) if len(again) > 1 else table.rows
    is_stacked = 1 < cells < table.rows and table.rows % cells == 0
    return cells if is_stacked and all(_is_repeated(along, cells) for along in points) else table.rows


def unstacked(table: Table, cells: int) -> tuple[Table, Realisations | None]:
    """A column that is the same in all realisations keeps its name. If all are, the table stays as it is."""
    if table.rows <= cells or table.rows % cells:
        return table, None
    count = table.rows // cells
    varying = tuple(name for name, column in table.columns.items() if not _is_repeated(column, cells))
    if not varying:
        return table, None
    check_size(f"{table.name}, as {count:,} realisations of {cells:,} cells", cells, count * len(varying))
    parts = [
        (f"{name}_{n + 1}" if name in varying else name, taken(column, np.arange(n * cells, (n + 1) * cells)))
        for name, column in table.columns.items()
        for n in range(count if name in varying else 1)
    ]
    columns = named_columns(table.name, [name for name, _ in parts], [column for _, column in parts])
    found = Realisations(table.name, count, cells, varying)
    return replace(table, columns=columns, lines=table.lines[:cells]), found


def _is_repeated(column: Column, cells: int) -> bool:
    values = column.codes if isinstance(column, Labels) else column
    return np.array_equal(values[cells:], values[:-cells], equal_nan=True)
