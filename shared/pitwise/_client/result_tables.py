"""Reads a result's CSV back, with its names as the user wrote them."""

import csv
import io
import re

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

_NAMES = re.compile(
    "name|origin|destination|stockpile|fleet|shovel|sector|face|plant|scenario|not_separated_from|group_.*"
)
# As Pitwise writes a number. So 007 and 1.10 are names.
_NUMBER = r"^(-?((0|[1-9][0-9]*)(\.[0-9]*[1-9])?(e[+\-][0-9]+)?|inf)|nan|)$"
_GUARDED = r"^'(\s*[=+\-@]|[\t\r])"  # The apostrophe keeps a spreadsheet from running it.
_PARSING = arrow_csv.ParseOptions(newlines_in_values=True)


def read_result_table(content: bytes) -> pa.Table:
    """Every cell is read as text, and then the columns that hold only numbers are converted."""
    names = next(csv.reader(io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")))
    as_text = arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    cells = arrow_csv.read_csv(pa.BufferReader(content), parse_options=_PARSING, convert_options=as_text)
    columns = [
        _numbers(column) if not _NAMES.fullmatch(name) and _all_match(column, _NUMBER) else _unguarded(column)
        for name, column in zip(names, cells.columns, strict=True)
    ]
    return pa.table(columns, names=_unguarded(pa.array(names)).to_pylist())


def _all_match(texts: pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(texts, pattern), min_count=0).as_py())


def _numbers(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    texts = pc.if_else(pc.is_in(texts, pa.array(["", "nan"])), None, texts)
    if texts.null_count == len(texts):
        return pa.chunked_array([pa.nulls(len(texts))])
    try:
        return texts.cast(pa.int64())
    except pa.ArrowInvalid:
        return texts.cast(pa.float64())


def _unguarded(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.replace_substring_regex(texts, _GUARDED, r"\1", max_replacements=1)
