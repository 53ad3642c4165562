"""Reads a result's CSV back, with its names as the user wrote them."""

import re

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

_NAMES = re.compile(
    "name|destination|stockpile|fleet|shovel|sector|face|scenario|not_separated_from|group_.*"
)
# As Pitwise writes a number. So 007 and 1.10 are names.
_NUMBER = r"^(-?((0|[1-9][0-9]*)(\.[0-9]*[1-9])?(e[+\-][0-9]+)?|inf)|nan|)$"
_GUARDED = r"^'(\s*[=+\-@]|[\t\r])"  # The apostrophe keeps a spreadsheet from running it.
_PARSING = csv.ParseOptions(newlines_in_values=True)


def read_result_table(content: bytes) -> pa.Table:
    def read(as_text: list[str]) -> pa.Table:
        types = csv.ConvertOptions(column_types=dict.fromkeys(as_text, pa.string()))
        return csv.read_csv(pa.BufferReader(content), parse_options=_PARSING, convert_options=types)

    names = csv.open_csv(pa.BufferReader(content), parse_options=_PARSING).schema.names
    cells = zip(names, read(names).columns, strict=True)
    table = read([name for name, column in cells if _NAMES.fullmatch(name) or _holds_text(column)])
    columns = [_unguarded(c) if pa.types.is_string(c.type) else c for c in table.columns]
    return pa.table(columns, names=_unguarded(pa.array(names)).to_pylist())


def _holds_text(column: pa.ChunkedArray) -> bool:
    return not pc.all(pc.match_substring_regex(column, _NUMBER), min_count=0).as_py()


def _unguarded(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.replace_substring_regex(texts, _GUARDED, r"\1", max_replacements=1)
