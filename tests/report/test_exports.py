"""The files beside the report, read back by other libraries."""

import csv
import io
import zipfile

import ezdxf
import fastexcel
import pyarrow as pa
import pytest
from pyarrow import parquet

from pitwise._client.result_tables import read_result_table
from pitwise_services.report.csv_file import csv_bytes
from pitwise_services.report.workbook import Sheet, workbook_bytes


def rows(content):
    return list(csv.DictReader(io.StringIO(content.decode())))


def test_plain_tables_are_written_plainly():
    table = pa.table({"block": [1, 2], "to": ["mill", None], "share": [1.0, 0.25]})

    assert csv_bytes(table) == b"block,to,share\n1,mill,1\n2,,0.25\n"


def test_a_long_table_keeps_its_order():
    assert csv_bytes(pa.table({"n": range(250_001)})).split() == [b"n", *(b"%d" % n for n in range(250_001))]


def test_text_cannot_become_a_formula_or_another_cell():
    texts = ["=1+1", "+x", "-x", "@x", " =x", "-5", 'a,"b"\nc', "é"]

    read = rows(csv_bytes(pa.table({"=name": texts})))

    assert [row["'=name"] for row in read] == ["'=1+1", "'+x", "'-x", "'@x", "' =x", *texts[5:]]


def test_the_client_reads_names_back_as_they_were_given():
    names = {
        "scenario": ["2030", "2031"],
        "block": ["007", "8"],
        "=rock": ["-10%", "'a"],
        "day": ["NA", "true"],
    }
    table = pa.table(names | {"period": [1, None], "npv": [-1.5e-9, 1e22], "max": [float("inf"), 0.1]})

    assert read_result_table(csv_bytes(table)) == table


def test_every_input_row_comes_back_in_its_own_coordinates(written):
    blocks = rows(written.files["planned_blocks.csv"])

    assert len(blocks) == 50
    assert blocks[12] == {
        **{
            "block": "12",
            "x": "499975",
            "y": "7000025",
            "z": "105",
            "tonnes": "100",
            "cu": "1",
            "rock": "FR",
        },
        **{"input_period": "7", "shell": "2", "pushback": "last", "period": "3"},
        "destination": f"'{written.awkward}",
    }
    assert [blocks[0][added] for added in ("shell", "pushback", "period", "destination")] == [""] * 4


def test_parquet_holds_the_same_table(written):
    assert (
        parquet.read_table(io.BytesIO(written.files["schedule.parquet"]))
        == written.results.tables["schedule"]
    )


def test_surfaces_deepen_by_period_in_world_coordinates(written):
    drawing = ezdxf.read(io.StringIO(written.files["periods.dxf"].decode()))

    def points(layer):
        faces = drawing.modelspace().query(f'3DFACE[layer=="{layer}"]')
        return {tuple(corner) for face in faces for corner in face.wcs_vertices()}

    assert not drawing.audit().has_errors
    assert {point for point in points("PERIOD_3") if point[2] == 100} == {(499975, 7000025, 100)}
    assert {point[2] for point in points("PERIOD_1")} == {110, 120}
    assert b"\nPIT\n" in written.files["pit.dxf"]


def test_the_workbook_holds_numbers_and_text_but_no_formula(written):
    content = written.files["results.xlsx"]
    book = fastexcel.read_excel(content)

    cashflow = book.load_sheet("cashflow").to_arrow()
    assert cashflow["cumulative_npv"][-1].as_py() == pytest.approx(written.results.npv)
    assert book.load_sheet("periods").to_arrow()["destination"][0].as_py() == written.awkward
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        assert not any(b"<f>" in parts.read(name) for name in parts.namelist())


def test_any_title_makes_a_legal_sheet():
    titles = ["by a/b", "by A?B", "x" * 40, "x" * 41]

    book = fastexcel.read_excel(workbook_bytes({title: Sheet(pa.table({"n": [1]})) for title in titles}))

    assert len(book.sheet_names) == 4
