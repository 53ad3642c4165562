"""Delimited text: any usual separator, decimal mark and line end, with titles, comments and blank rows."""

import csv
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from pitwise._arrays import IntArray
from pitwise._errors import InputError
from pitwise._tables.columnar import finish_table, floats
from pitwise._tables.heading import SAMPLE_ROWS, Heading, extent, find_heading
from pitwise._tables.numerals import NO_VALUE, Spellings, look_numeric, typed_columns
from pitwise._tables.table import Column, Table, blanks, check_size, header_key

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_BYTES = 2**22
_LINE = re.compile(rb"([^\r\n]*)(?:\r\n|\r|\n|\Z)")
_COMMENT = r"(?:#(?![A-Z/0]+[!?]|N/A)|//)"  # But not a spreadsheet's #N/A or #DIV/0!.


@dataclass(frozen=True)
class Body:
    """The data rows of a text file."""

    name: str
    data: bytes
    start: int  # Offset of the first of them,
    first_line: int  # and its line number.
    separator: str
    header: list[str]
    sample: list[list[str]]


def first_lines(data: bytes, count: int) -> tuple[list[str], list[int]]:
    """Up to `count` lines, and where each starts, then where the last ends."""
    lines: list[str] = []
    starts = [0]
    while len(lines) < count and starts[-1] < min(len(data), _SAMPLE_BYTES):
        match = _LINE.match(data, starts[-1])
        assert match is not None
        lines.append(match[1][:_SAMPLE_BYTES].decode(errors="replace"))
        starts.append(match.end())
    return lines, starts


def read_delimited(name: str, data: bytes, decimal: str | None, as_text: Collection[str]) -> Table:
    lines, starts = first_lines(data, SAMPLE_ROWS)
    stated = re.fullmatch(r'"?sep=([\t;|, ])"?[;,]*', lines[0], re.IGNORECASE)  # Excel's hint.
    plain = ["" if re.match(rf"\s*{_COMMENT}", line) else line for line in lines]
    if stated:
        plain[0] = ""
    separator = stated[1] if stated else _separator(plain, decimal)
    rows = [split(line, separator) for line in plain]
    if not any(map(any, rows)):
        raise InputError(f"{name}: holds no table in its first {len(lines)} lines", "EMPTY_FILE", file=name)
    heading = _or_commented(find_heading(rows), lines, rows, separator)
    first = heading.first_data_row
    sample = [row for row in rows[first:] if any(row)]
    # Rows may all end with a separator that the header lacks, or the reverse.
    usual = Counter(map(len, sample)).most_common(1)[0][0] if sample else 0
    header = heading.names[: extent(heading.names)] if heading.names else []
    header += [""] * (usual - len(header))
    check_size(name, 0, len(header))
    body = Body(name, data, starts[first], first + 1, separator, header, sample)
    columns, numbers, notes = read_body(body, decimal, as_text)
    if separator != "," and len(header) > 1:
        notes.insert(0, f"fields are separated by {_SEPARATORS[separator]}")
    return finish_table(name, heading, columns, numbers, notes)


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _separator(lines: list[str], decimal: str | None) -> str:
    """The first that splits most of the later lines into as many fields. Commas come late, for 1,5;2,5."""
    filled = [line for line in lines if line.strip()]
    later = filled[len(filled) // 2 :]
    for separator in _SEPARATORS:
        counts = Counter(len(split(line, separator)) for line in later if separator in line.strip(" "))
        if sum(times for fields, times in counts.items() if fields > 1) * 2 <= len(later):
            continue
        if separator == "," and _commas_are_decimal(filled, later, decimal):
            continue
        if separator != " " or look_numeric([cell for line in later for cell in line.split()]).any():
            return separator
    return "\t"


def _commas_are_decimal(filled: list[str], later: list[str], decimal: str | None) -> bool:
    """As in "5 5 -1,5", or in one column of such numbers under a header of one name."""
    commas = sum(line.count(",") for line in later)
    within_numbers = sum(
        len(re.findall(r"(?<!\S)[-+]?[\d.]+,\d+(?:[eE][-+]?\d+)?(?!\S)", line)) for line in later
    )
    headed_by_commas = any("," in line and re.match(r'\s*"?[^\W\d]', line) for line in filled[:1])
    spaced = all(len(line.split()) > 1 for line in later)
    return commas == within_numbers and (spaced or decimal == "," or not headed_by_commas)


def _or_commented(heading: Heading, lines: list[str], rows: list[list[str]], separator: str) -> Heading:
    """numpy and others write the header as a comment."""
    first = heading.first_data_row
    if heading.names is None and first and lines[first - 1].startswith("#"):
        names = split(lines[first - 1].lstrip("# "), separator)
        if len(names) == len(rows[first]) > 1:
            return Heading(names, first, [])
    return heading


def read_body(
    body: Body, decimal: str | None, as_text: Collection[str]
) -> tuple[list[Column], IntArray, list[str]]:
    """The columns, each row's line, and notes. Blank rows are still in."""
    wanted = {header_key(title) for title in as_text}
    texts = {index for index, title in enumerate(body.header) if header_key(title) in wanted}
    if not body.sample:
        return [np.zeros(0) for _ in body.header], np.zeros(0, np.int32), []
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
        cells = _parse(body, rows, numeric if mark else set(), mark or ".")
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


def _parse(body: Body, rows: Any, numeric: set[int], mark: str, on_bad_row: Any = None) -> list[Any]:
    names = [str(index) for index in range(len(body.header))]
    table = arrow_csv.read_csv(
        pa.BufferReader(rows),
        arrow_csv.ReadOptions(column_names=names, block_size=2**22, use_threads=on_bad_row is None),
        # Empty lines come back as rows of nothing, which keeps the line numbers true.
        arrow_csv.ParseOptions(
            delimiter=body.separator,
            ignore_empty_lines=False,
            newlines_in_values=body.data.find(b'"', body.start) >= 0,
            invalid_row_handler=on_bad_row,
        ),
        arrow_csv.ConvertOptions(
            column_types={name: pa.float64() if int(name) in numeric else pa.string() for name in names},
            null_values=list(NO_VALUE),
            decimal_point=mark,
        ),
    )
    check_size(body.name, table.num_rows, 0)
    return list(table.columns)


def _parse_with_care(body: Body, rows: Any) -> list[Any]:
    """Every cell as text, with comments blanked; a row of the wrong length is refused by its line."""
    skipped: list[int] = []
    refused: list[Any] = []

    def on_bad_row(row: Any) -> str:
        if re.match(rf'[\s"{re.escape(body.separator)}]*$|\s*{_COMMENT}', row.text):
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
    if body.data.find(b'"', body.start) < 0:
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
