"""Piles and trucks together with the other rules. The audit checks every plan, and its NPV."""

import numpy as np
import pytest

from formulation.studies import grid
from pitwise_core.control import Control
from stockpiles.planning import column, planned

STUDY = """
[slope]
angle = 45
[products.cu]
unit = "%"
price = { 1 = 1000, 3 = 1200 }
[horizon]
periods = 3
tail = 1
discount_rate = 0.15
[mining]
cost = "1 + (40 - z) / 100"
max = MINING
ore_loss = 0.05
dilution = "arsenic / 5"
[destinations.mill]
cost = 3
recovery.cu.rock = { OX = 0.6, FR = 0.9 }
max = MILL
grade.arsenic.max = 0.6
[destinations.heap]
cost = 1
recovery.cu = 0.4
where = "cu < 1.5"
max = 10
[destinations.waste]
cost = 0.1
"""
OPENING = 'opening = { tonnes = 12, cu = "0.8 %", arsenic = 0.3, rock = "ox" }\n'
RULES = [
    f'[stockpiles.a]\nfeeds = ["mill", "heap"]\ncost = 0.2\nmax = 15\ncapacity = 30\n{OPENING}',
    f"""[stockpiles.high]\nfeeds = "mill"\nwhere = "cu >= 1"\nreclaim = "by-block"\n{OPENING}
    [stockpiles.low]\nfeeds = "mill"\nwhere = "cu < 1"\ncost = [0.1, 0.2, 0.3]\n{OPENING}""",
    f"""[stockpiles.a]\nfeeds = "mill"\n{OPENING}
    [limits.oxide]\nwhere = "rock == 'OX'"\nto = "mill"\nmax = 8\npenalty = 1
    [limits.haul]\nsum = "(40 - z) / 10"\nmax = 90""",
    f"""[stockpiles.a]\nfeeds = "mill"\n{OPENING}
    [fleet.haul]\nuse = "(45 - z) / 10"\nhours = 30\nprice = [20, 8, 30]\nowned = 1""",
]
BENCH_PHASE = '[schedule]\nby = "bench-phase"\n[pushbacks]\ncount = 2\n'


def mine(shape, seed, scale=1):
    random, count = np.random.default_rng(seed), np.prod(shape)
    cu = (random.uniform(0, 2, count) * (random.random(count) < 0.8)).round(2)
    arsenic, rock = random.random(count).round(2), random.choice(["OX", "FR"], count)
    text = STUDY.replace("MINING", str(60 * scale)).replace("MILL", str(20 * scale))
    return text, grid(shape, tonnes=10, cu=cu, arsenic=arsenic, rock=rock)


@pytest.mark.parametrize("by", ["", BENCH_PHASE], ids=["block", "bench-phase"])
@pytest.mark.parametrize("rules", range(len(RULES)))
def test_plans_pass_the_audit_and_use_the_piles(rules, by):
    text, blocks = mine((4, 1, 2), rules)
    solution, audited = planned(text + by + RULES[rules], blocks, Control(gap=0.04, work_limit=10))
    assert sum(column(audited, "reclaim", "tonnes")) > 5
    assert solution.npv > 0.95 * solution.bound


def test_a_mixed_pile_is_planned_to_the_gap_where_the_search_is_by_annealing():
    text, blocks = mine((8, 6, 4), 0, scale=12)
    solution, audited = planned(
        text + RULES[3].partition("[fleet")[0], blocks, Control(work_limit=1, gap=0.04)
    )
    assert solution.stopped_by == "gap"
    assert sum(column(audited, "reclaim", "tonnes")) > 100


def test_dear_trucks_hold_mining_back_where_the_search_is_by_annealing():
    text, blocks = mine((8, 6, 4), 0, scale=12)
    text += '[fleet.haul]\nuse = "(45 - z) / 10"\nhours = 150\nprice = '
    control = Control(work_limit=0.3, gap=0.03)
    cheap, dear = (planned(text + price, blocks, control)[1] for price in ("1", "300"))
    assert 0 < sum(column(dear, "fleet", "bought")) < sum(column(cheap, "fleet", "bought"))


def test_a_plan_comes_back_when_no_time_is_left():
    text, blocks = mine((8, 6, 4), 0, scale=12)
    solution, audited = planned(text + RULES[3], blocks, Control(deadline=0))
    assert solution.stopped_by == "time_limit"
    assert audited


def test_an_opening_stock_is_reclaimed_with_nothing_to_mine():
    text, _ = mine((1, 1, 1), 0)
    blocks = grid((1, 1, 1), tonnes=10, cu=0, arsenic=0, rock="FR")
    solution, audited = planned(f'{text}[stockpiles.a]\nfeeds = "mill"\n{OPENING}', blocks)
    # No ore loss or dilution: 12 t at 0.8%, of which 60% is recovered. Period 3's price is worth waiting for.
    assert solution.npv == pytest.approx(12 * (0.008 * 0.6 * 1200 - 3) / 1.15**2)
    assert column(audited, "stockpiles", "stock") == pytest.approx([12, 12, 0, 0])


def test_a_floor_in_the_tail_is_met_from_the_pile_or_found_impossible():
    text, blocks = mine((4, 1, 2), 0)
    text = (
        text.replace("grade.arsenic.max = 0.6", "min = { 1 = 0, 4 = 20 }")
        + '[stockpiles.a]\nfeeds = "mill"\n'
    )
    _, audited = planned(text + "cost = 50", blocks)
    assert column(audited, "stockpiles", "reclaimed") == pytest.approx([0, 0, 0, 20])
    solution, _ = planned(text + "max = 15", blocks)
    assert solution.status == "infeasible"
    assert {conflict.name for conflict in solution.conflicts} >= {"destinations.mill.min", "stockpiles.a.max"}


@pytest.mark.parametrize(
    "limit",
    [
        "grade.arsenic.max = 1",
        '[limits.ratio]\nto = "mill"\nsum = "arsenic"\nper = 1\nmax = 1',
        '[limits.signed]\nto = "mill"\nsum = "1 - arsenic"\nmin = 0',
    ],
)
def test_a_block_is_mined_at_a_loss_to_blend_an_opening_stock(limit):
    text = f"""
        [slope]
        angle = 45
        [horizon]
        periods = 1
        discount_rate = 0
        [stockpiles.old]
        feeds = "mill"
        opening = {{ tonnes = 100, arsenic = 2, worth = 1000 }}
        [destinations.mill]
        value = "worth"
        {limit}
    """
    solution, _ = planned(text, grid((1, 1, 1), tonnes=100, arsenic=0, worth=-1))
    assert (solution.npv, solution.bound) == pytest.approx((999, 999))
