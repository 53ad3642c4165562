"""Other packages' files, and the study that `init` writes for them."""

import csv as plain_csv
import itertools

import numpy as np
import pytest

from blockmodel.imports import csv, imported, initialised
from pitwise_core.mine.model import turn_clockwise
from pitwise_core.study import evaluate, parse_study
from pitwise_services.blockmodel.inspection import inspect_blocks


def test_a_rotated_sub_blocked_export_fills_its_grid(shared_data):
    data = (shared_data / "exports/bunny_blocks.csv").read_bytes()
    stated = imported(data, "origin = [-1662, -1340, -423]\nrotation = -10\ndensity = 1")
    assert (stated.rows, stated.grid.shape, stated.grid.size) == (5123, (8, 6, 8), (400, 400, 400))
    assert np.bincount(stated.cell, stated.tonnes).tolist() == [400**3] * 384
    assert initialised(data)[1].grid == stated.grid


def test_a_datamine_export_with_empty_cells(shared_data):
    path = shared_data / "exports/bmodel.csv"
    rows = list(plain_csv.DictReader(path.read_text().splitlines()))
    model = imported(path.read_bytes(), 'id = "IJK"\ndensity = "2.7 * __in"')
    assert (model.rows, np.isnan(model.columns["Au_OK"]).sum()) == (5572, 64)
    assert model.tonnes.sum() == pytest.approx(sum(125 * 2.7 * float(row["__in"]) for row in rows))
    assert model.grid.indices(model.cell)[1].tolist() == [int(row["IY"]) for row in rows]
    study, model = initialised(path.read_bytes())
    gold = sum(float(row["Au_OK"] or 0) for row in rows)
    assert evaluate(study.products[0].grade, model).sum() == pytest.approx(gold)


def test_gslib_output_takes_its_grid_from_the_header(shared_data):
    path = shared_data / "exports/kt3d.out"
    _, model = initialised(path.read_bytes())
    assert (model.grid.shape, model.x[51], model.y[51]) == ((50, 50, 1), 1.5, 1.5)
    assert (model.columns["Estimate"] == np.loadtxt(path, skiprows=4)[:, 0]).all()


@pytest.mark.parametrize("degrees", [0, 12.5, 45, 70, -33.33])
def test_init_finds_the_rotation_and_sentinels(degrees):
    u, v, z = np.array(list(itertools.product(np.arange(30) * 10.0, np.arange(20) * 20.0, (5, 15)))).T
    x, y = turn_clockwise(u, v, degrees)
    cu = np.where(z > 10, -99, 0.5)
    data = csv("x,y,z,sg,Cu_pct", np.column_stack([x + 5e5, y + 7e6, z, 0 * z + 2, cu]).round(2)).encode()

    study, model = initialised(data)

    assert model.grid.cells == model.rows == 1200
    assert evaluate(study.products[0].grade, model) @ model.tonnes == pytest.approx(600 * 4000 * 0.5)


def test_init_keeps_odd_names_as_text():
    found = inspect_blocks('a "b"\\c.csv', b'x,y,z,"Cu ""best"""\n5,5,5,1\n15,15,15,\n')
    study = parse_study(found.study, "s")
    assert (study.blocks.file, study.blocks.fill) == ('a "b"/c.csv', {'Cu "best"': 0})
