"""An import's memory follows the rows of its table, however that is packed."""

import gzip
import io
import lzma
import zipfile

import numpy as np
import pyarrow as pa
import pytest
import xlsxwriter
from pyarrow import csv, parquet

from pitwise_core.storage.artifacts import Store
from pitwise_core.tables import extent

ROWS = 20_000
TABLE = pa.table(
    {name: np.random.default_rng(seed).integers(100, 200, ROWS) for seed, name in enumerate("xyzt")}
)


def written(write):
    sink = io.BytesIO()
    write(sink)
    return sink.getvalue()


def text():
    return written(lambda sink: csv.write_csv(TABLE, sink))


def zipped(sink):
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("blocks.csv", text())


def workbook(sink):
    with xlsxwriter.Workbook(sink) as book:
        sheet = book.add_worksheet()
        for number, column in enumerate(TABLE.columns):
            sheet.write_column(0, number, column.to_pylist())


FORMATS = {
    "csv": text,
    "spaces": lambda: text().replace(b",", b"   "),
    "gz": lambda: gzip.compress(text(), 1),
    "xz": lambda: lzma.compress(text(), preset=0),
    "zip": lambda: written(zipped),
    "xlsx": lambda: written(workbook),
    "parquet": lambda: written(lambda sink: parquet.write_table(TABLE, sink)),
}


def extent_of(content, folder):
    store = Store(str(folder))
    with store.peek(store.write([content]).sha256) as file:
        return extent.table_extent(file, len(content))


@pytest.mark.parametrize("form", FORMATS)
def test_rows_and_cells_are_told_from_a_sample(tmp_path, monkeypatch, form):
    monkeypatch.setattr(extent, "_SAMPLE_BYTES", 2**17)
    found = extent_of(FORMATS[form](), tmp_path)
    assert (found.rows, found.cells) == pytest.approx((ROWS, 4 * ROWS), rel=0.3)


@pytest.mark.parametrize(
    "content", [b"", b"\n", b"PAR1\x15", b"PAR1\x15" + bytes(99), b"PK\x03\x04cut", b"\x1f\x8b"]
)
def test_a_damaged_file_is_left_for_the_import_to_refuse(tmp_path, content):
    assert extent_of(content, tmp_path).rows <= 1
