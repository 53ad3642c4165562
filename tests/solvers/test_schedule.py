from dataclasses import replace

import numpy as np
import pytest

from formulation.oracle import optimum
from pitwise_core.control import Control
from pitwise_core.mine.arcs import Arcs
from pitwise_core.mine.plans import Start
from pitwise_core.sparse import Sparse
from pitwise_solver.bounds import proving
from pitwise_solver.schedule.blocks import search as scheduling
from pitwise_solver.solve import solve
from solvers.problems import every_plan, random_problem, replayed_npv


def plan(problem, **limits):
    return solve(problem, Control(**limits))


@pytest.fixture
def as_if_large(monkeypatch):
    """Keep the whole model from the MIP solver, so that the search and the prover do the work."""
    monkeypatch.setattr(scheduling, "TINY", 0)
    monkeypatch.setattr(scheduling, "SHORTEST_ROUND", 2_000_000)
    monkeypatch.setattr(proving, "WHOLE_MODEL", 0)


@pytest.mark.parametrize("seed", range(40))
def test_a_small_model_comes_back_optimal(seed):
    problem = random_problem(seed, routed=False)
    _, npvs = every_plan(problem)

    solution = plan(problem)

    if len(npvs) == 0:
        assert solution.status == "infeasible"
        assert solution.conflicts
    else:
        assert solution.status == "optimal"
        assert solution.npv == pytest.approx(npvs.max(), abs=1e-6)
        assert replayed_npv(problem, solution) == pytest.approx(solution.npv, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_small_model_routes_its_parcels_at_best(seed):
    problem = random_problem(seed, width=7)
    assert plan(problem).npv == pytest.approx(optimum(problem), abs=1e-5)


@pytest.mark.parametrize("seed", range(14))
def test_the_search_meets_any_rows_and_its_bound_holds(seed, as_if_large):
    problem = random_problem(seed, width=9, depth=3, periods=3, routed=seed % 3 > 0)
    best = optimum(problem)

    solution = plan(problem, work_limit=1)

    if best is None:
        assert solution.schedule is None
    else:
        assert replayed_npv(problem, solution) == pytest.approx(solution.npv, abs=1e-6)
        assert best - 0.02 * abs(best) <= solution.npv <= best + 1e-5
        assert solution.bound >= best - 1e-5


def test_the_same_seed_and_work_limit_give_the_same_plan_on_any_number_of_cores(as_if_large):
    problem = random_problem(5, width=41, depth=14, periods=6, general=False)

    first, second = (plan(problem, work_limit=0.4, seed=7, threads=threads) for threads in (1, 4))

    assert first.stopped_by == "work_limit"
    assert (first.npv, first.bound) == (second.npv, second.bound)
    assert np.array_equal(first.schedule.period, second.schedule.period)


def test_a_cancel_before_the_start_still_gives_a_plan_and_a_bound():
    problem = random_problem(5, width=41, depth=14, periods=6, general=False)

    solution = plan(problem, cancel_flag=np.ones(1, np.int64))

    assert (solution.status, solution.stopped_by) == ("feasible", "cancel")
    assert 0 < replayed_npv(problem, solution) <= optimum(problem, relaxed=True) <= solution.bound


@pytest.mark.parametrize(("floor", "status"), [(-np.inf, "optimal"), (1.0, "infeasible")])
def test_a_problem_with_no_units_is_settled_at_once(floor, status):
    problem = random_problem(0, general=False)
    none, zero = np.zeros(0, np.int32), np.zeros(1, np.int64)
    empty = replace(
        problem,
        arcs=Arcs.from_pairs(0, none, none),
        earliest=none,
        latest=none,
        parcel_start=zero,
        parcel_block=none,
        route_start=zero,
        route_destination=none,
        use=Sparse.of(np.zeros((0, 4))),
        rows=replace(problem.rows, lower=np.full(6, floor)),
        cell=None,
    )

    solution = plan(empty)

    assert (solution.status, solution.npv) == (status, 0 if status == "optimal" else None)


def test_a_start_from_a_similar_problem_leads_to_a_plan_of_this_one(as_if_large):
    base = random_problem(5, width=11, depth=4, periods=3, general=False)
    start = Start.of(plan(base, work_limit=0.1))
    tighter = replace(base, rows=replace(base.rows, upper=0.7 * base.rows.upper))
    control = Control(work_limit=0.5)

    solution = solve(tighter, control, start)

    assert 0.97 * optimum(tighter) <= replayed_npv(tighter, solution) <= solution.bound


def test_the_gap_asked_for_is_that_of_the_npv_after_capital(as_if_large):
    gross = random_problem(5, width=41, depth=14, periods=6, general=False)
    enough = plan(gross, gap=0.2, work_limit=0.2)
    net = replace(gross, constant=gross.constant - 0.99 * enough.npv)

    solution = plan(net, gap=0.2, work_limit=0.2)

    assert (enough.stopped_by, solution.stopped_by) == ("gap", "work_limit")
