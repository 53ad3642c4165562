"""Blocks lie side by side, weigh 1 t and are worth 100. Money is discounted at 10% a year."""

import numpy as np
import pytest

from formulation.studies import grid
from hand_plans import mine, plan, rules
from pitwise_services.audit.jobs import audit_plan, check_plan
from pitwise_services.audit.returns import internal_rate, payback_years
from stockpiles.planning import column, planned

FLAT = "[slope]\nangle = 45\n[horizon]\ndiscount_rate = 0.1\n{}\n[destinations.out]\nvalue = 100\n"
EXPANSION = """[mining]
max = 1
[options.expansion]
capital = 10
lead = 1
adds = { "mining.max" = 1 }
"""


def best(blocks, horizon, rest):
    return planned(FLAT.format(horizon) + rest, grid((blocks, 1, 1)))[1]


def audited(blocks, horizon, rest, *entries):
    return audit_plan(*mine(FLAT.format(horizon) + rest, grid((blocks, 1, 1))), plan(*entries))


def test_tax_falls_on_profit_after_depreciation():
    money = "[capital]\nplant = { 1 = 150 }\n[finance]\ntax = 0.3\ndepreciation.plant = 2"
    found = best(2, "periods = 3", f"[mining]\nmax = [0, 1, 1]\n{money}")

    assert found.npv == pytest.approx(23.554, abs=5e-4)
    assert found.returns.npv_after_tax == pytest.approx(10.537, abs=5e-4)
    assert found.returns.irr == pytest.approx(0.15198, abs=5e-6)
    assert found.returns.payback_years == pytest.approx(2.622, abs=5e-4)
    assert column(found, "cashflow", "tax") == pytest.approx([0, 7.5, 7.5])


def test_fixed_cost_ends_and_closure_follows_the_last_period_of_work():
    found = best(
        2, "periods = 5\nfixed_cost = 10\nclose = true", "[mining]\nmax = 1\n[finance]\nclosure = 50"
    )

    assert found.npv == pytest.approx(130.496, abs=5e-4)
    assert column(found, "cashflow", "fixed_cost") == [10, 10, 0, 0, 0]
    assert column(found, "cashflow", "closure") == [0, 0, 50, 0, 0]


def test_a_mine_that_stays_open_pays_closure_after_the_horizon():
    found = best(1, "periods = 2\nfixed_cost = 10", "[finance]\nclosure = 50")

    assert column(found, "cashflow", "cash") == [90, -10, -50]
    assert found.npv == pytest.approx(90 - 10 / 1.1 - 50 / 1.21)


def test_an_option_is_bought_when_it_pays_most():
    found = best(4, "periods = 4", EXPANSION)

    assert found.npv == pytest.approx(354.463, abs=5e-4)
    assert found.returns.options == {"expansion": 1}
    assert column(found, "limits", "max") == [1, 2, 2, 2]


def test_a_given_plan_buys_an_option_only_when_it_needs_it():
    steady = audited(4, "periods = 4", EXPANSION, (0, 1), (1, 2))
    late = audited(4, "periods = 4", EXPANSION, (0, 1), (1, 4), (2, 4))
    too_soon = audited(4, "periods = 4", EXPANSION, (0, 1), (1, 1))

    assert (steady.returns.options, rules(steady)) == ({"expansion": None}, set())
    assert (late.returns.options, rules(late)) == ({"expansion": 3}, set())
    assert column(late, "cashflow", "capital") == [0, 0, 10, 0]
    assert rules(too_soon) == {"mining.max"}


@pytest.mark.parametrize(("capital", "bought", "npv"), [(50, 1, 150), (150, None, 100)])
def test_a_plan_with_no_destinations_buys_an_option_only_if_it_pays(capital, bought, npv):
    study = FLAT.format("periods = 1") + (
        "max = 1\n[destinations.waste]\nvalue = 0\n"
        f'[options.mill]\ncapital = {capital}\nadds = {{ "destinations.out.max" = 1 }}'
    )
    found = check_plan(*mine(study, grid((2, 1, 1))), "plan.csv", b"x,y,z,period\n5,5,5,1\n15,5,5,1\n")

    assert (found.returns.options, found.npv, rules(found)) == ({"mill": bought}, pytest.approx(npv), set())


def test_losses_carry_forward_and_capital_with_no_life_is_written_off_at_once():
    money = "[capital]\nroad = { 1 = 150 }\n[finance]\ntax = 0.5"
    found = audited(3, "periods = 4", money, (0, 2), (1, 3), (2, 4))

    assert column(found, "cashflow", "tax") == pytest.approx([0, 0, 25, 50])


def test_depreciation_follows_the_length_of_each_period():
    periods = 'periods = [{ count = 2, length = "6 mo" }, { count = 2, length = "1 y" }]'
    money = "[capital]\nplant = { 1 = 80 }\n[finance]\ntax = 0.5\ndepreciation.plant = 2"

    assert column(audited(1, periods, money, (0, 1)), "cashflow", "depreciation") == [0, 20, 40, 20]


@pytest.mark.parametrize(
    ("cash", "irr", "payback"),
    [
        ([-100, 110], 0.1, 1 + 100 / 110),
        ([-100, 50], -0.5, None),
        ([100, 50], None, 0),
        ([100, -50], None, 0),
        ([-100, -50], None, None),
        ([0, 0], None, None),
        ([-100, 250, -100], 1.0, 1.4),  # Closure adds a root at -50%, below which the NPV is negative too.
        ([-100, 200, -200, 200], 0.543689, 3.5),
    ],
)
def test_irr_and_payback_are_absent_where_undefined(cash, irr, payback):
    cash = np.array(cash, float)

    assert internal_rate(cash, np.arange(len(cash))) == pytest.approx(irr, abs=1e-6)
    assert payback_years(cash, np.ones(len(cash))) == pytest.approx(payback)
