"""The audit of piles and trucks, on plans worked out by hand."""

import pytest

from hand_plans import COPPER, mine, rules
from pitwise_core.errors import InputError
from pitwise_services.audit.jobs import check_plan
from stockpiles.planning import column

PILE = '[stockpiles.low]\nfeeds = "mill"\ncost = 1\n'
BY_BLOCK = PILE + 'reclaim = "by-block"\n'
# Block 1 has 100 t at 1%, and block 3 has 100 t at 2%.
STOCKED = "block,period,destination\n0,1,waste\n1,1,low\n2,1,waste\n3,2,low\n"


def checked(text, reclaim, plan=STOCKED):
    rows = ("reclaim.csv", f"period,stockpile,destination,tonnes,block\n{reclaim}".encode())
    return check_plan(*mine(COPPER + text), "schedule.csv", plan.encode(), reclaim=rows)


def test_reclaim_takes_the_mix_that_was_there_at_the_start_of_the_period():
    results = checked(PILE, "2,low,mill,50,\n3,low,mill,75,")
    assert not results.violations
    assert column(results, "stockpiles", "stock") == [100, 150, 75]
    assert column(results, "stockpiles", "reclaimed_cu_grade") == [None, 1, pytest.approx(250 / 150)]
    # A tonne at 1% sells for 40; reclaiming and milling it cost 11, and mining it 2.
    cash = [-600, 50 * 40 - 50 * 11 - 200, 125 * 40 - 75 * 11]
    assert column(results, "cashflow", "cash") == pytest.approx(cash)
    assert "75 t are left on the stockpile low" in results.warnings[0]


def test_by_block_takes_the_block_named():
    results = checked(BY_BLOCK, "3,low,mill,75,3")
    assert not results.violations
    assert column(results, "stockpiles", "reclaimed_cu_grade") == [None, None, 2]


@pytest.mark.parametrize(
    ("text", "reclaim", "rule"),
    [
        (PILE, "1,low,mill,1,", "stockpiles.low.reclaim"),
        (PILE, "2,low,mill,101,", "stockpiles.low.reclaim"),
        (BY_BLOCK, "2,low,mill,10,3", "stockpiles.low.reclaim"),
        (BY_BLOCK, "3,low,mill,10,", "stockpiles.low.reclaim"),
        (PILE, "3,low,waste,10,", "stockpiles.low.feeds"),
        (PILE + "max = 60", "3,low,mill,61,", "stockpiles.low.max"),
        (PILE + "capacity = 160", "2,low,mill,39,", "stockpiles.low.capacity.max"),
        (
            PILE + "capacity = 210\nopening = { tonnes = 20, cu = 1 }",
            "2,low,mill,9,",
            "stockpiles.low.capacity.max",
        ),
        (PILE + 'where = "cu < 2"', "2,low,mill,9,", "stockpiles.low.where"),
        ("destinations.mill.max = 60\n" + PILE, "3,low,mill,61,", "destinations.mill.max"),
        ("destinations.mill.grade.cu.min = 1.6\n" + PILE, "3,low,mill,9,3", "destinations.mill.grade.cu.min"),
        (PILE + "[fleet.haul]\nuse = 1\nhours = 100\nprice = 1\nmax = 2", "2,low,mill,9,", "fleet.haul.max"),
    ],
)
def test_each_breach_is_found(text, reclaim, rule):
    assert rules(checked(text, reclaim)) == {rule}


def test_nothing_is_mined_in_the_tail():
    results = checked("horizon.tail = 1\n" + PILE, "4,low,mill,9,", STOCKED.replace("3,2,", "3,4,"))
    assert rules(results) == {"horizon.tail"}


def test_a_truck_is_bought_early_if_it_is_cheaper_then():
    fleet = '[fleet.haul]\nuse = "(20 - z) ** 2 / 2500"\nhours = 3\nprice = [10, 20, 5]\nowned = 1'
    results = checked(PILE + fleet, "2,low,mill,9,")
    assert column(results, "fleet", "needed") == [1, 3, 0]
    assert column(results, "fleet", "bought") == [2, 0, 0]


@pytest.mark.parametrize(
    "reclaim", ["9,low,mill,1,", "2,high,mill,1,", "2,low,mil,1,", "2,low,mill,-1,", "2,low,mill,1,7"]
)
def test_a_bad_reclaim_file_is_refused(reclaim):
    with pytest.raises(InputError, match=r"reclaim\.csv, line 2"):
        checked(PILE, reclaim)
