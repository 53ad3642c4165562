"""Finding the header among the first rows, under titles and above a row of units."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

from pitwise_core.tables.numerals import NO_VALUE, look_numeric
from pitwise_core.tables.table import header_key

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
    r"[(\[]?(m|ft|feet|km|met(er|re)s?|(m|ft|yd)[3³]|[km]?t|tonnes|tons?|st|short tons?|kg|lb|%|pct|ppm|ppb"
    r"|gpt|opt|h|d|days|deg|\$|usd|-||(t|g|kg|lb|oz|st|tons?|km|\$|usd|ft[3³])/(c?m[3³]|ft[3³]|cc|s?t|ton|h))[)\]]?"
)
_UNIT_ONLY = re.compile(r"[(\[]?(k?m|ft|feet|met(er|re)s?|k?t|h|days|[^a-z]+|.*/.*|ppm)[)\]]?")
_TYPE = re.compile(
    r"(real|float|double|single|short|long|byte|int|integer|numeric|number|decimal|binary|bool|boolean"
    r"|char|character|alpha|alphanumeric|string|text|name|category|date)(\d*| ?\(.*\))"
)
# Vulcan describes its variables in rows between the header and the data.
_DESCRIPTION = re.compile(r"variable (description|type|default)s?:?")
# Micromine's row of origins and sizes ends with the point of the block that the coordinates give.
BLOCK_POINT = re.compile(r"cent(re|er|roid).*|(bottom|top)\W*(left|right).*", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    names: list[str] | None  # None: the file has no header.
    first_data_row: int  # From 0.
    units: list[str]
    skipped: tuple[list[str], ...] = ()  # Rows under the header that hold types, descriptions or a grid.
    preamble: tuple[str, ...] = ()  # All the rows above the data, their cells joined by tabs.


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
    skipped: list[list[str]] = []
    for index in range(header + 1, len(rows)):
        cells = [cell.casefold() for cell in rows[index] if cell]
        is_text = cells and not numeric[index] and any(numeric[index:])
        if is_text and _are_units(cells):
            units = rows[index]
        elif not cells or _DESCRIPTION.fullmatch(cells[0]) or all(re.fullmatch("[-=]{3,}", c) for c in cells):
            pass
        elif (is_text and _describes(rows[index], rows[index + 1 :])) or (
            skipped
            and _states_grid(
                rows[index], numeric[index], skipped[-1], extent(rows[header]), rows[index + 1 :]
            )
        ):
            skipped.append(rows[index])
        else:
            break
        first = index + 1
    names = [" ".join(cell.split()) for cell in rows[header]]
    return Heading(names, first, units, tuple(skipped), tuple(map("\t".join, rows[:first])))


def _describes(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row with no number gives the columns' types, or has words above three columns of numbers."""
    last = next((cells for cells in reversed(below[:-1] or below) if any(cells)), [])
    above_numbers = [cell for cell, is_number in zip(row, look_numeric(last), strict=False) if is_number]
    if above_numbers and all(_TYPE.fullmatch(cell.casefold()) for cell in row if cell):
        return True
    return sum(cell not in NO_VALUE and not cell.startswith("#") for cell in above_numbers) >= 3


def _states_grid(
    row: list[str], numbers: int, above: list[str], columns: int, below: list[list[str]]
) -> bool:
    """Micromine's origins and sizes under its types, or the rotation under those."""
    if numbers != 6:
        return False
    if extent(above) == 7 and BLOCK_POINT.fullmatch(above[6]):
        # Of its three angles, those about x and y are 0 in a level model.
        is_level = all(re.fullmatch(r"-?0([.,]0*)?", angle) for angle in row[1:3])
        return extent(row) == 6 and (columns != 6 or is_level)
    # A zone may be called Centre too, but then in more rows than one.
    is_alone = all(other[6:7] != row[6:7] for other in below)
    return extent(row) == 7 and bool(BLOCK_POINT.fullmatch(row[6])) and is_alone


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
