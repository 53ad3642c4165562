"""Block models as each mining package writes them. The right totals are worked out by hand."""

import io
import itertools
import math
import zipfile

import numpy as np
import pytest

from blockmodel.imports import csv, imported, initialised, refusal, study
from pitwise_core.study import evaluate
from pitwise_services.blockmodel.inspection import inspect_blocks

CORNERS = np.array([(x, y, z) for z in (0, 10) for y in (0, 10) for x in (0, 10, 20)], float)
CENTRES = CORNERS + 5  # Twelve cubes of 10 m; at a density of 2.5 they weigh 30,000 t.
# Two parents of 10 m, both split in halves along every axis.
HALVES = np.array(list(itertools.product((2.5, 7.5, 12.5, 17.5), (2.5, 7.5), (2.5, 7.5))))


def rows(points, *rest):
    return [(*point, *rest) for point in np.round(points, 4).tolist()]


def turned(points, degrees, corner):
    """Clockwise about the first corner."""
    plan = (points[:, 0] + 1j * points[:, 1]) * np.exp(-1j * math.radians(degrees))
    return np.column_stack([plan.real, plan.imag, points[:, 2]]) + corner


def centres(model):
    return np.column_stack([model.x, model.y, model.z])


@pytest.mark.parametrize(
    "header",
    [
        "Este,Norte,Cota,Densidad",
        "LESTE,NORTE,Elevação,Densidade",
        "Est,Nord,Altitude (m),Densité",
        "Rechtswert,Hochwert,Höhe,Dichte",
        "Восток,Север,Отметка,Плотность",
        "X location,Y location,Z location,SG",
        "XC,YC,ZC,SG\nREAL,REAL,REAL,REAL",
        "XC,YC,ZC,SG\nfloat,float,float,double\nmetres,metres,metres,t/m3",
        "XC,YC,ZC,SG\nBlock easting,Block northing,Block level,Dry density",
        "centroid_x,centroid_y,centroid_z,sg\nVariable descriptions:,,,SG\nVariable types:,,,float\n"
        "Variable defaults:,,,-99.0",
    ],
)
def test_headers(header):
    model = initialised(csv(header, rows(CENTRES, 2.5)).encode())[1]
    assert (model.tonnes.sum(), model.warnings) == (30_000, ())


def test_a_rare_name_does_not_rival_a_usual_one():
    model = imported(csv("x,y,z,sg,est,toneladas", rows(CENTRES, 2.5, 0.4, 7)))
    assert model.tonnes.sum() == 30_000
    assert "toneladas may give the tonnes" in model.warnings[0]


@pytest.mark.parametrize(
    "header",
    [
        "EAST,NORTH,RL,_EAST,_NORTH,_RL",
        "X,Y,Z,_X,_Y,_Z",
        "X,Y,Z,size(X),size(Y),size(Z)",
        "Este,Norte,Cota,_Este,_Norte,_Cota",
        "east,north,rl,east_size,north_size,rl_size",
        "centroid_x,centroid_y,centroid_z,dim_x,dim_y,dim_z",
    ],
)
def test_size_columns(header):
    blocks = [*rows(HALVES, 5, 5, 5, 2), (25, 5, 5, 10, 10, 10, 2)]
    model = imported(csv(f"{header},SG", blocks))
    assert (model.tonnes.sum(), model.grid.shape, model.warnings) == (6000, (3, 1, 1), ())


