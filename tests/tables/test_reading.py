import bz2
import gzip
import io
import lzma
import random
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from blockmodel.imports import refusal
from pitwise_core.tables import frame_to_parquet, read_table, sheet_names, text_rows, unpacking

HEADER = ["x", "y", "grade", "rock"]
ROWS = [[5, 1005.5, 0.125, "Oxyd\u00e9"], [15, 25, -1.5, "NA"], [25, 12345.678, 2e-7, "FR"]]
CLEAN = "x,y,grade,rock\n5,1005.5,0.125,Oxyd\u00e9\n15,25,-1.5,NA\n25,12345.678,2e-7,FR\n"


def content(table):
    columns = [table.numbers(name).tolist() for name in HEADER[:3]] + [table.texts("rock")]
    return [list(row) for row in zip(*columns, strict=True)]


def read(text, **options):
    return read_table("t.csv", text.encode(), **options)


def workbook(**sheets):
    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return sink.getvalue()


def zipped(data):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", data)
    return sink.getvalue()


@pytest.mark.parametrize("seed", range(150))
def test_any_way_of_saving_gives_the_same_table_and_true_line_numbers(seed):
    rng = random.Random(seed)
    separator = rng.choice([",", ";", "\t", "|", "   "])
    mark = "." if separator == "," else rng.choice(".,")
    quote = rng.choice(["", '"'])
    ending = rng.choice(["", separator])

    def line(cells):
        texts = (cell if isinstance(cell, str) else str(cell).replace(".", mark) for cell in cells)
        return separator.join(f"{quote}{text}{quote}" for text in texts) + ending

    lines = rng.choice(
        [[], ["North pit, March 2024"], ["Model 7" + separator * 3, ""], ["# exported", "", ""]]
    ).copy()
    lines += [line(map(rng.choice([str.upper, str.lower]), HEADER))]
    lines += rng.choice([[], [line(["m", "m", "%", "-"])]])
    numbers = []
    for row in ROWS:
        lines += [*rng.choice([[], [], [""], [separator * 3], ["  "], ["# checked"]]), line(row)]
        numbers.append(len(lines))
    text = rng.choice(["\n", "\r\n", "\r"]).join(lines + [""] * rng.randrange(3))
    data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]))

    table = read_table("t.csv", rng.choice([bytes, gzip.compress, lzma.compress, bz2.compress, zipped])(data))

    assert (content(table), table.lines.tolist()) == (ROWS, numbers)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a;b\n1.234,5;1\n2;1", [1234.5, 2]),
        ("a;b\n1.234;0,5\n2;1", [1234, 2]),
        ("a;b\n1,234;0,5\n2;1", [1.234, 2]),
        ('a,b\n"1,234",0.5\n2,1', [1234, 2]),
        ("a;b\n1 234,5;1\n\u22122;1", [1234.5, -2]),
        ("a,b\n(2.5),1\n1.0D+02,1", [-2.5, 100]),
        ("a\n1,5\n-2,25", [1.5, -2.25]),
        ("Plan of May\na,b\n10,1\n11,2", [10, 11]),
        ("sep=;\na;b\n1;2", [1]),
        ("# a b\n1 2\n3 4", [1, 3]),
        (",a,b\n0,7,8\n1,9,10", [7, 9]),
        ("b,a\n#1,7\n#2,8", [7, 8]),
        ("a,b\nVariable descriptions:,\nVariable types:,double\n1,2\n3,4", [1, 3]),
    ],
)
def test_ways_of_writing_numbers(text, values):
    assert read(text).numbers("a").tolist() == values


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a;b\n1;2\n1,234;3", 'line 3, column "a": found "1,234", whose mark may be'),
        ("a;b\n2.700;3", 'found "2.700"'),
        ("a;b\n1,5;1\n2,5;1\n2.5;1", 'line 4, column "a": found "2.5"'),
        ("a,b\n1,2\n3,4\n5,6,5\n7,8", "line 4: found 3 fields, expected 2"),
        ("a,b,c\n1,2,3\n4,5,6\n\n7,8", "line 5: found 2 fields, expected 3"),
        ("x,y,z\n1,2,3,5\n4,5,6,5", "more values than the header has names"),
        ('a,b\n1,"x\n2,y\n3,z\n4,w"\n5,v\n6,u\n', "line 2: a quotation mark"),
        ("a,b\n" + "1,2.50\n" * 30 + "1,2.", "line 32: the file stops in mid-number"),
        ("a,A\n1,2", "two columns"),
        ("", "empty"),
        ("\ufeff\r\n", "empty"),
        ("a,b\n1,\0\0", "binary"),
    ],
)
def test_an_ambiguous_or_damaged_file_is_refused(text, words):
    assert words in refusal(read, text)


def test_a_stated_decimal_mark_settles_it():
    assert [read("a;b\n1,234;3", decimal=mark).numbers("a")[0] for mark in ",."] == [1.234, 1234]


def test_text_far_down_a_column_of_numbers_is_found_by_its_line():
    table = read('a,b\n1,"two\nlines"\n' + "1.5,x\n" * 1000 + "<0.01,x\n")
    assert 'line 1004, column "a": found "<0.01"' in refusal(table.numbers, "a")


def test_a_large_file_read_in_slabs_from_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(text_rows, "_SLAB", 100_000)
    path = tmp_path / "t.csv"
    path.write_bytes(b"a,b,c\r\n" + b"".join(b"%d,%d.5,r%d\r\n" % (n, n, n % 3) for n in range(90_000)))
    with path.open("rb") as file:
        assert unpacking.mapped_text(file) is not None
        table = read_table("t.csv", file)
    assert (table.numbers("b") == np.arange(90_000) + 0.5).all()
    assert (table.labels("c").codes == np.arange(90_000) % 3).all()


def test_a_workbook_with_a_cover_a_title_and_a_blank_row():
    data = workbook(Notes=[["Read me"]], Model=[[], ["North pit"], [], HEADER, ROWS[0], [], *ROWS[1:]])
    table = read_table("t.xlsx", data)
    assert [row[:3] for row in content(table)] == [row[:3] for row in ROWS]
    assert (table.lines.tolist(), sheet_names("t.xlsx", data)) == ([5, 7, 8], ["Notes", "Model"])
    assert table.texts("rock") == [row[3] for row in ROWS]


def test_one_of_several_sheets_must_be_named():
    data = workbook(Old=[HEADER, ROWS[0]], New=[HEADER, *ROWS])
    assert "Old, New" in refusal(read_table, "t.xlsx", data)
    assert read_table("t.xlsx", data, sheet="new").rows == 3


def test_a_data_frame():
    frame = pd.DataFrame(ROWS, columns=HEADER).astype({"rock": "category"}).set_index(["x", "y"])
    assert content(read_table("frame", frame_to_parquet(frame))) == ROWS
    mixed = read_table("frame", frame_to_parquet(pd.DataFrame({"a": [1.5, "<0.01"]})))
    assert 'found "<0.01"' in refusal(mixed.numbers, "a")


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(CLEAN.encode()),
        lzma.compress(CLEAN.encode()),
        workbook(Model=[HEADER, *ROWS]),
        frame_to_parquet(pd.DataFrame(ROWS, columns=HEADER)),
    ],
    ids=["gz", "xz", "xlsx", "parquet"],
)
def test_a_cut_off_binary_file(data):
    assert "DAMAGED_FILE" in refusal(read_table, "t", data[:-12])


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, zipped])
def test_the_unpacked_size_is_limited(pack, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 10_000)
    assert "TOO_LARGE" in refusal(read_table, "t", pack(b"1\n" * 6000))
