"""The data rows of delimited text, read quickly where they are regular and with care where not."""

import functools
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from pitwise_core.arrays import IntArray
from pitwise_core.errors import InputError
from pitwise_core.tables.columnar import floats
from pitwise_core.tables.heading import extent
from pitwise_core.tables.numerals import NO_VALUE, Spellings, typed_columns
from pitwise_core.tables.table import Column, blanks, check_size, header_key
from pitwise_core.tables.unpacking import Text

COMMENT = r"(?:#(?![A-Z/0]+[!?]|N/A|\d)|//)"  # But not #N/A, #DIV/0! or #12.
_SLAB = 2**23


@dataclass(frozen=True)
class Body:
    """The data rows of a text file."""

    name: str
    data: Text
    start: int  # Offset of the first of them,
    first_line: int  # and its line number.
    separator: str
    header: list[str]
    sample: list[list[str]]

    @functools.cached_property
    def has_quotes(self) -> bool:
        return self.data.find(b'"', self.start) >= 0


def read_body(
    body: Body, decimal: str | None, as_text: Collection[str]
) -> tuple[list[Column], IntArray, list[str]]:
    """The columns, each row's line, and notes. Blank rows are still in."""
    wanted = {header_key(title) for title in as_text}
    texts = {index for index, title in enumerate(body.header) if header_key(title) in wanted}
    if not body.sample:
        return [np.zeros(0) for _ in body.header], np.zeros(0, np.int32), []
    _refuse_cut_number(body)
    rows = pa.py_buffer(body.data)[body.start :]
    if body.separator == " ":
        rows = _single_spaced(rows)
    shown = [
        Spellings.of(pa.array([r[i] for r in body.sample if i < len(r)], pa.string()))
        for i in range(len(body.header))
    ]
    marks = set().union(*(column.marks for column in shown))
    point_is_usual = body.separator != ";"
    mark = decimal or (
        "." if point_is_usual and not marks else next(iter(marks)) if len(marks) == 1 else None
    )
    # The quick way: the sample says which columns are numbers, and the CSV reader converts them.
    numeric = {
        i for i, column in enumerate(shown) if len(column.texts) and not column.other_text.any()
    } - texts
    try:
        cells = _parse_in_slabs(body, rows, numeric if mark else set(), mark or ".")
    except pa.ArrowInvalid:
        cells = _parse_with_care(body, rows)
    lines = _line_numbers(body, cells)
    left = [index for index, column in enumerate(cells) if column.type != pa.float64()]
    if len(left) < len(cells) and mark in marks:
        decimal = mark
    typed = typed_columns(
        body.name,
        [body.header[index] for index in left],
        [cells[index] for index in left],
        lines,
        decimal=decimal,
        point_is_usual=point_is_usual,
        as_text={position for position, index in enumerate(left) if index in texts},
    )
    converted = dict(zip(left, typed, strict=True))
    columns = [
        converted[index] if index in converted else floats(cells[index]) for index in range(len(cells))
    ]
    _refuse_stray_fields(body, columns, lines)
    return columns, lines, ["decimals are marked by commas"] if mark == "," else []


def _refuse_cut_number(body: Body) -> None:
    """In a file written to fixed decimals, a last number with fewer and no line end has lost its digits."""
    lasts = [row[-1] for row in body.sample[:-1]]
    decimals = {len(match[1]) if (match := re.fullmatch(r"-?\d+[.,](\d+)", cell)) else 0 for cell in lasts}
    if len(lasts) < 20 or len(decimals) > 1 or 0 in decimals or not any(cell.endswith("0") for cell in lasts):
        return
    tail = re.split(r"[\r\n]", body.data[-4096:].decode(errors="replace"))[-1]
    last = re.fullmatch(r"-?\d*(?:[.,](\d*))?", tail.rpartition(body.separator)[2].strip())
    if tail.strip() and last and last[0] and len(last[1] or "") < min(decimals):
        line = body.data[:].count(b"\n") + 1
        raise InputError(
            f"{body.name}, line {line}: the file stops in mid-number, so it seems cut off"
            "\n  If it is whole, end its last line with a line break.",
            "CUT_OFF",
            file=body.name,
            line=line,
        )


def _parse_in_slabs(body: Body, rows: Any, numeric: set[int], mark: str) -> list[Any]:
    """Numbers go straight to their final arrays, so the reader's own memory is small and used again."""
    letters = np.frombuffer(rows, np.uint8)
    pieces = (letters[start : start + 2**18] for start in range(0, len(letters), 2**18))
    feeds, returns = np.sum([[np.count_nonzero(piece == end) for end in b"\n\r"] for piece in pieces], axis=0)
    check_size(body.name, max(feeds, returns), 0)
    most_rows = 1 + feeds + returns
    numbers = {index: np.empty(most_rows) for index in numeric}
    texts: dict[int, list[Any]] = {index: [] for index in range(len(body.header)) if index not in numeric}
    start = count = 0
    while start < len(letters):
        breaks = np.flatnonzero(letters[start + _SLAB : start + _SLAB + 2**16] == ord("\n"))
        stop = start + _SLAB + int(breaks[0]) + 1 if len(breaks) and not body.has_quotes else len(letters)
        cells = _parse(body, rows[start:stop], numeric, mark)
        for index, values in numbers.items():
            chunks = [chunk.to_numpy(zero_copy_only=False) for chunk in cells[index].chunks]
            np.concatenate(chunks, out=values[count : count + len(cells[index])])
        for index, chunks in texts.items():
            chunks += cells[index].chunks
        start, count = stop, count + len(cells[0])
    columns = {index: pa.array(values[:count]) for index, values in numbers.items()}
    columns |= {index: pa.chunked_array(chunks, pa.string()) for index, chunks in texts.items()}
    return [columns[index] for index in range(len(body.header))]


