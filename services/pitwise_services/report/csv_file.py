"""Tables as CSV that a spreadsheet opens safely."""

import csv
import io
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

_ROWS_AT_ONCE = 100_000
# Spreadsheets run text that starts so, unless it is only a number.
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NUMBER = r"^[+\-]?[0-9]*\.?[0-9]+$"


def csv_bytes(table: pa.Table) -> bytes:
    """Text that would be read as a formula gets a leading apostrophe. Quotes appear only if needed."""
    columns, quoted = [], False
    for column in table.columns:
        if pa.types.is_string(column.type):
            distinct = pc.unique(column)
            quoted |= bool(pc.any(pc.match_substring_regex(distinct, '[",;\t\r\n]')).as_py())
            column = _inert(column) if pc.any(_is_formula(distinct)).as_py() else column
        columns.append(column)
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(_inert(pa.array(table.column_names)).to_pylist())
    options = arrow_csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
    safe = pa.table(columns, names=table.column_names)

    def lines(first: int) -> pa.Buffer:
        sink = pa.BufferOutputStream()
        arrow_csv.write_csv(safe.slice(first, _ROWS_AT_ONCE), sink, options)
        return sink.getvalue()

    # Turning millions of numbers into text takes seconds, and Arrow does it on one core.
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return b"".join([header.getvalue().encode(), *pool.map(lines, range(0, len(safe), _ROWS_AT_ONCE))])


def _is_formula(texts: pa.Array) -> pa.Array:
    return pc.and_not(pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _NUMBER))


def _inert(texts: pa.Array) -> pa.Array:
    return pc.if_else(_is_formula(texts), pc.binary_join_element_wise("'", texts, ""), texts)
