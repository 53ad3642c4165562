import itertools
import math

import numpy as np
import pytest

from blockmodel.imports import csv, dxf, imported, refusal, study
from pitwise_core.study import evaluate, in_area, load_study
from pitwise_services.blockmodel.importing import import_blocks

SEMICOLONS = "X;Y;Z;VALUE\n5;5;15;-1,5\n15;5;15;-1,5\n25;5;15;-1,5\n15;5;5;10,25\n"
CUBE = [(x, y, z) for z in (5, 15, 25) for y in (5, 15, 25) for x in (5, 15, 25)]
SUB_BLOCKS = "XC,YC,ZC,XINC,YINC,ZINC,SG\n5,5,5,10,10,10,2\n12.5,5,5,5,10,10,2\n17.5,5,7.5,5,10,5,3\n"


def test_the_corner_and_size_are_inferred_and_echoed():
    model = imported(SEMICOLONS)
    assert (model.grid.origin, model.grid.size, model.grid.shape) == ((0, 0, 0), (10, 10, 10), (3, 1, 2))
    assert any("corner (0, 0, 0)" in note for note in model.notes)
    assert (model.cell.tolist(), model.columns["VALUE"].sum()) == ([3, 4, 5, 1], 5.75)


@pytest.mark.parametrize("blocks", ["", "size = [10, 10, 10]"])
def test_an_off_grid_row_is_refused_by_its_line(blocks):
    assert 'line 6, column "X": found 12.5' in refusal(imported, SEMICOLONS + "12,5;5;5;1\n", blocks)


@pytest.mark.parametrize(
    "header",
    [
        "x,y,z,tonnes",
        "XC,YC,ZC,TONNES",
        "centroid_x,centroid_y,centroid_z,Tonnage",
        "East (m),North (m),RL,Mass",
    ],
)
def test_usual_column_names(header):
    model = imported(csv(header, [(5, 5, 5, 2700), (15, 5, 25, 2500)]), "size = [10, 10, 10]")
    assert (model.tonnes.tolist(), model.cell.tolist()) == ([2700, 2500], [0, 5])


@pytest.mark.parametrize(
    ("blocks", "tonnes"),
    [
        ("", 5),
        ('columns.density = "SG"', 2000),
        ("density = 2.5", 2500),
        ('tonnes = "tonnes * 1000"', 5000),
        ("density.rock = { OX = 2.2 }", 2200),
        ('columns.tonnes = "sg"', 2),
    ],
)
def test_ways_of_giving_the_weight(blocks, tonnes):
    model = imported("x,y,z,TONNES,sg,rock\n5,5,5,5,2,OX\n", f"size = [10, 10, 10]\n{blocks}")
    assert model.tonnes.tolist() == [tonnes]
    assert evaluate(study('[mining]\ncost = "Tonnes"').mining.cost.terms[0].per_block, model).tolist() == [
        tonnes
    ]


def test_a_rotated_model_keeps_its_place():
    blocks = "shape = [3, 1, 1]\nsize = [10, 10, 10]\norigin = [500000, 7000000, 100]\nrotation = -90"
    model = imported("1\n2\n3\n", blocks)
    assert (model.x[2], model.y[2], model.z[2]) == (499995, 7000025, 105)


