"""Polygons and surfaces: the blocks that they take, and what is said of the rest."""

import numpy as np
import pytest

from blockmodel.imports import csv, dxf, imported, refusal, study
from pitwise_core.errors import InputError
from pitwise_core.study import in_area

AREA = '[areas.a]\npolygon = "lease"\nmine = false'
ROW = csv("x,y,z", [(5 + 10 * i, 5, 5) for i in range(8)])  # Block i is centred at x = 5 + 10 i.


def box(west, east, margin=0):
    return [(west, -margin), (east, -margin), (east, 10 + margin), (west, 10 + margin)]


def kept_out(lease):
    model = imported(ROW, tables=AREA, lease=lease)
    return np.flatnonzero(in_area(study(AREA).areas[0], model)).tolist(), "\n".join(model.warnings)


def polylines(*rings, also=lambda space: None):
    return dxf(lambda space: ([space.add_lwpolyline(ring, close=True) for ring in rings], also(space)))


def surpac(*strings):
    segments = ("".join(f"1, {y}, {x}, 110,\n" for x, y in string) + "0, 0, 0, 0,\n" for string in strings)
    return f"lease,01-Jan-26,,\n0, 0, 0, 0, 0, 0, 0\n{''.join(segments)}0, 0, 0, 0, END\n"


def closed(ring):
    return [*ring, ring[0]]


def inserted(space):
    inner, outer = (space.doc.blocks.new(name) for name in ("ring", "site"))
    inner.add_lwpolyline(box(0, 5), close=True)
    outer.add_blockref("ring", (0, 0), {"xscale": 2})
    space.add_blockref("site", (60, 0))


@pytest.mark.parametrize(
    ("lease", "blocks"),
    [
        (polylines(box(0, 30), box(20, 40)), [0, 1, 2, 3]),
        (polylines(box(0, 20), box(0, 20)), [0, 1]),
        (polylines(box(0, 40), box(10, 20)), [0, 1, 2, 3]),
        (polylines(box(0, 10), also=inserted), [0, 6]),
        (polylines(box(0, 10), also=lambda space: space.add_ellipse((50, 5), (8, 0), 0.5)), [0, 4, 5]),
        (dxf(lambda space: space.add_hatch().paths.add_polyline_path(box(0, 20))), [0, 1]),
        (dxf(lambda space: [space.add_line(box(0, 20)[n - 1], box(0, 20)[n]) for n in (0, 2, 1, 3)]), [0, 1]),
        (polylines(box(0, 20)).encode("utf-8-sig"), [0, 1]),
        (polylines(box(0, 20)).replace("\n", " \r\n"), [0, 1]),
        (surpac(closed(box(0, 10)), closed(box(30, 50))), [0, 3, 4]),
        (csv("x,y", closed(box(0, 10)) + closed(box(30, 50))), [0, 3, 4]),
        (
            csv("Este,Norte,name", [(*p, n) for n, r in (("a", box(0, 10)), ("b", box(30, 50))) for p in r]),
            [0, 3, 4],
        ),
        (csv("EAST,NORTH,JOIN", [(*p, n) for n in (0, 3) for p in closed(box(10 * n, 10 * n + 10))]), [0, 3]),
        (csv("XP,YP,PVALUE,PTN", [(*closed(box(0, 20))[n], 1, n) for n in (0, 2, 1, 4, 3)]), [0, 1]),
    ],
    ids=range(14),
)
def test_the_rings_of_a_file_are_one_area(lease, blocks):
    assert kept_out(lease) == (blocks, "")


@pytest.mark.parametrize(
    ("lease", "blocks", "words"),
    [
        (polylines(box(0, 30, 9), box(10, 20)), [0, 2], "a ring within another is a hole"),
        (polylines(box(0, 30, 9), box(10, 20), box(12, 40, 20)), [0, 1, 2, 3], "is a hole"),
        (polylines(box(0, 10), also=lambda space: space.add_text("A")), [0], "skipped 1 TEXT"),
        (polylines(box(0, 10), also=lambda space: space.add_3dface(box(20, 30))), [0], "skipped 1 faces"),
        (polylines(box(0, 10), also=lambda space: space.add_lwpolyline(box(20, 30))), [0], "not closed: 1"),
        (polylines(box(0, 10), also=lambda space: space.doc.layers.get("0").off()), [0], "off or frozen"),
        (polylines(box(0, 10), also=lambda space: setattr(space.doc, "units", 2)), [0], "drawn in feet"),
        (surpac(closed(box(0, 10)), box(30, 50)), [0], "not closed: 1"),
        (csv("XP,YP,PVALUE", [(*p, 1) for p in box(0, 10)]), [0], "closed by a straight line"),
        (csv("x,y", [(0, 0), (20, 10), (20, 0), (0, 10)]), [0, 1], "crosses itself"),
        (csv("x,y", box(500, 510)), [], "holds no block's centre"),
    ],
    ids=range(11),
)
def test_whatever_is_skipped_or_doubtful_is_named(lease, blocks, words):
    found, warnings = kept_out(lease)
    assert found == blocks and words in warnings


