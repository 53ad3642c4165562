"""Telling a table's format by its content."""

from collections.abc import Collection
from dataclasses import replace

from pitwise_core.errors import InputError
from pitwise_core.tables.columnar import read_parquet
from pitwise_core.tables.delimited import read_delimited
from pitwise_core.tables.encoding import as_utf8, code_page_note, detected_encoding
from pitwise_core.tables.gslib import read_gslib
from pitwise_core.tables.surpac import read_surpac
from pitwise_core.tables.table import Table
from pitwise_core.tables.unpacking import Source, Text, is_large_ascii, mapped_text, unpack
from pitwise_core.tables.unread_formats import binary_format, refuse_unread_format
from pitwise_core.tables.workbook import is_workbook, read_workbook, workbook_sheets


def read_table(
    name: str,
    source: Source,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    as_text: Collection[str] = (),
) -> Table:
    """It may have no rows. Columns named in `as_text` are kept as written, so that "007" stays so."""
    text: Text | None = mapped_text(source)
    notes: tuple[str, ...] = ()
    if text is None:
        data = unpack(name, source)
        if is_workbook(data):
            return read_workbook(name, data, sheet, decimal, as_text)
        if data.startswith(b"PAR1\x15"):
            return read_parquet(name, data, decimal, as_text)
        text, notes = _decoded(name, data, encoding)
    else:
        refuse_unread_format(name, text[:4096])
    table = (
        read_gslib(name, text, decimal, as_text)
        or read_surpac(name, text)
        or read_delimited(name, text, decimal, as_text)
    )
    if sheet is not None:
        notes += (f"{name}: is no workbook, so the name of a sheet is not used",)
    return replace(table, notes=(*notes, *table.notes))


def _decoded(name: str, data: bytes, stated: str | None) -> tuple[bytes, tuple[str, ...]]:
    refuse_unread_format(name, data)
    if is_large_ascii(data):
        return data, ()
    encoding = stated or detected_encoding(data)
    try:
        text = as_utf8(name, data, encoding)
    except InputError as error:
        raise (b"\0" in data and binary_format(name)) or error from None
    # A byte-order mark alone is an empty file too.
    return unpack(name, text), () if stated else code_page_note(name, encoding)


def sheet_names(name: str, source: Source) -> list[str]:
    """Empty unless it is a workbook."""
    data = unpack(name, source)
    return workbook_sheets(name, data) if is_workbook(data) else []