@pytest.mark.parametrize("seed", range(40))
def test_a_shuffled_rounded_and_turned_grid_with_air_is_recovered(seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([2.5, 5, 12.5, 20, 10 / 3], 3)
    corner, degrees = rng.uniform(-1e3, 7e6, 3).round(), rng.choice([0, 0, 27.5, -63, 90, 200])
    ijk = np.array(list(itertools.product(range(7), range(6), range(5))))
    ijk = rng.permutation(ijk[rng.random(len(ijk)) < 0.7])
    u, v, w = ((ijk + 0.5) * size).T
    turned = (u + 1j * v) * np.exp(-1j * math.radians(degrees))
    world = np.column_stack([turned.real, turned.imag, w]) + corner

    model = imported(csv("x,y,z", world.round(2)), f"rotation = {degrees}")

    assert (np.column_stack(model.grid.indices(model.cell)) == ijk).all()
    assert np.column_stack(model.grid.centres(model.cell)) == pytest.approx(world, abs=0.05)


def test_a_bare_list_in_either_order():
    by_x = imported("-1\n5\n-1\n-2\n-3\n-4\n", "shape = [3, 1, 2]")
    by_z = imported("-1 -2 5\n-3 -1 -4\n", 'shape = [3, 1, 2]\norder = "zyx"')
    for model in (by_x, by_z):
        assert model.columns["value"][np.argsort(model.cell)].tolist() == [-1, 5, -1, -2, -3, -4]
        assert model.tonnes.tolist() == [1] * 6


def test_sub_blocks_share_a_parent_and_weigh_their_own_volume():
    model = imported(SUB_BLOCKS)
    assert (model.sub_blocked, model.cell.tolist(), model.tonnes.tolist()) == (
        True,
        [0, 1, 1],
        [2000, 1000, 750],
    )


@pytest.mark.parametrize(
    ("content", "blocks", "words"),
    [
        (csv("x,y,z", [*CUBE, CUBE[3]]), "", "line 29: this is the same block as the one on line 5"),
        (SUB_BLOCKS + "15,5,2.5,5,10,5,3\n", "", "line 5: this overlaps the one on line 3"),
        (SUB_BLOCKS + "20,5,2.5,5,10,5,3\n", "", "does not fit in one parent"),
        (csv("x,y,z", [*CUBE, (5, 70000005, 5)]), "", 'line 29, column "y": found 70000005, which stretches'),
        (csv("x,y,z", [*CUBE, (5, 5, "NaN")]), "", 'line 29, column "z": found no value'),
        (csv("x,y,z", [*CUBE, ("Total", "", "")]), "", 'line 29, column "x": found "Total"'),
        (csv("x,y,z", [(5 + 30 * i, 5, 5) for i in range(9)]), "size = [10, 10, 10]", "lie 30 m apart"),
        (csv("x,y,z", CUBE), "origin = [10, 0, 0]", "beyond blocks.origin"),
        (csv("x,y,z", CUBE), "origin = [5, 5, 5]", "a corner, not a centre"),
        ("x,y,z,tonnes\n5,5,5,1\n15,5,5,-99\n", "", 'line 3, column "tonnes": found -99, expected 0 or more'),
        ("x,y,z,density\n5,5,5,2700\n", "size = [5, 5, 5]", "expected 0 to 25"),
        ("x,y,z,density\n5,5,5,2.7\n15,5,5,2.7\n", "", "Give blocks.size"),
        ("x,y,z,tonnes\nm,m,m,kt\n5,5,5,2\n", "", "is in kt"),
        ("x,xc,y,z\n0,5,5,5\n", "", "either may be x"),
        ("x,y,height\n5,5,5\n", "", "no column for z"),
        ("x,y,z\n", "", "no rows"),
        ("GSLIB\n1 2 1 1\ndensity\n2.5\n2.7\n", "", "Give blocks.size"),
        ("1\n2\n3\n", "", "blocks.shape"),
        ("1\n2\n3\n", "shape = [2, 1, 2]", "holds 3 values, but a grid of 2 x 1 x 2 has 4"),
        ("1\nNaN\n3\n", "shape = [3, 1, 1]", "Line 2 has no value"),
        ("1\n2\nabc\n", "shape = [3, 1, 1]", "line 3"),
        ("n,x,y,z\n7,5,5,5\n7,15,5,5\n", 'id = "n"', "line 3"),
        (csv("x,y,z", CUBE), "fill.cu = 0", 'no column "cu"'),
        (csv("x,y,z", CUBE), "mined = [99]", 'no block "99"'),
        (csv("x,y,z", CUBE), 'mined = "gone.csv"', 'cannot find "gone.csv"'),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_block_file_is_refused_with_its_cause(content, blocks, words):
    assert words in refusal(imported, content, blocks)


@pytest.mark.parametrize(
    ("content", "blocks"), [("x,y,z,value\n5,5,5,1\n", ""), ("1\n2\n", "shape = [2, 1, 1]")]
)
def test_costs_by_the_tonne_need_a_weight(content, blocks):
    assert "tonnes or density" in refusal(imported, content, blocks, tables="[mining]\ncost = 2")


@pytest.mark.parametrize("rule", ["\"rock != 'OXX'\"", "{ rock = { OXX = 1, other = 0 } }"])
def test_a_category_that_no_block_has_is_reported(rule):
    model = imported("x,y,z,ROCK\n5,5,5,OX\n15,5,5,FR\n", tables=f"[destinations.a]\nvalue = {rule}")
    assert model.warnings == ('destinations.a.value: no block has rock "OXX"; they have OX, FR',)


def test_sentinels_are_filled_but_coordinates_are_left_alone():
    content = "x,y,z,cu,au,rock\n-99,5,5,-99,<0.01,-99\n-89,5,5,,2.5,OX\n-79,5,5,1.5,-99,\n"
    model = imported(content, 'missing = [-99, "<0.01"]\nfill = { CU = 0, rock = "WASTE" }')
    assert (model.x[0], model.columns["cu"].tolist(), model.warnings) == (-99, [0, 0, 1.5], ())
    assert np.array_equal(model.columns["au"], [np.nan, 2.5, np.nan], equal_nan=True)
    assert [model.labels["rock"].names[code] for code in model.labels["rock"].codes] == [
        "WASTE",
        "OX",
        "WASTE",
    ]
    assert "blocks.missing" in imported(content).warnings[0]


@pytest.mark.parametrize(("ids", "expected"), [(["12", "7"], [12, 7]), (["007", "7"], ["007", "7"])])
def test_ids_are_kept_as_written(ids, expected):
    model = imported(csv("n,x,y,z", [(ids[0], 5, 5, 5), (ids[1], 15, 5, 5)]), 'id = "N"')
    assert list(model.ids(np.arange(2))) == expected


SLOPING = [(0, 0, 18), (30, 0, 33), (30, 30, 33), (0, 30, 18)]  # Below the top centres where x < 14.


@pytest.mark.parametrize(
    "gone",
    [
        "block\n18\n21\n24\n",
        "18\n21\n24\n",
        csv("x,y,z", [(5, y, 25) for y in (5, 15, 25)]),
        csv("id,x,y,z", [(n, *point) for n, point in enumerate(SLOPING)]),
        dxf(lambda space: space.add_3dface(SLOPING)),
    ],
    ids=["ids", "bare ids", "centres", "points", "dxf"],
)
def test_mined_ground_is_air(gone):
    model = imported(csv("x,y,z", CUBE), 'mined = "gone"', gone=gone)
    assert sorted(set(range(27)) - set(model.id)) == [18, 21, 24]
    assert (model.cell == model.id).all()
    assert model.warnings == ()


@pytest.mark.parametrize(
    ("points", "line"),
    [
        ([(5, 5, 25), (15, 5, 25), (5, 15, 25), (15, 15, 26)], 5),
        ([(x - 5, y - 5, z - 5) for x, y, z in CUBE], 2),
    ],
    ids=["one stray", "corners"],
)
def test_a_faulty_list_of_centres_is_not_taken_for_a_surface(points, line):
    message = refusal(imported, csv("x,y,z", CUBE), 'mined = "gone"', gone=csv("x,y,z", points))
    assert f"gone, line {line}: the file looks like a list of blocks" in message


def test_mined_blocks_under_rock_are_reported():
    assert "unmined rock" in imported(csv("x,y,z", CUBE), "mined = [0]").warnings[0]


@pytest.mark.parametrize(
    "lease",
    [
        "Easting;Northing\n0;0\n20;0\n20;10\n0;10\n",
        dxf(lambda space: space.add_lwpolyline([(0, 0), (20, 0), (20, 10), (0, 10)], close=True)),
    ],
    ids=["csv", "dxf"],
)
def test_a_polygon_from_a_file(lease):
    tables = '[areas.a]\npolygon = "lease"\nmine = false'
    model = imported(csv("x,y,z", CUBE), tables=tables, lease=lease)
    assert np.flatnonzero(in_area(study(tables).areas[0], model)).tolist() == [0, 1, 9, 10, 18, 19]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # From within omf.
def test_an_omf_volume(tmp_path):
    omf = pytest.importorskip("omf")
    geometry = omf.VolumeGridGeometry(
        tensor_u=np.full(3, 10.0), tensor_v=np.full(2, 20.0), tensor_w=np.full(2, 5.0),
        origin=[500.0, 700, 100], axis_u=[0.0, 1, 0], axis_v=[-1.0, 0, 0],
    )  # fmt: skip
    i, j, k = np.indices((3, 2, 2))
    data = [omf.ScalarData(name="ijk", location="cells", array=(100.0 * i + 10 * j + k).ravel())]
    project = omf.Project(name="p", elements=[omf.VolumeElement(name="model", geometry=geometry, data=data)])

    omf.OMFWriter(project, str(tmp_path / "b.omf"))
    (tmp_path / "s.toml").write_text('[blocks]\nfile = "b.omf"\ndensity = 2\n[slope]\nangle = 45')

    model = import_blocks(load_study(tmp_path / "s.toml"), {"b.omf": (tmp_path / "b.omf").read_bytes()})

    row = model.columns["ijk"].tolist().index(201)
    assert (model.x[row], model.y[row], model.z[row], model.tonnes[row]) == (490, 725, 107.5, 2000)
    assert (model.grid.shape, model.grid.origin, model.grid.rotation) == ((3, 2, 2), (500, 700, 100), -90)