def test_a_drawing_with_no_closed_line_is_refused():
    assert "must be closed" in refusal(kept_out, dxf(lambda space: space.add_lwpolyline(box(0, 20))))


def test_adjoining_polygons_share_no_block():
    assert [kept_out(csv("x,y", box(*ends)))[0] for ends in ((5, 25), (25, 45))] == [[0, 1], [2, 3]]


def mined_out(surface):
    model = imported(ROW, 'mined = "gone"', gone=surface)
    return sorted(set(range(8)) - set(model.id)), "\n".join(model.warnings)


def level(west, east, z):
    return [(x, y, z) for x, y in box(west, east)]


def polyface(space):
    space.add_polyface().append_faces([level(0, 20, 0), level(20, 80, 9)])


def mesh(space):
    with space.add_mesh().edit_data() as data:
        data.add_face(level(0, 20, 0))
        data.add_face(level(20, 80, 9))


@pytest.mark.parametrize(
    ("surface", "blocks", "words"),
    [
        (dxf(polyface), [0, 1], ""),
        (dxf(mesh), [0, 1], ""),
        (
            dxf(lambda space: [space.add_3dface(level(x, x + 10, 0)) for x in (0, 30)]),
            [0, 3],
            "6 of 8 blocks lie beyond",
        ),
        (dxf(lambda space: [space.add_3dface(level(0, 20, z)) for z in (0, 10)]), [0, 1], "as a solid has"),
        (surpac(box(0, 20)).replace("110", "0"), [0, 1], "does not cover the model"),
        ("block,mined\n0,1\n1,0\n", [0, 1], "whatever mined says"),
        ("block,fraction\n0,1\n1,0.5\n", [0, 1], "whatever fraction says"),
        ("block,period,fraction\n0,1,0.5\n0,2,0.5\n", [0], ""),
    ],
    ids=range(8),
)
def test_mined_ground(surface, blocks, words):
    found, warnings = mined_out(surface)
    assert found == blocks and words in warnings and bool(words) == bool(warnings)


def complaint(action, content):
    try:
        return action(content)[1]
    except InputError as error:
        return error.message


def open_line(ring):
    return lambda space: space.add_lwpolyline(ring)


TWO_RINGS = [(*corner, name) for name, ring in (("a", box(0, 10)), ("b", box(30, 50))) for corner in ring]
APART = csv("x,y", box(0, 10)) + csv("", box(30, 50))


@pytest.mark.parametrize(
    ("typed", "hint", "mended", "blocks"),
    [
        (dxf(open_line(box(0, 20))), "a drawn line must be closed", polylines(box(0, 20)), [0, 1]),
        (
            polylines(box(0, 10), also=open_line(box(20, 30))),
            "close any that should count",
            polylines(box(0, 10), also=open_line(closed(box(20, 30)))),
            [0, 2],
        ),
        (polylines(box(0, 30, 9), box(10, 20)), "delete it", polylines(box(0, 30, 9)), [0, 1, 2]),
        (csv("x,y", [(0, 0), (20, 10), (20, 0), (0, 10)]), "the order of", csv("x,y", box(0, 20)), [0, 1]),
        (csv("x,y", box(0, 20)[:2]), "needs three corners", csv("x,y", box(0, 20)), [0, 1]),
        (
            csv("x,y,ring", [(0, 0, "a."), *TWO_RINGS[1:]]),
            "line 2: this corner's ring",
            csv("x,y,ring", [(0, 0, "A"), *TWO_RINGS[1:]]),
            [0, 3, 4],
        ),
        (APART, "add a column ring", csv("x,y,ring", TWO_RINGS), [0, 3, 4]),
        (csv("a,b", box(0, 20)), "needs a header that names x, y", csv("x,y", box(0, 20)), [0, 1]),
    ],
    ids=range(8),
)
def test_a_hint_about_a_polygon(typed, hint, mended, blocks):
    assert hint in complaint(kept_out, typed)
    assert kept_out(mended) == (blocks, "")


@pytest.mark.parametrize(
    ("typed", "hint", "mended", "blocks"),
    [
        ("block,mined\n0,1\n1,0\n", "leave out the rows", "block,mined\n0,1\n", [0]),
        ("block\n1\n8\n", "by its row, counted from 0", "block\n0\n7\n", [0, 7]),
        ("x,y,z\n5,5,5\n16,5,5\n", "Mend the row", "x,y,z\n5,5,5\n15,5,5\n", [0, 1]),
        (
            csv("x,y,z", [(5, 5, 5), (15, 5, 5), (25, 5, 5), *level(0, 80, 0)[1:]]),
            "If this is a surface, give it as a DXF",
            dxf(
                lambda space: [
                    space.add_point(p) for p in [(5, 5, 5), (15, 5, 5), (25, 5, 5), *level(0, 80, 0)]
                ]
            ),
            [3, 4, 5, 6, 7],
        ),
    ],
    ids=range(4),
)
def test_a_hint_about_mined_ground(typed, hint, mended, blocks):
    assert hint in complaint(mined_out, typed)
    assert mined_out(mended) == (blocks, "")
