import gzip
import json
import lzma
import math

import pytest

from blockmodel.imports import refusal
from pitwise_core.errors import InputError
from pitwise_services.blockmodel.minelib import read_minelib
from pitwise_services.cli.main import main

PREC = "% comment\n2 2 0 1\n0 0\n1 0\n"
PCPSP = """name: tiny
Type: pcpsp
NBLOCKS: 3
NPERIODS: 2
NDESTINATIONS: 2
NRESOURCE SIDE CONSTRAINTS: 2
NGENERAL_SIDE_CONSTRAINTS: 1
DISCOUNT_RATE: 0.1

GENERAL_CONSTRAINT_LIMITS:
0 G -1
GENERAL_CONSTRAINT_COEFFICIENTS:
2 1 0 0 4.5
RESOURCE_CONSTRAINT_LIMITS:
0 0 L 5
0 1 g 1
1 1 I 2 3
1 0 L inf
OBJECTIVE_FUNCTION:
1 -1 -5E+19
0 -2 -3
2 -1 9
RESOURCE_CONSTRAINT_COEFFICIENTS:
2 1 0 7
0 0 1 1.25
EOF
"""


def read(problem=PCPSP, prec=PREC, **others):
    files = {"a.pcpsp": problem, "a.prec": prec, **{f"a.{suffix}": text for suffix, text in others.items()}}
    return read_minelib({name: text.encode() for name, text in files.items()})


def test_every_kind_of_limit_and_side_row():
    model, instance = read(blocks="2 4 0 0 ORE\n0 4 0 1 W\n1 5 0 1 W\n")
    assert instance.value.tolist() == [[-2, -3], [-1, -5e19], [-1, 9]]
    assert (instance.use[2, 1, 0], instance.use[0, 0, 1], instance.use.sum()) == (7, 1.25, 8.25)
    assert instance.resource_min.tolist() == [[-math.inf, 1], [-math.inf, 2]]
    assert instance.resource_max.tolist() == [[5, math.inf], [math.inf, 3]]
    assert instance.general.csr().toarray().reshape(3, 2, 2)[2, 1, 0] == instance.general.value.sum() == 4.5
    assert (instance.general_min.tolist(), instance.general_max.tolist()) == ([-1], [math.inf])
    assert (instance.arcs.start.tolist(), instance.arcs.needs.tolist()) == ([0, 0, 0, 2], [0, 1])
    assert (model.x.tolist(), model.cell.tolist(), model.warnings) == ([4, 5, 4], [2, 3, 0], ())


def test_packed_files_with_windows_line_ends():
    files = {
        "A.PCPSP.xz": lzma.compress(PCPSP.replace("\n", "\r\n").encode()),
        "arcs.txt.gz": gzip.compress(PREC.encode()),
    }
    assert read_minelib(files)[1].value[2, 1] == 9


@pytest.mark.parametrize(
    ("prec", "words"),
    [
        ("0 1 2\n1 0\n2 2 0 1\n", ["a.prec, line 1", "cycle", "[0, 2]"]),
        ("0 0\n1 1 1\n2 0\n", ["line 2", "needs itself"]),
        ("0 0\n1 0\n2 2 0 3\n", ["line 3", "block 3 is unknown"]),
        ("0 0\n1 0\n2 2 0 x\n", ["line 3", '"x" is not a number']),
        ("0 0\n1 0\n2 2 0", ["line 3", "cut off"]),
        ("0 0\n1 0\n", ["2 of 3 blocks", "cut off"]),
        ("0 0\n1 0\n1 0\n", ["line 3", "already"]),
        ("", ["a.prec", "empty"]),
    ],
)
def test_a_bad_prec(prec, words):
    message = refusal(read, prec=prec)
    assert [word for word in words if word not in message] == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0 -2 -3", "0 -2 nan", "line 21"),
        ("0 -2 -3", "0 -2", "line 21"),
        ("0 -2 -3\n", "", "block 0 has no line"),
        ("0 1 g 1", "0 1 X 1", "line 16"),
        ("0 1 g 1\n", "", "resource 0, period 1"),
        ("2 1 0 7", "2 2 0 7", "a destination is unknown"),
        ("NPERIODS: 2", "NPERIOD: 2", 'Did you mean "NPERIODS"'),
        ("NBLOCKS: 3", "NBLOCKS: 3e12", "line 3"),
        ("0.1\n", "10\n", "line 8"),
    ],
)
def test_a_bad_problem(old, new, words):
    assert words in refusal(read, PCPSP.replace(old, new))


def test_a_file_cut_anywhere_is_refused_or_warned_of():
    for length in range(PCPSP.index("EOF")):
        text = PCPSP[:length]
        if text.endswith(("2 1 0 7\n", "1.25\n")):  # Nothing tells these from a whole file.
            assert "cut off" in read(text)[0].warnings[0]
        else:
            assert "a.pcpsp" in refusal(read, text)


def test_a_published_instance(shared_data):
    model, instance = read_minelib(
        {path.name: path.read_bytes() for path in (shared_data / "kd").glob("kd.[bcp][lpr][oie]*")}
    )
    assert (model.rows, len(instance.arcs.needs), instance.periods, instance.discount_rate) == (
        14153,
        219778,
        12,
        0.15,
    )


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"a.cpit": PCPSP}, "is read as PCPSP"),
        (
            {"a.upit": "NBLOCKS: 3\nNPERIODS: 2\nOBJECTIVE_FUNCTION:\n0 1\n1 1\n2 1\n"},
            "does not use NPERIODS",
        ),
        ({"a.upit": "NBLOCKS: 3\nOBJECTIVE_FUNCTION:\n0 1\n1 1\n2 1"}, "last value may be cut off"),
        ({"a.pcpsp": PCPSP, "a.blocks": "0 0 0 1\n1 0 0 1\n2 0 0 0\n"}, "x, y and z of another"),
    ],
)
def test_what_is_doubtful_draws_a_warning(files, words):
    model, _ = read_minelib({name: text.encode() for name, text in (files | {"a.prec": PREC}).items()})
    assert words in model.warnings[0]


def complaint(**files):
    try:
        return "\n".join(read(**files)[0].warnings)
    except InputError as error:
        return error.message


@pytest.mark.parametrize(
    ("typed", "hint", "mended"),
    [
        (PCPSP.replace("1 0 L inf\n", ""), "For no limit, write L inf", PCPSP),
        (PCPSP.removesuffix("\nEOF\n"), "end it with a line that says EOF", PCPSP),
        (PCPSP.removesuffix("EOF\n"), "has no EOF line", PCPSP),
        (PCPSP.replace("NPERIODS", "NPERIOD"), 'Did you mean "NPERIODS"', PCPSP),
        (PCPSP.replace("FUNCTION:\n", "FUNCTION: "), "rows start on the next line", PCPSP),
    ],
    ids=range(5),
)
def test_a_hint_leads_to_the_whole_instance(typed, hint, mended):
    assert hint in complaint(problem=typed)
    model, instance = read(mended)
    assert (instance.value[2].sum(), instance.use.sum(), model.warnings) == (8, 8.25, ())


def test_a_prec_that_is_elsewhere_can_be_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PITWISE_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.pcpsp").write_text(PCPSP)
    (tmp_path / "arcs.txt").write_text(PREC)
    assert main(["pit", "a.pcpsp"]) == 2
    assert "Name it with --prec" in capsys.readouterr().err

    assert main(["pit", "a.pcpsp", "--prec", "arcs.txt", "--out", "out"]) == 0
    assert json.loads((tmp_path / "out/summary.json").read_text())["pit_value"] == 9 - 2 - 1