def _parse(body: Body, rows: Any, numeric: set[int], mark: str, on_bad_row: Any = None) -> list[Any]:
    names = [str(index) for index in range(len(body.header))]
    table = arrow_csv.read_csv(
        pa.BufferReader(rows),
        arrow_csv.ReadOptions(column_names=names, block_size=2**20, use_threads=on_bad_row is None),
        # Empty lines come back as rows of nothing, which keeps the line numbers true.
        arrow_csv.ParseOptions(
            delimiter=body.separator,
            ignore_empty_lines=False,
            newlines_in_values=body.has_quotes,
            invalid_row_handler=on_bad_row,
        ),
        arrow_csv.ConvertOptions(
            column_types={name: pa.float64() if int(name) in numeric else pa.string() for name in names},
            null_values=list(NO_VALUE),
            decimal_point=mark,
        ),
    )
    return list(table.columns)


def _parse_with_care(body: Body, rows: Any) -> list[Any]:
    """Every cell as text, with comments blanked; a row of the wrong length is refused by its line."""
    skipped: list[int] = []
    refused: list[Any] = []

    def on_bad_row(row: Any) -> str:
        if re.match(rf'[\s"{re.escape(body.separator)}]*$|\s*{COMMENT}', row.text):
            skipped.append(row.number)
            return "skip"
        refused.append(row)
        return "error"

    try:
        cells = _parse(body, rows, set(), ".", on_bad_row)
    except pa.ArrowInvalid as error:
        if not refused:
            message = f"{body.name}: has an overlong line, or a quotation mark that is never closed"
            raise InputError(message, "DAMAGED_FILE", file=body.name) from error
        line, found, wanted = (
            body.first_line + refused[0].number - 1,
            refused[0].actual_columns,
            len(body.header),
        )
        advice = "The file may be cut off there, or a value left out."
        if found > wanted:
            advice = "A value may hold the separator, as a decimal comma does; such values need quotes."
        message = f"{body.name}, line {line}: found {found} fields, expected {wanted}\n  {advice}"
        raise InputError(message, "RAGGED_ROW", file=body.name, line=line) from None
    # Skipped lines go back in as blank rows.
    kept = np.ones(len(cells[0]) + len(skipped), bool)
    kept[np.array(skipped, int) - 1] = False
    source = np.cumsum(kept) - 1
    if len(cells[0]):
        kept &= ~pc.match_substring_regex(cells[0], r"^\s*(#\s|//)").to_numpy()[source]
    return cells if kept.all() else [column.take(pa.array(source, mask=~kept)) for column in cells]


def _single_spaced(rows: Any) -> Any:
    """Runs of blanks become one space, and those at either end of a line go."""
    letters = np.frombuffer(rows, np.uint8)
    blank = (letters == ord(" ")) | (letters == ord("\t"))
    gap = blank | (letters == ord("\n")) | (letters == ord("\r"))
    letters = np.where(blank, np.uint8(ord(" ")), letters)[~(blank & np.append(gap[1:], True))]
    starts_line = np.append(True, (letters[:-1] == ord("\n")) | (letters[:-1] == ord("\r")))
    return pa.py_buffer(letters[~((letters == ord(" ")) & starts_line)])


def _line_numbers(body: Body, cells: list[Any]) -> IntArray:
    lines = np.arange(body.first_line, body.first_line + len(cells[0]), dtype=np.int32)
    if not body.has_quotes:
        return lines
    for column in cells:
        if column.type == pa.string():
            breaks = pc.fill_null(pc.count_substring(column, "\n"), 0).to_numpy()
            # An open quotation mark swallows whole rows without a trace.
            rows_within = pc.fill_null(pc.count_substring(column, body.separator), 0).to_numpy()
            swallowed = (breaks > 0) & (rows_within >= len(cells) - 1)
            if swallowed.any():
                line = lines[swallowed.argmax()]
                message = f"{body.name}, line {line}: a quotation mark opens here and takes in the rows below"
                raise InputError(message, "DAMAGED_FILE", file=body.name, line=line)
            lines[1:] += np.cumsum(breaks[:-1], dtype=np.int32)
    return lines


def _refuse_stray_fields(body: Body, columns: list[Column], lines: IntArray) -> None:
    """More values than names: nothing says which belongs to which."""
    named = extent(body.header)
    for column in columns[named:] if named else []:
        if (filled := ~blanks(column)).any():
            line = lines[filled.argmax()]
            raise InputError(
                f"{body.name}, line {line}: has more values than the header has names ({named})\n  Name "
                "every column. If decimals are marked by commas, separate the fields by semicolons.",
                "RAGGED_ROW",
                file=body.name,
                line=line,
            )
