import numpy as np
import pytest

from formulation.studies import grid, valued
from pitwise_core.errors import InputError
from pitwise_services.blockmodel.validate import describe

GOLD = """
[slope]
angle = 45
[products.au]
grade = "au"
unit = "g/t"
price = "2000 USD/oz"
[mining]
cost = 3
[destinations.mill]
cost = 20
recovery = { au = 0.9 }
[destinations.waste]
"""

COPPER_GOLD = """
[slope]
angle = 45
[horizon]
periods = 2
discount_rate = 0.1
[products.cu]
grade = "cu"
unit = "%"
price = ["8000 USD/t", "9000 USD/t"]
selling_cost = "1000 USD/t"
payable = 0.95
royalty = 0.04
[products.au]
grade = "au"
unit = "g/t"
price = "60 USD/g"
[mining]
cost = "2 + (20 - z) / 10"
ore_loss = 0.05
dilution = 0.1
[destinations.mill]
where = "cu > 0.1"
cost.rock = { OX = 8, FR = 10 }
recovery = { cu = 0.9, au = 0.5 }
[destinations.waste]
cost = 0.5
"""
TWO_BLOCKS = grid((1, 1, 2), tonnes=1000, cu=[1.0, 0.0], au=[0.4, 0.0], rock=["FR", "OX"])


def test_gold_values_and_cut_off():
    study, model, valuation = valued(GOLD, grid((2, 1, 1), tonnes=1000, au=[1.0, 0.36]))
    assert valuation.best(0) == pytest.approx([34_871.34, -2_166.32], abs=0.005)
    echo = describe(study, model)
    assert "0.3456 g/t to be worth processing" in echo
    assert "mill: 34,871.34 after mining (its best)" in echo
    assert "2 blocks and 2,000 t" in echo


def test_a_negative_grade_is_refused():
    with pytest.raises(InputError, match="line 3"):
        valued(GOLD, grid((2, 1, 1), tonnes=1000, au=[1.0, -99]))


def test_products_deductions_dilution_and_moving_prices():
    _, _, valuation = valued(COPPER_GOLD, TWO_BLOCKS)
    for period, price in enumerate([7000, 8000]):
        revenue = 9.5 * 0.9 * 0.95 * price * 0.96 + 380 * 0.5 * 60
        assert valuation.value(0, period) == pytest.approx([revenue - 1045 * 10 - 3500, -np.inf])
        assert valuation.value(1, period) == pytest.approx([-4000, -3000])


def test_the_echo_shows_one_blocks_arithmetic():
    echo = describe(*valued(COPPER_GOLD, TWO_BLOCKS)[:2])
    for expected in (
        "dilution = 1,045 t",
        "= 54,583.20",
        "= 11,400",
        "1,045 t x 10 = 10,450",
        "mill: 52,033.20",
    ):
        assert expected in echo
    assert "8,000 from period 1, 9,000 from period 2" in echo
