"""Tables as the sheets of one Excel workbook."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import pyarrow as pa

_LONGEST_SHEET_NAME = 31


@dataclass(frozen=True)
class Sheet:
    rows: pa.Table
    totals: Sequence[Mapping[str, Any]] = ()  # Set in bold under the rows.


def workbook_bytes(sheets: Mapping[str, Sheet]) -> bytes:
    """Text is stored as text, never as a formula or a link."""
    import xlsxwriter

    sink = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(sink, options) as book:
        # A fixed date, so that the same results give the same bytes.
        book.set_properties({"created": datetime(2000, 1, 1)})
        header = book.add_format({"bold": True, "bottom": 1})
        plain, bold = (
            {
                kind: book.add_format({"num_format": pattern, "bold": is_total})
                for kind, pattern in (("general", "General"), ("large", "#,##0"), ("date", "yyyy-mm-dd"))
            }
            for is_total in (False, True)
        )
        for title, content in sheets.items():
            sheet = book.add_worksheet(_sheet_name(title, [each.name for each in book.worksheets()]))
            sheet.freeze_panes(1, 0)
            for column, name in enumerate(content.rows.column_names):
                values = content.rows.column(column).to_pylist() + [each.get(name) for each in content.totals]
                sheet.write_string(0, column, name, header)
                for row, value in enumerate(values, start=1):
                    _write(sheet, row, column, value, bold if row > len(content.rows) else plain)
                longest = max(len(text) for text in [name, *values] if isinstance(text, str))
                sheet.set_column(column, column, min(max(longest + 2, 14), 100))
    return sink.getvalue()


def _write(sheet: Any, row: int, column: int, value: Any, formats: Mapping[str, Any]) -> None:
    if isinstance(value, str):
        sheet.write_string(row, column, value, formats["general"])
    elif isinstance(value, date):
        sheet.write_datetime(row, column, value, formats["date"])
    elif value is not None and math.isfinite(value):
        sheet.write_number(row, column, value, formats["large" if abs(value) >= 1e4 else "general"])


def _sheet_name(title: str, taken: list[str]) -> str:
    name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", title)[:_LONGEST_SHEET_NAME]
    if name.lower() in (other.lower() for other in taken):
        return f"{name[: _LONGEST_SHEET_NAME - 4]} {len(taken)}"
    return name
