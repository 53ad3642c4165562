"""Finding the header among the first rows, under titles and above a row of units."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

from pitwise._tables.numerals import NO_VALUE, look_numeric
from pitwise._tables.table import header_key

SAMPLE_ROWS = 400

# Two of these in a row mark it as the header, whatever stands above it.
_TELLING = {
    "x",
    "y",
    "z",
    "xc",
    "yc",
    "zc",
    "centroidx",
    "centroidy",
    "xcentre",
    "ycentre",
    "block",
    "period",
}
_UNIT = re.compile(
    r"[(\[]?(m|ft|m3|m³|t|kt|mt|t/m3|t/m³|g/cm3|g/cc|%|pct|ppm|ppb|g/t|gpt|oz/t|h|km|t/h|\$|\$/t|usd|usd/t|-|)[)\]]?"
)
_UNIT_ONLY = re.compile(r"[(\[]?(m|[^a-z]+|.*/.*|ppm)[)\]]?")
# Vulcan describes its variables in rows between the header and the data.
_DESCRIPTION = re.compile(r"variable (descriptions|types|defaults):?")


@dataclass(frozen=True)
class Heading:
    names: list[str] | None  # None: the file has no header.
    first_data_row: int  # From 0.
    units: list[str]


def extent(cells: list[str]) -> int:
    """How many cells, up to the last filled one."""
    return next((index + 1 for index in reversed(range(len(cells))) if cells[index]), 0)


def find_heading(rows: list[list[str]]) -> Heading:
    """`rows` are the first of the file, stripped, and not all blank."""
    flags = iter(look_numeric([cell for row in rows for cell in row]).tolist())
    numeric = [sum(itertools.islice(flags, len(row))) for row in rows]
    header = _header_row(rows, numeric)
    if header is None:
        return Heading(None, next(index for index, count in enumerate(numeric) if count), [])
    first, units = header + 1, []
    for index in range(header + 1, len(rows)):
        cells = [cell.casefold() for cell in rows[index] if cell]
        if cells and not numeric[index] and any(numeric[index:]) and _are_units(cells):
            first, units = index + 1, rows[index]
        elif not cells or _DESCRIPTION.fullmatch(cells[0]) or all(re.fullmatch("[-=]{3,}", c) for c in cells):
            first = index + 1
        else:
            break
    return Heading([" ".join(cell.split()) for cell in rows[header]], first, units)


def _are_units(cells: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells)) and any(
        _UNIT_ONLY.fullmatch(cell) and cell != "-" for cell in cells
    )


def _header_row(rows: list[list[str]], numeric: list[int]) -> int | None:
    filled = [index for index, row in enumerate(rows) if any(row)]
    filled = [index for index in filled if not _DESCRIPTION.fullmatch(rows[index][0].casefold())] or filled
    widths = Counter(extent(rows[index]) for index in reversed(filled[len(filled) // 2 :]))
    width = widths.most_common(1)[0][0]
    for index, following in zip(filled, [*filled[1:], filled[-1]], strict=True):
        keys = {header_key(cell) for cell in rows[index]}
        heads_rows = numeric[following] or extent(rows[index]) >= width
        if len(keys & _TELLING) >= 2 and not numeric[index] and heads_rows:
            return index
    wide = [index for index in filled if sum(map(bool, rows[index])) * 2 > width] or filled
    wide = [index for index in wide if extent(rows[index]) >= width or numeric[index] * 2 >= width] or wide
    first_data = next((index for index in wide if numeric[index]), None)
    candidates = [index for index in wide if first_data is None or index < first_data]
    candidates = [index for index in candidates if any(cell not in NO_VALUE for cell in rows[index])]
    if not candidates:
        return wide[0] if first_data is None or _heads_numbers(rows, wide) else None
    if width == 1 and first_data is None:
        return candidates[0]
    # A title as wide as the table is set off by a blank row, or is narrower than the header below it.
    for above, below in itertools.pairwise(candidates[:10]):
        set_off = not all(map(any, rows[above:below])) and first_data is not None
        if not set_off and sum(map(bool, rows[above])) >= sum(map(bool, rows[below])):
            return above
    return candidates[:10][-1]


def _heads_numbers(rows: list[list[str]], wide: list[int]) -> bool:
    """Whether the first row, though it holds numbers, has text above a column of numbers."""
    first, rest = rows[wide[0]], [rows[index] for index in wide[1:]]
    for position, is_number in enumerate(look_numeric(first).tolist()):
        if not is_number and first[position] not in NO_VALUE:
            below = [row[position] for row in rest if position < len(row)]
            if below and look_numeric(below).all():
                return True
    return False
