"""The bound by period, its knapsacks and the sliding window, against enumeration and HiGHS."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from pitwise_core.control import Control
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.bounds.by_period import ByPeriod
from pitwise_solver.bounds.decomposition import Decomposition
from pitwise_solver.graph.knapsack import SMALL_SHELL, Knapsack
from pitwise_solver.problem.windows import time_windows
from pitwise_solver.schedule.blocks.sliding import SlidingWindow
from pitwise_solver.schedule.whole_model import solve_whole
from solvers.problems import every_plan, random_problem, section


def random_knapsack(seed):
    rng = np.random.default_rng(seed)
    cell, pairs = section(15, 6)
    value = rng.normal(-1 - cell[:, 2], 2)
    value[rng.random(len(cell)) < 0.02] = -1e30
    weight = rng.uniform(0.5, 2, len(cell)) * (rng.random(len(cell)) < rng.choice([0.4, 1]))
    arcs = Arcs.from_pairs(len(cell), *zip(*pairs, strict=True))
    return Knapsack(arcs, value, weight, ceiling := rng.uniform(0.1, 0.8) * weight.sum()), pairs, ceiling


def by_highs(knapsack, pairs, ceiling, whole):
    order = (
        np.eye(len(knapsack.value))[[u for u, _ in pairs]]
        - np.eye(len(knapsack.value))[[v for _, v in pairs]]
    )
    allowed = knapsack.value > -1e20
    rows = [LinearConstraint(order, ub=0), LinearConstraint(knapsack.weight, ub=ceiling)]
    found = milp(
        -knapsack.value * allowed,
        constraints=rows,
        integrality=np.full(len(allowed), int(whole)),
        bounds=Bounds(0, 1.0 * allowed),
        options={"mip_rel_gap": 0},
    )
    return -found.fun


@pytest.mark.parametrize("seed", range(25))
def test_a_knapsack_relaxes_dives_and_branches_as_highs_does(seed):
    knapsack, pairs, ceiling = random_knapsack(seed)
    nothing, rng = np.zeros(len(knapsack.value), bool), np.random.default_rng(seed)

    root = knapsack.relax(nothing, ~nothing, rng.choice([0, 0.1, 1, 100]))
    assert root.value == pytest.approx(by_highs(knapsack, pairs, ceiling, whole=False), abs=1e-6)

    dived = knapsack.dive(root, rng, Control())
    assert dived.shell.sum() <= SMALL_SHELL and knapsack.weight @ dived.whole <= ceiling
    assert all(dived.whole[needed] for unit, needed in pairs if dived.whole[unit])

    leaves = [root]
    while (top := max(leaves, key=lambda leaf: leaf.value)).shell.any():
        children = knapsack.branch(top, knapsack.weight[None] / ceiling, 2, rng)
        leaves = [leaf for leaf in leaves + children if leaf and leaf is not top]
    assert top.value == pytest.approx(by_highs(knapsack, pairs, ceiling, whole=True), abs=1e-6)


def grown(problem, duals):
    periods = ByPeriod(problem, duals, Control())
    bounds = [periods.bound]
    while periods.grow(0.0):
        bounds.append(periods.bound)
    return periods, bounds


@pytest.fixture(scope="module")
def enumerated():
    found = []
    for seed in range(20):
        problem = random_problem(seed, width=7, depth=3, periods=2, routed=False)
        plans, npvs = every_plan(problem)
        if len(plans):
            problem = time_windows(problem).applied_to(problem)
            solver = Decomposition(problem)
            solver.run(Control(), 1e-7)
            found.append((problem, solver, plans, npvs))
    return found


def test_no_plan_beats_the_bound_at_any_prices_and_it_mostly_beats_the_relaxation(enumerated):
    lowered, rng = 0, np.random.default_rng(0)
    for problem, solver, _, npvs in enumerated:
        for duals in (solver.duals * rng.uniform(0, 2, len(solver.duals)), solver.duals):
            _, bounds = grown(problem, duals)
            assert min(bounds) >= npvs.max() - 1e-7
        lowered += bounds[-1] < solver.bound - 1e-4
    assert lowered > len(enumerated) / 3


def test_every_good_plan_keeps_the_windows_above_its_value(enumerated):
    narrowed = 0
    for problem, solver, plans, npvs in enumerated:
        periods, _ = grown(problem, solver.duals)
        for npv in np.unique(npvs)[-5:]:
            windows, good = periods.windows_above(npv), plans[npvs >= npv]
            assert (good >= windows.earliest).all() and (good <= windows.latest).all()
        narrowed += (windows.latest - windows.earliest).sum() < (problem.latest - problem.earliest).sum()
    assert narrowed > 3


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_holds_where_parcels_choose_their_routes(seed):
    problem = random_problem(seed, width=9, depth=4)
    best = solve_whole(problem, np.zeros(len(problem.rows.lower)), None, 10**6, Control()).plan
    windows = time_windows(problem)
    if best is not None:
        solver = Decomposition(problem := windows.applied_to(problem))
        solver.run(Control(), 1e-7)
        assert min(grown(problem, solver.duals)[1]) >= best.npv - 1e-6


def test_the_sliding_window_keeps_every_rule_of_order_and_nears_the_optimum():
    shortfalls = []
    for seed in range(15):
        problem = random_problem(seed, width=7, depth=3, periods=2, routed=False, general=False)
        plans, npvs = every_plan(problem)
        solver = Decomposition(problem := time_windows(problem).applied_to(problem))
        solver.run(Control(), 1e-7)
        window = SlidingWindow(problem, solver.duals, problem.columns.lower)
        nothing = np.full(problem.units, problem.periods)

        period, _ = window.search(nothing, False, 1e8, np.random.default_rng(seed), Control())

        (npv,) = npvs[(plans == period).all(axis=1)]
        shortfalls.append(1 - npv / max(npvs.max(), 1e-9) if npvs.max() > 0 else -npv)
    assert np.median(shortfalls) < 1e-9
