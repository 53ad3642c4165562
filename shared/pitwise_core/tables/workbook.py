"""Spreadsheets: XLSX, and the older XLS and ODS."""

import contextlib
import io
import logging
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from pitwise_core.errors import InputError
from pitwise_core.input_limits import MAX_CELLS
from pitwise_core.tables.columnar import finish_table, from_arrow
from pitwise_core.tables.heading import SAMPLE_ROWS, find_heading
from pitwise_core.tables.table import Table, check_size
from pitwise_core.tables.unpacking import is_zip
from pitwise_core.wording import listed, quoted, suggestion


def is_workbook(data: bytes) -> bool:
    return is_zip(data) or data.startswith(b"\xd0\xcf\x11\xe0")


@contextlib.contextmanager
def _opened(name: str, data: bytes) -> Iterator[Any]:
    import fastexcel

    logging.getLogger("fastexcel").setLevel(logging.ERROR)  # It warns of every empty column.
    try:
        _refuse_vast_sheets(name, data)
        yield fastexcel.read_excel(data)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        message = f"{name}: cannot be read as a workbook; it is damaged, or locked by a password"
        raise InputError(message, "DAMAGED_FILE", file=name) from error


def _refuse_vast_sheets(name: str, data: bytes) -> None:
    """One stray cell in a far corner would have the reader allocate every cell up to it."""
    if not is_zip(data):
        return
    archive = zipfile.ZipFile(io.BytesIO(data))
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            with archive.open(member) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', sheet.read(4096))
            width = (
                sum((letter - 64) * 26**place for place, letter in enumerate(corner[1][::-1]))
                if corner
                else 0
            )
            if corner and width * int(corner[2]) > MAX_CELLS // 4:
                message = f"{name}: a sheet reaches cell {(corner[1] + corner[2]).decode()}, too far to read"
                raise InputError(
                    f"{message}\n  Delete stray cells, or save it as CSV.", "TOO_LARGE", file=name
                )


def workbook_sheets(name: str, data: bytes) -> list[str]:
    with _opened(name, data) as book:
        return list(book.sheet_names)


def read_workbook(
    name: str, data: bytes, sheet: str | None, decimal: str | None, as_text: Collection[str]
) -> Table:
    with _opened(name, data) as book:
        chosen, rows = _chosen_sheet(name, book, sheet)
        heading = find_heading(rows)
        first = heading.first_data_row
        arrays = []
        if any(map(any, rows[first:])):
            body = book.load_sheet(chosen, header_row=None, skip_rows=first, schema_sample_rows=None)
            arrays = body.to_arrow().columns
        place = f"{name}, sheet {quoted(chosen)}" if len(book.sheet_names) > 1 else name
    check_size(place, 0, len(arrays))
    header = heading.names or [""] * len(arrays)
    lines = np.arange(len(arrays[0]) if arrays else 0, dtype=np.int32) + first + 1
    columns = from_arrow(place, header, arrays, lines, decimal, as_text) or [np.zeros(0) for _ in header]
    others = [other for other in book.sheet_names if other != chosen and sheet is None]
    notes = [f"the other sheets hold no table: {listed(others)}"] if others else []
    return finish_table(place, heading, columns, lines, notes)


def _first_rows(book: Any, sheet: str) -> list[list[str]]:
    if not book.load_sheet(sheet, header_row=None, n_rows=1).width:
        return []
    head = book.load_sheet(
        sheet, header_row=None, skip_rows=0, n_rows=SAMPLE_ROWS, dtypes="string"
    ).to_arrow()
    columns = [column.to_pylist() for column in head.columns]
    return [[(cell or "").strip() for cell in row] for row in zip(*columns, strict=True)]


def _chosen_sheet(name: str, book: Any, wanted: str | None) -> tuple[str, list[list[str]]]:
    sheets = [
        s for s in book.sheet_names if wanted is None or s.strip().casefold() == wanted.strip().casefold()
    ]
    if wanted is not None and not sheets:
        message = f"{name}: has no sheet {quoted(wanted)}" + suggestion(wanted, book.sheet_names, "sheets")
        raise InputError(message, "MISSING_SHEET", file=name)
    heads = {sheet: rows for sheet in sheets if any(map(any, rows := _first_rows(book, sheet)))}
    # A cover sheet of notes is no rival to a table.
    tables = {sheet: rows for sheet, rows in heads.items() if len(rows[0]) > 1} or heads
    if not tables:
        raise InputError(
            f"{name}: {quoted(wanted) if wanted else 'every sheet'} is empty", "EMPTY_FILE", file=name
        )
    if len(tables) > 1:
        message = f"{name}: has several sheets with tables: {listed(tables)}"
        raise InputError(
            f"{message}\n  Keep one; for a block file, blocks.sheet names it.", "AMBIGUOUS_FILE", file=name
        )
    return next(iter(tables.items()))
