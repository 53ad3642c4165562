import time
from dataclasses import replace

import numpy as np
import pytest

from formulation.oracle import optimum
from pitwise_core.control import Control
from pitwise_solver.bounds import relaxation as bound
from pitwise_solver.bounds.relaxation import plain_bound, planning_bound
from solvers.problems import random_problem


@pytest.mark.parametrize("seed", range(80))
def test_plain_bound_is_the_whole_linear_program(seed):
    problem = random_problem(seed, width=9, depth=4, periods=4)
    expected = optimum(problem, relaxed=True)

    relaxation = plain_bound(problem, Control())

    if expected is None:
        assert relaxation.bound is None
        assert any(conflict.amount > 0 for conflict in relaxation.conflicts)
    else:
        assert relaxation.lp_bound == pytest.approx(expected, rel=1e-6, abs=1e-6)
        assert relaxation.bound >= expected - 1e-7


@pytest.mark.parametrize("seed", range(8))
def test_a_coarse_start_changes_no_bound(seed, monkeypatch):
    monkeypatch.setattr(bound, "WORTH_COARSENING", 100)
    problem = random_problem(seed, width=21, depth=8, periods=4)
    assert plain_bound(problem, Control()).lp_bound == pytest.approx(optimum(problem, relaxed=True), rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("limit", [{"deadline": 0.0}, {"work_limit": 0.01}])
def test_a_bound_cut_short_still_holds(seed, limit):
    problem = random_problem(seed, width=9, depth=4, periods=4)
    expected = optimum(problem, relaxed=True)

    relaxation = plain_bound(problem, Control(**limit))

    assert expected is None or expected - 1e-7 <= relaxation.bound < np.inf
    assert (relaxation.lp_bound is None) == (relaxation.stopped_by != "gap")


def test_floors_beyond_the_rock_are_named_with_their_shortfall():
    problem = random_problem(3, routed=False, general=False)
    tonnes = problem.use.csr()[:, [1]].sum()
    mining = np.array(problem.rows.name) == "mining"
    rows = replace(problem.rows, lower=np.where(mining, tonnes / 2, -np.inf), upper=np.full(6, np.inf))

    relaxation = planning_bound(replace(problem, rows=rows), Control(deadline=time.monotonic() + 600))

    assert relaxation.bound is None
    assert {conflict.name for conflict in relaxation.conflicts} == {"mining"}
    assert sum(conflict.amount for conflict in relaxation.conflicts) == pytest.approx(tonnes / 2)
