"""The pit of the worked example after Anani, Flores and Li (2021)."""

import pytest

from formulation.studies import grid
from stockpiles.planning import column, planned

CU = [2, 1.5, 1, 1, 2.5, 1.5, 0, 0.5, 0, 1.5, 2, 0, 0, 1, 0.5]
COST = [cost for cost in (10, 8, 6, 4, 2) for _ in range(3)]
FIVE_BENCHES = grid((3, 1, 5), tonnes=100, cu=CU, mining_cost=COST)
TWO_BENCHES = grid((3, 1, 5), keep=slice(9, None), tonnes=100, cu=CU, mining_cost=COST)
STUDY = """
[slope]
angle = 45
[horizon]
periods = 3
discount_rate = 0.10
timing = "end"
tail = {tail}
[products.cu]
unit = "%"
price = "2500 USD/t"
[mining]
cost = "mining_cost"
max = 300
[destinations]
waste.where = "cu == 0"
[destinations.plant]
where = "cu > 0"
cost = 5
recovery.cu = 0.8
max = {plant}
{more}
"""
FLEET = '[fleet.trucks]\nuse = "0.005 + 0.00025 * (45 - z)"\nhours = 1\nprice = 300'
PILE = '[stockpiles.rom]\nfeeds = "plant"\ncost = 1\n'


def study(more="", plant=200, tail=0):
    return STUDY.format(more=more, plant=plant, tail=tail)


@pytest.mark.parametrize(
    ("text", "blocks", "npv"),
    [
        (study(), TWO_BENCHES, 5719.0083),
        (study("grade.cu.min = 1.2"), TWO_BENCHES, 5719.0083),
        (study("grade.cu.min = 1.3"), TWO_BENCHES, 0),
        (study(plant=100), TWO_BENCHES, 3608.5650),
        (study(plant=100, tail=1), TWO_BENCHES, 3608.5650),
        (study(), FIVE_BENCHES, 6139.7446),
    ],
)
def test_the_pit_with_no_pile_or_fleet(text, blocks, npv):
    solution, _ = planned(text, blocks)
    assert (solution.status, solution.npv) == ("optimal", pytest.approx(npv, abs=5e-5))


def test_two_trucks_are_bought_at_the_start():
    solution, audited = planned(study(FLEET), TWO_BENCHES)
    assert (solution.status, solution.npv) == ("optimal", pytest.approx(5173.5537, abs=5e-5))
    assert column(audited, "fleet", "bought") == [2, 0, 0]
    assert column(audited, "cashflow", "capital") == [600, 0, 0]


def test_blocks_are_reclaimed_at_their_own_grades():
    solution, audited = planned(study(PILE + 'reclaim = "by-block"', plant=100, tail=1), TWO_BENCHES)
    assert (solution.status, solution.npv) == ("optimal", pytest.approx(5267.1949, abs=5e-5))
    reclaimed = [tuple(row.values()) for row in audited.tables["reclaim"].to_pylist()]
    assert reclaimed == [
        (3, "rom", "plant", pytest.approx(100), 4),
        (4, "rom", "plant", pytest.approx(100), 5),
    ]
    assert any("overvalues" in warning for warning in audited.warnings)


def test_a_mixed_pile_gives_back_its_average_grade():
    solution, audited = planned(study(PILE, plant=100, tail=1), TWO_BENCHES)
    # Mixing the 1% and 0.5% blocks puts off 0.25% of 100 t, worth 500, from period 3 to period 4.
    mixed = 5267.1949 - 500 * (1.1**-3 - 1.1**-4)
    assert solution.npv >= mixed - 1e-4
    assert solution.bound == pytest.approx(5267.1949, abs=1e-3)
    assert solution.status == "feasible"
    assert sum(column(audited, "reclaim", "tonnes")) == pytest.approx(200)
