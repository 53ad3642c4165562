"""NPV, tables and prices against arithmetic done by hand."""

import numpy as np
import pytest

from hand_plans import COPPER, TWO_YEARS, mine, plan
from pitwise_core.mine.results import RowPrices
from pitwise_services.audit.jobs import audit_pit, audit_plan


def test_a_plan_is_valued_period_by_period():
    results = audit_plan(*mine(), TWO_YEARS)

    assert results.violations == ()
    assert results.tables["cashflow"]["cash"].to_pylist() == pytest.approx([4000 - 1000 - 600, 6800, 0])
    assert results.npv == pytest.approx(2400 + 6800 / 1.1)
    assert results.tables["schedule"].slice(3).to_pylist() == [
        {"block": 3, "x": 15, "y": 5, "z": 5, "period": 2, "destination": "mill", "fraction": 1}
    ]
    mill, waste = results.tables["periods"].to_pylist()[:2]
    assert (mill["tonnes"], mill["cu_grade"], mill["cu_metal"]) == pytest.approx((100, 1, 0.8))
    assert (waste["tonnes"], waste["cu_grade"]) == (200, None)


@pytest.mark.parametrize(("timing", "npv"), [("start", 190.91), ("middle", 182.02), ("end", 173.55)])
def test_timing_moves_the_discount(timing, npv):
    study = f"""
        slope.angle = 45
        horizon = {{ periods = 2, discount_rate = 0.10, timing = "{timing}" }}
        destinations.out.value = 100"""

    assert audit_plan(*mine(study), plan((0, 1), (1, 2))).npv == pytest.approx(npv, abs=0.005)


def test_every_term_of_the_economics_counts():
    study = """
        slope.angle = 45
        horizon = { periods = 2, discount_rate = 0.21, years_per_period = 0.5, fixed_cost = 100 }
        capital.plant = { 2 = 70 }
        mining = { cost = "1 + z / 15", ore_loss = 0.1, dilution = 0.2 }
        destinations.mill = { cost = 10, recovery.cu.rock = { OX = 0.5, FR = 0.9 } }
        [products.cu]
        grade = "cu"
        unit = "%"
        price = ["1000 USD/t", "5000 USD/t"]
        selling_cost = "500 USD/t"
        payable = 0.96
        royalty = 0.05"""

    results = audit_plan(*mine(study), plan((1, 2)))

    block = 0.9 * 0.5 * 0.96 * 4500 * 0.95 - 108 * 10 - 200
    assert results.npv == pytest.approx(-50 + (block - 50 - 70) / 1.1)
    fed = results.tables["periods"].to_pylist()[1]
    assert (fed["feed"], fed["cu_grade"]) == pytest.approx((108, 1 / 1.2))


def test_a_soft_limit_costs_its_penalty_and_breaks_nothing():
    results = audit_plan(*mine(COPPER + "limits.trucks = { min = 150, max = 250, penalty = 3 }"), TWO_YEARS)

    assert results.violations == ()
    assert results.npv == pytest.approx(2400 - 150 + (6800 - 150) / 1.1 - 450 / 1.21)
    assert "limits.trucks" in results.warnings[0]


def test_shadow_prices_are_matched_by_name_and_period():
    study = COPPER + "mining.max = 300\ndestinations.mill.grade.arsenic.max = 300"
    names = ["destinations.mill.grade.arsenic.max", "mining.max", "cut"]
    prices = RowPrices(names, np.array([0, 1, 0]), np.array([0.02, 7.0, 5.0]))

    limits = audit_plan(*mine(study), TWO_YEARS, prices=prices).tables["limits"]

    assert limits["value"].to_pylist() == [300, 100, 0, 300, 100, None]
    # The blend's price is per ppm, which is worth its dual on each of the 100 t fed.
    assert limits["shadow_price"].to_pylist() == [0, 7, 0, 2, 0, 0]


def test_a_pit_is_valued_at_its_best_destinations():
    results = audit_pit(*mine(), np.arange(4))

    assert (results.pit_blocks, results.pit_value, results.violations) == (4, 9200, ())
    by_rock = results.details["by rock"].select(["rock", "ore", "waste"]).to_pylist()
    assert by_rock == [{"rock": "FR", "ore": 100, "waste": 0}, {"rock": "OX", "ore": 100, "waste": 200}]
    curve = {
        row["cutoff"]: (row["tonnes"], row["grade"]) for row in results.details["grade-tonnage"].to_pylist()
    }
    assert (curve[0], curve[1], curve[1.5]) == ((400, 0.75), (200, 1.5), (100, 2))


def test_an_empty_plan_and_an_empty_pit_are_worth_nothing():
    assert audit_plan(*mine(), plan()).npv == 0
    assert audit_pit(*mine(), np.zeros(0, np.int64)).pit_value == 0
