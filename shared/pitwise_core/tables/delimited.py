"""Delimited text: any usual separator, decimal mark and line end, with titles, comments and blank rows."""

import csv
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from pitwise_core.errors import InputError
from pitwise_core.tables.columnar import finish_table
from pitwise_core.tables.heading import SAMPLE_ROWS, Heading, extent, find_heading
from pitwise_core.tables.numerals import look_numeric
from pitwise_core.tables.table import Table, check_size
from pitwise_core.tables.text_rows import COMMENT, Body, read_body
from pitwise_core.tables.unpacking import Text

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_BYTES = 2**22
_DECIMAL_COMMA = r'(?<!\S)"?[-+]?[\d.]+,\d+(?:[eE][-+]?\d+)?"?(?!\S)'
_LINE = re.compile(rb"([^\r\n]*)(?:\r\n|\r|\n|\Z)")


def first_lines(data: Text, count: int) -> tuple[list[str], list[int]]:
    """Up to `count` lines, and where each starts, then where the last ends."""
    lines: list[str] = []
    starts = [0]
    while len(lines) < count and starts[-1] < min(len(data), _SAMPLE_BYTES):
        match = _LINE.match(data, starts[-1])
        assert match is not None
        lines.append(match[1][:_SAMPLE_BYTES].decode(errors="replace"))
        starts.append(match.end())
    return lines, starts


def read_delimited(name: str, data: Text, decimal: str | None, as_text: Collection[str]) -> Table:
    lines, starts = first_lines(data, SAMPLE_ROWS)
    stated = re.fullmatch(r'"?sep=([\t;|, ])"?[;,]*', lines[0], re.IGNORECASE)  # Excel's hint.
    plain = ["" if _is_comment(line) else line for line in lines]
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
    heading = replace(heading, preamble=(*filter(_is_comment, lines[:first]), *heading.preamble))
    return finish_table(name, heading, columns, numbers, notes)


def _is_comment(line: str) -> bool:
    return bool(re.match(rf"\s*{COMMENT}", line))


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
        if separator != " " or look_numeric([cell for line in later for cell in split(line, " ")]).any():
            return separator
    return "\t"


def _commas_are_decimal(filled: list[str], later: list[str], decimal: str | None) -> bool:
    """As in "5 5 -1,5", or in one column of such numbers under a header of one name."""
    commas = sum(line.count(",") for line in later)
    within_numbers = sum(len(re.findall(_DECIMAL_COMMA, line)) for line in later)
    texts = [line for line in filled if re.match(r'\s*"?[^\W\d]', line)]
    headed_by_commas = bool(texts) and "," in texts[-1]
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
