"""Tables as CSV that a spreadsheet opens safely."""

import csv
import io

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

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
    sink = io.BytesIO()
    sink.write(header.getvalue().encode())
    options = arrow_csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
    arrow_csv.write_csv(pa.table(columns, names=table.column_names), sink, options)
    return sink.getvalue()


def _is_formula(texts: pa.Array) -> pa.Array:
    return pc.and_not(pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _NUMBER))


def _inert(texts: pa.Array) -> pa.Array:
    return pc.if_else(_is_formula(texts), pc.binary_join_element_wise("'", texts, ""), texts)
