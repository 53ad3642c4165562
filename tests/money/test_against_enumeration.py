"""Closing periods and purchases, chosen by the optimiser and by trying them all."""

import itertools
import math

import numpy as np
import pytest

from formulation.oracle import optimum
from formulation.studies import grid, valued
from pitwise_core.control import Control
from pitwise_solver.problem.candidates import find_candidates
from pitwise_solver.problem.formulation import formulate
from pitwise_solver.stages.increments import find_increments
from pitwise_solver.stages.pushbacks import design_pushbacks
from stockpiles.planning import planned

PERIODS = 4
DISCOUNT = 1.2 ** -np.arange(PERIODS + 1)


def random_option(rng):
    periods = sorted({0, *rng.integers(0, PERIODS - 1, 2).tolist()} - {int(rng.integers(0, 4))}) or [0]
    return {"capital": int(rng.integers(0, 25)), "periods": periods, "lead": int(rng.integers(0, 2))}


def stated(options, key):
    return "".join(
        f"[options.o{n}]\ncapital = {o['capital']}\nperiods = {[t + 1 for t in o['periods']]}\n"
        f'lead = {o["lead"]}\nadds = {{ "{key}" = 1 }}\n'
        for n, o in enumerate(options)
    )


def purchases(options):
    """For every way of buying them: what they add in each period, and their discounted capital."""
    for bought in itertools.product(*([None, *option["periods"]] for option in options)):
        taken = [(option, t) for option, t in zip(options, bought, strict=True) if t is not None]
        added = sum((np.arange(PERIODS) >= t + option["lead"] for option, t in taken), np.zeros(PERIODS))
        yield added, sum(option["capital"] * DISCOUNT[t] for option, t in taken)


def closing_cost(closed, fixed, closure):
    return fixed * DISCOUNT[:closed].sum() + closure * DISCOUNT[closed]


def whole_blocks_case(seed):
    """Two benches of three blocks, of which the lower keeps only some."""
    rng = np.random.default_rng(seed)
    value, keep = rng.integers(-30, 90, 6), np.array([rng.random() < 0.5, True, False, True, True, True])
    fixed, closure, close = int(rng.choice([0, 5, 30])), int(rng.choice([0, 40, 300])), rng.random() < 0.8
    floor = [int(rng.random() < 0.15) for _ in range(PERIODS)]
    options = [random_option(rng) for _ in range(rng.integers(0, 3))]
    text = (
        f"[slope]\nangle = 45\n[horizon]\nperiods = {PERIODS}\ndiscount_rate = 0.2\nfixed_cost = {fixed}\n"
        f'close = {str(close).lower()}\n[finance]\nclosure = {closure}\n[destinations.out]\nvalue = "v"\n'
        f"[mining]\nmax = 1\nmin = {floor}\n{stated(options, 'mining.max')}"
    )
    best, ways = -math.inf, list(purchases(options))
    for when in itertools.product(*(range(PERIODS + 1) if kept else [PERIODS] for kept in keep)):
        if when[0] < max(when[3:5]) or when[1] < max(when[3:]):
            continue
        mined = np.bincount(when, minlength=PERIODS + 1)[:PERIODS]
        capital = min((cost for added, cost in ways if (mined <= 1 + added).all()), default=math.inf)
        if (mined >= floor).all():
            closed = np.flatnonzero(mined).max(initial=-1) + 1 if close else PERIODS
            earned = sum(v * DISCOUNT[t] for v, t in zip(value, when, strict=True) if t < PERIODS)
            best = max(best, earned - capital - closing_cost(closed, fixed, closure))
    return text, grid((3, 1, 2), keep=keep, v=value), best


@pytest.mark.parametrize("seed", range(25))
def test_whole_blocks_match_enumeration(seed):
    text, blocks, best = whole_blocks_case(seed)

    solution, _ = planned(text, blocks, Control(gap=0))

    assert solution.npv == pytest.approx(best, abs=1e-5)
    assert solution.bound == pytest.approx(best, abs=1e-3)


def plain_optimum(text, blocks):
    inputs = valued(text, blocks)
    by_phase = inputs[0].schedule.by == "bench-phase"
    units = find_increments(*inputs, design_pushbacks(*inputs)) if by_phase else find_candidates(*inputs)
    return optimum(formulate(*inputs, units))


def split_blocks_case(seed, by, pile):
    """Each closing period and purchase is a study with neither, solved by the tests' own model."""
    rng = np.random.default_rng(seed)
    blocks = grid((3, 1, 2), v=rng.integers(-10, 90, 6), stage=[1, 1, 2, 1, 1, 1])
    fixed, closure, option = int(rng.choice([10, 25])), int(rng.choice([0, 40])), random_option(rng)

    def study(mining, mill, horizon=""):
        calendar = f"periods = {PERIODS - 1}\ntail = 1" if pile else f"periods = {PERIODS}"
        return (
            f"[slope]\nangle = 45\n[horizon]\n{calendar}\ndiscount_rate = 0.2\n{horizon}\n"
            f'[schedule]\nby = "{by}"\n[pushbacks]\ncolumn = "stage"\n[mining]\ncost = 3\nmax = {mining}\n'
            f'[destinations.mill]\nvalue = "v"\nmax = {mill}\n[destinations.waste]\nvalue = 0\n'
        ) + '[stockpiles.low]\nfeeds = ["mill"]\ncost = 1\nreclaim = "by-block"\n' * pile

    best = -math.inf
    for closed, (added, capital) in itertools.product(range(PERIODS + 1), purchases([option])):
        is_open = np.arange(PERIODS) < closed
        earned = plain_optimum(study((3 * is_open).tolist(), ((1 + added) * is_open).tolist()), blocks)
        best = max(best, earned - capital - closing_cost(closed, fixed, closure))
    money = f"[finance]\nclosure = {closure}\n" + stated([option], "destinations.mill.max")
    return study(3, 1, f"fixed_cost = {fixed}\nclose = true") + money, blocks, best


@pytest.mark.parametrize(
    ("seed", "by", "pile"),
    [(0, "block", False), (1, "block", True), (2, "bench-phase", False), (3, "bench-phase", True)],
)
def test_routing_piles_and_bench_phases_match_enumeration(seed, by, pile):
    text, blocks, best = split_blocks_case(seed, by, pile)

    solution, _ = planned(text, blocks, Control(gap=0))

    assert solution.npv == pytest.approx(best, abs=1e-3)
    assert solution.bound == pytest.approx(best, abs=1e-3)
