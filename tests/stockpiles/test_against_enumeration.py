"""Small mines, against every way of digging, routing and reclaiming them."""

import itertools
import math

import numpy as np
import pytest

from formulation.studies import grid
from stockpiles.planning import planned

MILL, WASTE, PILE = range(3)
NEVER = 3  # Two periods of mining, and a tail.
DISCOUNT = 1.2 ** -np.arange(3)
STUDY = """
[slope]
angle = 45
[horizon]
periods = 2
tail = 1
discount_rate = 0.2
[products.cu]
unit = "%"
price = {prices}
[mining]
cost = 1
max = 30
[destinations]
mill = {{ cost = 4, recovery.cu = 1, max = 10, grade.cu.min = {floor} }}
waste.cost = 0.3
"""


def mine(seed):
    """One block under three, of 10 t each."""
    random = np.random.default_rng(seed)
    cu = random.choice([0.2, 0.5, 0.8, 1.0, 1.5, 2.0], 4)
    prices, floor = random.choice([800, 1000, 1400], 3).tolist(), float(random.choice([0, 0.7, 1.1]))
    blocks = grid((3, 1, 2), keep=[1, 3, 4, 5], tonnes=10, cu=np.array([0, cu[0], 0, *cu[1:]]))
    return random, cu, prices, floor, blocks


def timings():
    for when in itertools.product((0, 1, NEVER), repeat=4):
        if when[0] >= max(when[1:]) and max(when.count(0), when.count(1)) <= 3:
            yield np.array(when)


def best_with_a_mixed_pile(cu, prices, floor, capacity, opening):
    """Blocks go whole, and each period reclaims a whole number of sixths of the pile."""
    to = np.array(list(itertools.product(range(3), repeat=4)))[:, None]
    shares = np.array(list(itertools.product(np.arange(7) / 6, repeat=3)))
    best = -math.inf
    for when in timings():
        (stock, metal), npv = opening, np.zeros((len(to), len(shares)))
        for t in range(3):
            sent = [10 * ((to == place) & (when == t)) for place in (MILL, WASTE, PILE)]
            drawn, drawn_metal = shares[:, t] * stock, shares[:, t] * metal
            feed, fed_metal = sent[MILL].sum(-1) + drawn, sent[MILL] @ cu + drawn_metal
            stock, metal = stock - drawn + sent[PILE].sum(-1), metal - drawn_metal + sent[PILE] @ cu
            cost = 10 * (when == t).sum() + 4 * feed + 0.3 * sent[WASTE].sum(-1) + 0.5 * drawn
            npv += DISCOUNT[t] * (fed_metal * prices[t] / 100 - cost)
            npv[
                (feed > 10 + 1e-9) | (fed_metal < floor * feed - 1e-9) | (stock > capacity + 1e-9)
            ] = -math.inf
        best = max(best, npv.max())
    return best


@pytest.mark.parametrize("seed", range(9))
def test_a_mixed_pile_does_as_well_as_enumeration_and_its_bound_holds(seed):
    random, cu, prices, floor, blocks = mine(seed)
    capacity, opening = random.choice([10, 20, 100]), 10 * (seed % 3 == 0)
    pile = f'[stockpiles.low]\nfeeds = "mill"\ncost = 0.5\ncapacity = {capacity}\n'
    pile += f"opening = {{ tonnes = {opening}, cu = 0.9 }}\n"
    text = STUDY.format(prices=prices, floor=floor) + pile
    solution, _ = planned(text, blocks)
    assert (
        solution.npv >= best_with_a_mixed_pile(cu, prices, floor, capacity, (opening, 0.9 * opening)) - 1e-4
    )
    by_block, _ = planned(text + 'reclaim = "by-block"', blocks)
    assert (by_block.status, by_block.npv) == ("optimal", pytest.approx(solution.bound, abs=1e-4))


@pytest.mark.parametrize("seed", range(9))
def test_trucks_match_enumeration(seed):
    random, cu, prices, _, blocks = mine(seed)
    price, owned, most = random.choice([5, 20, 45], 2), int(random.integers(2)), int(random.choice([1, 2, 9]))
    text = STUDY.format(prices=prices, floor=0).replace("max = 10,", "")
    text += f'[fleet.haul]\nuse = "(25 - z) / 10"\nhours = 15\nprice = {price.tolist()}\n'
    hours, best = np.array([20, 10, 10, 10]), -math.inf
    for when, buy in itertools.product(timings(), itertools.product(range(5), repeat=2)):
        trucks = owned + np.cumsum(buy)
        if trucks[-1] <= most and all(hours @ (when == t) <= 15 * trucks[t] for t in (0, 1)):
            cash = [10 * (np.maximum(cu * prices[t] / 100 - 4, -0.3) - 1) @ (when == t) for t in (0, 1)]
            best = max(best, DISCOUNT[:2] @ (cash - price * buy))
    solution, _ = planned(text + f"owned = {owned}\nmax = {most}", blocks)
    assert (solution.status, solution.npv) == ("optimal", pytest.approx(best, abs=1e-4))