@pytest.mark.parametrize(
    "content",
    [
        csv("XC,YC,ZC,XINC,YINC,ZINC,SG,IJK", [(*p, 5, 5, 5, 2, p[0] // 10) for p in HALVES]),
        csv(
            "EAST,NORTH,RL,_EAST,_NORTH,_RL,SG\n" + "REAL," * 6 + "REAL\n5,10,5,10,5,10,Centre",
            rows(HALVES, 5, 5, 5, 2),
        ),
        csv(
            "# parent block size: 10 10 10\n# minimum corner: 0 0 0\nX,Y,Z,dX,dY,dZ,SG",
            rows(HALVES, 5, 5, 5, 2),
        ),
    ],
    ids=["Datamine", "Micromine", "Leapfrog"],
)
def test_the_stated_parents_count_although_all_are_split(content):
    model = imported(content)
    assert (model.grid.size, model.grid.shape, model.tonnes.sum()) == ((10, 10, 10), (2, 1, 1), 4000)


@pytest.mark.parametrize(("point", "shift"), [("Centre", 5), ("Bottom-Left", 0), ("Top-Right", 10)])
@pytest.mark.parametrize("degrees", [0, 30, -30])
def test_micromine_gives_any_point_of_the_block(point, shift, degrees):
    header = f"EAST,NORTH,RL,SG\nREAL,REAL,REAL,REAL\n5,10,5,10,5,10,{point}" + "\n30,0,0,0,0,0" * bool(
        degrees
    )
    model = imported(csv(header, rows(turned(CORNERS + shift, degrees, 0), 2.5)))
    assert centres(model) == pytest.approx(turned(CENTRES, degrees, 0), abs=1e-3)
    assert (model.tonnes.sum(), model.warnings) == (30_000, ())


DATAMINE = "XC,YC,ZC,SG,XMORIG,YMORIG,ZMORIG,X0,Y0,Z0,ANGLE1,ANGLE2,ANGLE3,ROTAXIS1,ROTAXIS2,ROTAXIS3"


def test_a_rotated_datamine_model_is_put_in_the_world():
    content = csv(DATAMINE, rows(CENTRES, 2.5, 0, 0, 0, 5000, 7000, 100, 90, 0, 0, 3, 1, 3))
    for model in (imported(content), initialised(content.encode())[1]):
        # Its y axis points east, and so its x axis south.
        assert centres(model)[2].tolist() == [5005, 6975, 105]
        assert (model.grid.rotation, model.tonnes.sum(), model.warnings) == (90, 30_000, ())


@pytest.mark.parametrize("mark", ["# ", ""])
def test_leapfrog_states_its_rotation(mark):
    lines = ["model.csv", "  azimuth: 25 degrees (clockwise)", "  dip: 0 degrees", "  block size: 10 10 10"]
    header = "".join(f"{mark}{line}\n" for line in [*lines, "  minimum corner: 500 900 0"]) + "X,Y,Z,SG"
    model = imported(csv(header, rows(turned(CENTRES, 25, (500, 900, 0)), 2.5)))
    assert (model.grid.rotation, model.grid.origin, model.tonnes.sum()) == (25, (500, 900, 0), 30_000)


@pytest.mark.parametrize(
    "content",
    [
        csv(DATAMINE, rows(CENTRES, 2.5, 0, 0, 0, 5000, 7000, 100, 0, 20, 0, 3, 1, 3)),
        csv("# dip: 20 degrees\n# block size: 10 10 10\nX,Y,Z", rows(CENTRES)),
        csv("EAST,NORTH,RL\nREAL,REAL,REAL\n5,10,5,10,5,10,Centre\n0,20,0,0,0,0", rows(CENTRES)),
    ],
)
def test_a_tilted_model_is_refused(content):
    assert "tilted" in refusal(imported, content)


def test_a_zone_called_centre_is_not_taken_for_micromines_row():
    header = "X,Y,Z,SG,CU,AU,ZONE\n" + "REAL," * 6 + "TEXT"
    assert imported(csv(header, rows(CENTRES, 2.5, 1, 1, "Centre"))).tonnes.sum() == 30_000


def test_a_stated_grid_that_the_rows_do_not_fit_is_set_aside():
    model = imported(csv("# block size: 4 4 4\nX,Y,Z,SG", rows(CENTRES, 2.5)))
    assert model.tonnes.sum() == 30_000
    assert "do not fit the grid that Leapfrog states" in model.warnings[0]


def test_surpac_centroids_have_northing_first():
    points = "".join(f"1, {y}, {x}, {z}, 2.5, OX\n" for x, y, z in CENTRES)
    content = f"model,01-Jan-26,,\n0, 0, 0, 0, 0, 0, 0\n{points}0, 0, 0, 0,\n0, 0, 0, 0, END\n"
    model = imported(content, 'columns.density = "d1"')
    assert (model.grid.shape, model.tonnes.sum()) == ((3, 2, 2), 30_000)
    assert "cut off" in refusal(imported, content[: content.index("0, 0, 0, 0,\n0, 0, 0, 0, END")])


def test_sgems_states_its_shape_in_the_title_and_marks_missing_values():
    model = imported("pit (3x1x2)\n1\nau\n1\n-2\n3\n4\n-9966699\n6\n", "size = [10, 10, 10]")
    assert model.grid.shape == (3, 1, 2)
    assert "-9966699" in model.warnings[0]


@pytest.mark.parametrize("first", [0, 1])
def test_indices_count_from_0_or_1(first):
    content = csv("I,J,K,SG", rows(CORNERS / 10 + first, 2.5))
    model = imported(content, "indices = true\nsize = [20, 20, 10]\norigin = [100, 200, 0]\nrotation = 90")
    assert (centres(model)[2].tolist(), model.tonnes.sum()) == ([110, 150, 5], 120_000)


FEET = 'units = { length = "ft", mass = "short ton" }'


@pytest.mark.parametrize(
    ("column", "value"),
    [("DENSITY", 0.08), ("TONS", 80), ("Density (lb/ft3)", 160), ("SG", 2.562954), ("Tonnes (t)", 72.57478)],
)
def test_feet_and_short_tons(column, value):
    model = imported(csv(f"X (ft),Y (ft),Z (ft),{column}", rows(CENTRES, value)), FEET)
    assert model.tonnes.sum() == pytest.approx(960 * 0.90718474)
    assert (model.grid.size, model.warnings) == ((3.048,) * 3, ())


def test_a_study_in_feet_keeps_the_files_coordinates():
    tables = '[destinations.a]\nvalue = "z == 15"\n[areas.a]\npolygon = "lease"\nmine = false'
    files = {"lease": "x,y\n0,0\n10,0\n10,20\n0,20\n", "topo": "x,y,z\n0,0,10\n99,0,10\n0,99,10\n"}
    content = csv("X,Y,Z,DENSITY", rows(CENTRES, 0.08))
    whole = imported(content, FEET, tables, **files)
    assert evaluate(study(tables).destinations[0].value, whole).sum() == 6
    assert whole.outlines["lease"][0].max() == pytest.approx(6.096)
    assert imported(content, f'{FEET}\nmined = "topo"', **files).rows == 6


STACKED = [-1, 5, -1, -1, -1, -1, -1, 2, -1, -1, -1, -1, -1, 7, -1, -1, -1, -1]


@pytest.mark.parametrize(
    ("content", "blocks"),
    [
        ("\n".join(map(str, STACKED)), "shape = [3, 1, 2]"),
        ("SGSIM\n1 3 1 2 5 5 5 10 10 10 3\nvalue\n" + "\n".join(map(str, STACKED)), ""),
        (
            csv("x,y,z,value", [(5 + n % 3 * 10, 5, 5 + n % 6 // 3 * 10, v) for n, v in enumerate(STACKED)]),
            "",
        ),
    ],
    ids=["list", "gslib", "points"],
)
def test_stacked_realisations_are_counted_and_each_can_be_named(content, blocks):
    message = refusal(imported, content, blocks)
    assert "3 realisations of 6 cells" in message and '"value_1"' in message
    model = imported(content, blocks, '[destinations.a]\nvalue = "value_1"')
    assert [model.columns[f"value_{n}"].sum() for n in (1, 2, 3)] == [0, -3, 2]


def archive(*members):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w") as packed:
        for member in members:
            packed.writestr(member, "{}")
    return sink.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("m.omf", archive("project.json", "a"), "OMF 2 project"),
        ("m.omf", archive("index.json.gz", "1.parquet"), "OMF 1, CSV or Parquet"),
        ("m.dm", b"MODEL   " + bytes(40), "Datamine"),
        ("m.bmf", b"TBMS2.0\0\xc9\0\0\0", "Vulcan block model"),
        ("m.MDL", bytes(range(256)) + bytes(9), "Surpac block model"),
        ("m.dcf", archive("a", "b"), "Deswik"),
        ("m.dtm", b"m.str,\n0, 0.000, 0.000, 0.000, END\nOBJECT, 1,\n", "Name the .str file"),
        ("m.dxf", b"AC1032\0\0\0", "DWG"),
        ("m.obj", b"# mesh\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "Export it as DXF"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, content, words):
    assert words in refusal(inspect_blocks, name, content)
