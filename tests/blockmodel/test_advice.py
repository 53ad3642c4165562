"""Each hint of an error or a warning is followed, and leads to the right total and to no further doubt."""

import io
import re

import pandas as pd
import pytest

from blockmodel.imports import csv, imported, initialised, refusal
from pitwise_core.errors import InputError
from pitwise_services.blockmodel.inspection import inspect_blocks

CENTRES = [(x, y, z) for z in (5, 15) for y in (5, 15) for x in (5, 15, 25)]
INDICES = [(x // 10 + 1, y // 10 + 1, z // 10 + 1) for x, y, z in CENTRES]
METRIC = 30_000  # Twelve cubes of 10 m at 2.5 t/m3.
IMPERIAL = 960 * 0.90718474  # Twelve cubes of 10 ft at 0.08 short tons a cubic foot.


def table(header, *values, points=CENTRES):
    return csv(header, [(*point, *values) for point in points])


def workbook():
    sink = io.BytesIO()
    with pd.ExcelWriter(sink, engine="xlsxwriter") as book:
        for sheet, density in (("Old", 1), ("2027", 2.5)):
            frame = pd.read_csv(io.StringIO(table("x,y,z,sg", density)))
            frame.to_excel(book, sheet_name=sheet, index=False)
    return sink.getvalue()


def complaint(content, blocks=""):
    try:
        return "\n".join(imported(content, blocks).warnings)
    except InputError as error:
        return error.message


@pytest.mark.parametrize(
    ("content", "tonnes"),
    [
        (table("x,y,z,density", 0.08), IMPERIAL),
        (table("x,y,z,tonnage", 80), IMPERIAL),
        (table("x,y,z,density", 12.5), IMPERIAL),
        (table("x,y,z,density", 160), IMPERIAL),
        (table("x,y,z,Density (ft3/st)", 12.5), IMPERIAL),
        (table("x,y,z,density", 2500), METRIC),
        (table("x,y,z,tonnes\nm,m,m,kt", 2.5), METRIC),
        (table("x,y,z,Tonnes (kt)", 2.5), METRIC),
        (table("x,y,z,tonnes\nft,ft,ft,t", 2500), METRIC),
        (table("X_FT,Y_FT,Z_FT,SG", 2.5), METRIC * 0.3048**3),
        (table("x,y,z,Weight", 2500), METRIC),
        (csv("x,y,z,SG,TOPO", [(*p, 2.5, 50 if p[2] > 10 else 100) for p in CENTRES]), 0.75 * METRIC),
        (csv("x,y,z,SG,BlockFactor", [(*p, 2.5, 0.5 if p[2] > 10 else 1) for p in CENTRES]), 0.75 * METRIC),
        (csv("x,y,z,DENSITY", [(*p, "-" if p[2] > 10 else 2.7) for p in CENTRES]), 12 * 2700),
        (table("x,y,z,sg,TONS", 1, 2500), METRIC),
        (table("x,y,z,dens_ok", 2.5), METRIC),
        (table("x,y,z,density,sg", 2.5, 2.7), METRIC),
    ],
    ids=lambda value: str(value).partition("\n")[0],
)
def test_a_hint_pasted_as_it_stands(content, tonnes):
    pasted = re.findall(r'blocks\.(\w+ = (?:\{[^}]*\}|"[^"]*"))', complaint(content))
    assert pasted
    model = imported(content, "\n".join(pasted))
    assert (model.tonnes.sum(), model.warnings) == (pytest.approx(tonnes), ())


SIZE = "size = [10, 10, 10]"
COUNTED = f"indices = true\n{SIZE}"
ROTATED = [(0.8 * x + 0.6 * y, 0.8 * y - 0.6 * x, z) for x, y, z in CENTRES]


@pytest.mark.parametrize(
    ("content", "before", "hint", "after"),
    [
        (table("IX,IY,IZ,sg", 2.5, points=INDICES), "", "blocks.indices = true and blocks.size", COUNTED),
        (table("x,y,z,sg", 2.5, points=INDICES), "", "blocks.indices = true and blocks.size", COUNTED),
        (table("x,y,z,sg", 2.5, points=INDICES), SIZE, "blocks.indices = true and blocks.size", COUNTED),
        (
            table("IX,IY,IZ,sg", 2.5, points=INDICES),
            'columns = { x = "IX", y = "IY", z = "IZ" }',
            "blocks.indices",
            COUNTED,
        ),
        (table("a,b,c,sg", 2.5), "", "blocks.columns", 'columns = { x = "a", y = "b", z = "c" }'),
        (table("x,y,z,sg", 5, points=CENTRES[:6]), "", "Give blocks.size", SIZE),
        (table("x,y,z,sg", 2.5), "size = [20, 20, 20]", "blocks.size", SIZE),
        (table("x,y,z,sg", 2.5), "origin = [5, 5, 5]", "a corner, not a centre", "origin = [0, 0, 0]"),
        (table("x,y,z,sg", 2.5, points=ROTATED), SIZE, "blocks.rotation", f"{SIZE}\nrotation = 36.8699"),
        (table("x,y,z,sg,cu", 2.5, -99), "", "blocks.missing", "missing = [-99]"),
        (table("x,y,z,tonnes", "2.500").replace(",", ";"), "", "blocks.decimal", 'decimal = ","'),
        ("2500\n" * 12, "", "blocks.shape", f'shape = [3, 2, 2]\n{SIZE}\ntonnes = "value"'),
        ("2500\n" * 12, "shape = [3, 2, 1]", "blocks.shape", f'shape = [3, 2, 2]\n{SIZE}\ntonnes = "value"'),
        (workbook(), "", "blocks.sheet", 'sheet = "2027"'),
        (
            table("x,y,z,Gęstość", 2.5).encode("cp1250"),
            'encoding = "utf-8"',
            "blocks.encoding",
            'encoding = "cp1250"\ncolumns.density = "Gęstość"',
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_hint_filled_in(content, before, hint, after):
    assert hint in complaint(content, before)
    model = imported(content, after)
    assert (model.tonnes.sum(), model.warnings) == (pytest.approx(METRIC), ())


WHOLE = table("x,y,z,sg", "2.50")
THIN = csv("x,y,z,tonnes", [(5 + 10 * n, 5, 5, "1000.00") for n in range(30)])
HALVED = [(x, y, z + half) for x, y, z in CENTRES[1:] for half in (-2.5, 2.5)]


@pytest.mark.parametrize(
    ("content", "hint", "mended"),
    [
        (THIN[:-2], "end its last line with a line break", THIN[:-2] + "\n"),
        (WHOLE.replace(".", ","), "semicolons", WHOLE.replace(",", ";").replace(".", ",")),
        (WHOLE + "5,5,5,2.50\n", "Delete the repeats", WHOLE),
        (WHOLE + "12,5,5,2.50\n", "Correct the row", WHOLE),
        (WHOLE + "5,70000005,5,2.50\n", "Correct or delete that row", WHOLE),
        (table("x,y,z,sg,SG", 2.5, 2.5), "Rename or delete one", table("x,y,z,sg,old", 2.5, 2.5)),
        (WHOLE.partition("\n")[2], "It has no header. Add one", WHOLE),
        (
            table("x,y,z,sg", 2.5, points=HALVED) + "5,5,5,2.5\n",
            "dx, dy and dz",
            table("x,y,z,sg,dx,dy,dz", 2.5, 10, 10, 5, points=HALVED) + "5,5,5,2.5,10,10,10\n",
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_hint_to_mend_the_file(content, hint, mended):
    assert hint in refusal(imported, content, SIZE)
    model = imported(mended, SIZE)
    assert (model.tonnes.sum(), model.warnings) == (METRIC, ())


def test_columns_that_look_like_sizes_are_named():
    content = csv("x,y,z,largo,ancho,altura,sg", [(5, 5, 5, 10, 10, 10, 2), (15, 5, 5, 10, 10, 5, 2)])
    assert "altura may give the blocks' sizes" in complaint(content, SIZE)
    model = imported(content, 'columns = { dx = "largo", dy = "ancho", dz = "altura" }')
    assert (model.tonnes.sum(), model.warnings) == (3000, ())


@pytest.mark.parametrize(
    ("content", "blocks", "words"),
    [
        (table("x,y,z,sg", 2.5) + "35,5,5,0.01\n", "", "line 14 (rows like this: 1): the density is below"),
        (table("x,y,z,sg", 2.5) + "35,5,5,24\n", "", "line 14 (rows like this: 1): the density is above"),
        (table("x,y,z,sg,volume", 2.5, 8000), "", "the volume is more than the block's"),
        (table("x,y,z,density", 2.5), 'units.length = "ft"', "is taken in t/m3"),
        (table("x,y,z,tonnes", 2500), "density = 2", "tonnes may give the tonnes, but is not used"),
        ("1\n2\n", "shape = [2, 1, 1]", "slopes take each as a cube"),
    ],
)
def test_a_doubt_draws_a_warning(content, blocks, words):
    assert words in imported(content, blocks).warnings[0]


@pytest.mark.parametrize(
    ("content", "hint", "options"),
    [
        (table("a,b,c,sg", 2.5), "--column ROLE=NAME", {"columns": {"x": "a", "y": "b", "z": "c"}}),
        (
            table("IX,IY,IZ,sg", 2.5, points=INDICES),
            "--set indices=true --set size=X,Y,Z",
            {"settings": {"indices": "true", "size": "10,10,10"}},
        ),
        (table("x,y,z,sg", 5, points=CENTRES[:6]), "--set size=", {"settings": {"size": "[10, 10, 10]"}}),
        (table("x,y,z,tonnes", "2.500").replace(",", ";"), "--set decimal=", {"settings": {"decimal": ","}}),
        (table("x,y,z,tonnes\nm,m,m,kt", 2.5), "--set tonnes=", {"settings": {"tonnes": "`tonnes` * 1000"}}),
        (workbook(), "--set sheet=", {"settings": {"sheet": "2027"}}),
    ],
    ids=lambda value: str(value)[:20],
)
def test_init_can_take_its_own_advice(content, hint, options):
    data = content if isinstance(content, bytes) else content.encode()
    assert hint in refusal(inspect_blocks, "b.csv", data)
    assert initialised(data, **options)[1].tonnes.sum() == METRIC


def test_init_writes_the_units_that_the_file_states():
    written, model = initialised(table("X (ft),Y (ft),Z (ft),Density,Au_opt", 0.08, 0.02).encode())
    assert (model.tonnes.sum(), written.products[0].unit) == (pytest.approx(IMPERIAL), "oz/st")
