"""Tables as the sheets of one Excel workbook."""

import io
import math
import re
from collections.abc import Mapping
from datetime import datetime

import pyarrow as pa

_LONGEST_SHEET_NAME = 31


def workbook_bytes(sheets: Mapping[str, pa.Table]) -> bytes:
    """Text is stored as text, never as a formula or a link."""
    import xlsxwriter

    sink = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(sink, options) as book:
        # A fixed date, so that the same results give the same bytes.
        book.set_properties({"created": datetime(2000, 1, 1)})
        bold = book.add_format({"bold": True, "bottom": 1})
        large = book.add_format({"num_format": "#,##0"})
        for title, table in sheets.items():
            sheet = book.add_worksheet(_sheet_name(title, [each.name for each in book.worksheets()]))
            sheet.freeze_panes(1, 0)
            for column, name in enumerate(table.column_names):
                values = table.column(column).to_pylist()
                sheet.write_string(0, column, name, bold)
                for row, value in enumerate(values, start=1):
                    if isinstance(value, str):
                        sheet.write_string(row, column, value)
                    elif value is not None and math.isfinite(value):
                        sheet.write_number(row, column, value, large if abs(value) >= 1e4 else None)
                longest = max(len(text) for text in [name, *values] if isinstance(text, str))
                sheet.set_column(column, column, min(max(longest + 2, 14), 100))
    return sink.getvalue()


def _sheet_name(title: str, taken: list[str]) -> str:
    name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", title)[:_LONGEST_SHEET_NAME]
    if name.lower() in (other.lower() for other in taken):
        return f"{name[: _LONGEST_SHEET_NAME - 4]} {len(taken)}"
    return name
