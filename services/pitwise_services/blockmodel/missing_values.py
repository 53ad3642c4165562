"""Sentinels such as -99, and what to use in their place."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pitwise_core.errors import InputError
from pitwise_core.mine.labels import as_labels, as_numbers, category_key, number_in
from pitwise_core.mine.model import Labels
from pitwise_core.study.spec import Blocks
from pitwise_core.tables import Table
from pitwise_core.tables.numerals import NO_VALUE
from pitwise_core.tables.table import Column, blanks
from pitwise_core.wording import quoted

_SGEMS = -9966699.0
_USUAL_SENTINELS = (
    -9.0,
    -99.0,
    -999.0,
    -9999.0,
    -99999.0,
    -999999.0,
    -99.9,
    -99.99,
    -999.9,
    -999.25,
    -999.99,
    _SGEMS,
)


def apply_missing(table: Table, blocks: Blocks, exempt: Collection[str]) -> tuple[Table, list[str]]:
    """Blank the sentinels, then fill the blanks; with notes. A coordinate of -99 is a coordinate."""
    fill = {table.require(name): value for name, value in blocks.fill.items()}
    for name in fill.keys() & exempt:
        raise InputError(
            f"{table.name}: blocks.fill cannot apply to {quoted(name)}", "BAD_VALUE", key="blocks.fill"
        )
    columns, notes = dict(table.columns), []
    for name in (name for name in table.columns if name not in exempt):
        if blocks.missing:
            columns[name] = _blanked(columns[name], blocks.missing)
        if name in fill:
            columns[name], count = _filled(columns[name], fill[name])
            notes.append(
                f"{table.name}: {count:,} missing values of {quoted(name)} are taken as {quoted(fill[name])}"
            )
    return replace(table, columns=columns), notes


def _blanked(column: Column, sentinels: tuple[float | str, ...]) -> Column:
    if not isinstance(column, Labels):
        numbers = [number_in(mark) if isinstance(mark, str) else mark for mark in sentinels]
        # Single precision turns -99.9 into -99.900002.
        with np.errstate(over="ignore"):
            return np.where(
                np.isin(column, [*numbers, *np.array(numbers, np.float32).tolist()]), np.nan, column
            )
    marks = set(map(category_key, sentinels))
    kept = np.array([category_key(name) not in marks for name in column.names], bool)
    codes = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)[column.codes]
    labels = Labels(codes, [name for name, keep in zip(column.names, kept, strict=True) if keep])
    numeric = not kept.all() and all(
        name in NO_VALUE or not np.isnan(number_in(name)) for name in labels.names
    )
    return as_numbers(labels) if numeric else labels


def _filled(column: Column, value: float | str) -> tuple[Column, int]:
    gaps = blanks(column)
    if isinstance(column, Labels) or isinstance(value, str):
        labels = as_labels(column)
        names = list(dict.fromkeys([*labels.names, value if isinstance(value, str) else category_key(value)]))
        code = names.index(value if isinstance(value, str) else category_key(value))
        return Labels(np.where(gaps, code, labels.codes).astype(np.int32), names), int(gaps.sum())
    return np.where(gaps, value, column), int(gaps.sum())


def likely_sentinel(column: Column) -> float | None:
    """A usual sentinel that is the column's only negative value, or any absurdly large one."""
    if isinstance(column, Labels):
        return None
    lowest = float(np.fmin.reduce(column))
    if lowest in _USUAL_SENTINELS and (lowest == _SGEMS or not ((column < 0) & (column > lowest)).any()):
        return lowest
    extremes = (lowest, float(np.fmax.reduce(column)))
    return next((value for value in extremes if 1e21 <= abs(value) < np.inf), None)


def sentinel_warnings(table: Table, exempt: Collection[str]) -> list[str]:
    suspects = {name: likely_sentinel(column) for name, column in table.columns.items() if name not in exempt}
    return [
        f"{table.name}: {quoted(name)} holds {quoted(mark)}; if that means no value, list it in "
        "blocks.missing"
        for name, mark in suspects.items()
        if mark is not None
    ]
