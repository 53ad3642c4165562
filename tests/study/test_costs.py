"""A cost may vary by block and by period at once. The valuation and the audit must read it alike."""

import pytest

from formulation.studies import grid, valued
from hand_plans import plan
from pitwise_core.study import parse_scenarios
from pitwise_services.audit.jobs import audit_plan
from stockpiles.planning import planned

BLOCKS = grid((3, 1, 1), haul=[1, 2, 3], rock=["OX", "FR", 7], cu=1)
STUDY = """
    [slope]
    angle = 45
    [horizon]
    periods = 3
    discount_rate = 0
    [products.cu]
    unit = "%"
    price = "10000 USD/t"
    [destinations.mill]
    recovery.cu = 1
"""


@pytest.mark.parametrize("table", ["", "[mining]\n"])
@pytest.mark.parametrize(
    ("written", "by_period"),
    [
        ('cost = ["haul", 5, "2 * haul"]', [[1, 2, 3], [5, 5, 5], [2, 4, 6]]),
        ('cost = { 1 = "haul", 3 = "4 USD/t" }', [[1, 2, 3], [1, 2, 3], [4, 4, 4]]),
        ("cost = { 1 = 1, 2.rock = { OX = 2, other = 3 } }", [[1, 1, 1], [2, 3, 3], [2, 3, 3]]),
        (
            'cost.rock = { OX = [1, 2, 3], FR = { 1 = 4, 3 = "haul" }, 7 = 9 }',
            [[1, 4, 9], [2, 4, 9], [3, 2, 9]],
        ),
        ('cost.rock = { OX = 1, other = ["haul", "haul", 8] }', [[1, 2, 3], [1, 2, 3], [1, 8, 8]]),
    ],
)
def test_each_way_to_write_it(table, written, by_period):
    study, model, valuation = valued(STUDY + table + written, BLOCKS)

    for period, costs in enumerate(by_period):
        assert 100 - valuation.value(0, period) == pytest.approx(costs)
        for block, cost in enumerate(costs):
            assert audit_plan(study, model, plan((block, period + 1))).npv == pytest.approx(100 - cost)


def test_each_block_is_mined_and_reclaimed_when_that_is_cheapest():
    rest = """
        max = [0, 0, 3]
        [mining]
        cost.rock = { OX = [1, 50, 50], other = [50, 2, 50] }
        [stockpiles.pile]
        feeds = "mill"
        cost = [0, 0, "haul"]
    """

    assert planned(STUDY + rest, BLOCKS)[1].npv == pytest.approx(300 - (1 + 2 + 2) - (1 + 2 + 3))


@pytest.mark.parametrize(
    ("written", "scaled"),
    [
        ('cost = "haul"', 'cost = ["(haul) * 1.0", "(haul) * 2.0", "(haul) * 2.0"]'),
        ("cost.rock = { 1 = 3, 2 = [1, 2, 3] }", "cost.rock = { 1 = [3, 6, 6], 2 = [1, 4, 6] }"),
    ],
)
def test_a_cost_by_block_is_scaled_by_period(written, scaled):
    def cost(text):
        study = parse_scenarios(f'blocks.file = "b.csv"\n{STUDY}{text}', "study.toml")[-1].study
        return [(term.per_block.rule, term.per_period) for term in study.destinations[0].cost.terms]

    scenario = '\n[[scenarios]]\nname = "dear"\nscale.destinations.mill.cost = { 1 = 1, 2 = 2 }'

    assert cost(written + scenario) == cost(scaled)
