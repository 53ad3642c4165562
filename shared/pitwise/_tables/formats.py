"""Telling a table's format by its content."""

from collections.abc import Collection

from pitwise._encoding import as_utf8
from pitwise._tables.columnar import read_parquet
from pitwise._tables.delimited import read_delimited
from pitwise._tables.gslib import read_gslib
from pitwise._tables.table import Table
from pitwise._tables.unpacking import Source, Text, mapped_text, unpack
from pitwise._tables.workbook import is_workbook, read_workbook, workbook_sheets


def read_table(
    name: str,
    source: Source,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    as_text: Collection[str] = (),
) -> Table:
    """It may have no rows. Columns named in `as_text` are kept as written, so that "007" stays so."""
    text: Text | None = mapped_text(source)
    if text is None:
        data = unpack(name, source)
        if is_workbook(data):
            return read_workbook(name, data, sheet, decimal, as_text)
        if data.startswith(b"PAR1\x15"):
            return read_parquet(name, data, decimal, as_text)
        text = unpack(name, as_utf8(name, data))  # A byte-order mark alone is an empty file too.
    return read_gslib(name, text, decimal, as_text) or read_delimited(name, text, decimal, as_text)


def sheet_names(name: str, source: Source) -> list[str]:
    """Empty unless it is a workbook."""
    data = unpack(name, source)
    return workbook_sheets(name, data) if is_workbook(data) else []
