"""What `init` and `validate` make of a planner's usual habits and slips."""

import pytest

from blockmodel.imports import imported, initialised, study
from pitwise_services.blockmodel.validate import describe

BLOCKS = "x,y,z,density,au\n5,5,5,2.5,1\n15,5,5,2.5,0\n5,15,15,2.5,2\n"
GOLD = '[products.au]\nunit = "g/t"\nprice = "2000 USD/oz"\n[destinations.mill]\nrecovery.au = 0.9\n'
DESIGN = "[pushbacks]\nwidth = 6\n[design]\nface_angle = 70\nberm = 6\nramp.width = 25\n"


def described(tables):
    return describe(study(tables), imported(BLOCKS, tables=tables))


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        (GOLD + "[destinations.Mill]", "destinations.mill and destinations.Mill differ only in case"),
        (GOLD + "max = 2", 'destinations.mill.max is 2 t, less than a block; for millions, write "2 Mt"'),
        (GOLD.replace("g/t", "%"), 'products.au.unit is "%"'),
    ],
)
def test_a_likely_slip_draws_a_warning(tables, warning):
    assert warning in described(tables)
    assert "Warnings" not in described(GOLD + 'max = "2 Mt"')


@pytest.mark.parametrize("gradient", ["0.125", '"12.5 %"', '"1:8"', '"1 in 8"'])
def test_a_design_is_echoed_in_its_units(gradient):
    text = described(f"{GOLD}{DESIGN}ramp.gradient = {gradient}")

    assert "pushbacks.width: 6 x 6 blocks" in text
    assert "ramps 25 m wide, at 12.5%" in text


@pytest.mark.parametrize(("column", "metal"), [("CuT", "cu"), ("TCu", "cu"), ("FeTot_pct", "fe")])
def test_init_prices_a_total_grade(column, metal):
    written, _ = initialised(BLOCKS.replace("au", column).encode())

    assert [product.name for product in written.products] == [metal]


def test_a_density_under_an_unusual_name_is_pointed_out():
    model = imported(BLOCKS.replace("density", "InsituSG"), blocks="density = 2.7")

    assert any("InsituSG" in warning for warning in model.warnings)
