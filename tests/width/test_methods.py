import itertools
import subprocess
import sys

import numpy as np
import pytest

from formulation.studies import grid, problem_of, valued
from pitwise_core.errors import InputError
from pitwise_solver.schedule.blocks.layout import AnnealingModel
from pitwise_solver.schedule.width.annealing import WideRun
from pitwise_solver.schedule.width.templates import Templates
from width.mines import complying, orebody, periods_of, planned


def study(mining, method="search", periods=2):
    return f"""
        [slope]
        angle = 45
        [horizon]
        periods = {periods}
        discount_rate = 0.1
        [schedule]
        width_method = "{method}"
        [mining]
        {mining}
    """


def row_of_three(rules, method="search"):
    return planned(
        valued(study(f"max = 200\nwidth = [2, 1]\n{rules}", method), grid((3, 1, 1), tonnes=100, value=10))
    )


@pytest.mark.parametrize("method", ["search", "arcs", "exact"])
def test_width_never_breaks_a_capacity(method):
    found = row_of_three("", method)

    assert periods_of(found.solution, 3).count(1) == 2 and not found.audit.violations
    assert found.audit.npv == pytest.approx(20 + 10 / 1.1 * (method == "arcs"))
    assert found.audit.layers["width"].classes.sum() == len(found.audit.warnings) == (method == "arcs")


def test_a_target_that_no_plan_reaches_is_said_so():
    forced = "[areas.all]\nwhere = 'x > 0'\nlatest = 2"

    searched, exact = row_of_three(forced), row_of_three(forced, "exact")

    assert searched.solution.status == "feasible" and searched.audit.width_satisfied == 2 / 3
    assert "width_target is not reached" in searched.audit.warnings[0]
    assert exact.solution.status == "infeasible" and exact.solution.conflicts[0].name == "mining.width"


@pytest.mark.parametrize("seed", range(12))
def test_small_cases_match_enumeration(seed):
    """Ore is sparse, so the best wide plan often digs waste outside the ultimate pit."""
    random = np.random.default_rng(seed)
    value, (method, target) = random.integers(-3, 7, 8), [("exact", 1), ("search", 0.7)][seed % 2]
    cells = [(x, 0, z) for z in range(2) for x in range(4)]

    def allowed(period):
        when, late = dict(zip(cells, period, strict=True)), [t or 3 for t in period]
        slopes = all(late[x] >= late[4 + above] for x in range(4) for above in range(4) if abs(x - above) < 2)
        fits = slopes and max(period.count(1), period.count(2)) <= 5
        return fits and len(complying(when, (2, 1))) >= target * np.count_nonzero(period)

    plans = filter(allowed, itertools.product(range(3), repeat=8))
    best = max(sum(v / 1.1 ** (t - 1) for v, t in zip(value, period, strict=True) if t) for period in plans)

    rules = f"max = 5\nwidth = [2, 1]\nwidth_target = {target}"
    found = planned(valued(study(rules, method), grid((4, 1, 2), value=value)), gap=0)

    assert found.solution.status == "optimal" and not found.audit.violations
    assert (found.audit.npv, found.solution.bound) == pytest.approx((best, best))


def test_the_search_digs_outside_the_pit_to_widen_a_narrow_vein():
    shape = (30, 30, 3)
    x, y, z = np.unravel_index(np.arange(np.prod(shape)), shape, order="F")
    blocks = grid(shape, value=np.where((x == 15) & (abs(y - 15) < 9) & (z == 2), 20, -1))

    found = planned(valued(study("width = 3\nwidth_target = 1"), blocks), work_limit=0.5)

    assert not found.problem.width.complete and found.solution.bound == pytest.approx(17 * 20)
    assert (found.audit.width_satisfied, found.audit.npv) == (1, 17 * (20 - 2))


def test_the_search_reaches_its_target_and_beats_the_arcs():
    searched = planned(orebody("width = 3\nwidth_target = 0.9"), work_limit=1)
    by_arcs = planned(orebody('width = 3\n[schedule]\nwidth_method = "arcs"'), work_limit=0.5)

    assert not (searched.audit.violations or searched.audit.warnings or by_arcs.audit.violations)
    assert searched.audit.width_satisfied >= 0.9 > by_arcs.audit.width_satisfied
    assert searched.audit.npv == pytest.approx(searched.solution.npv)
    assert searched.solution.bound >= searched.solution.without_width.npv > searched.audit.npv
    assert searched.audit.npv > 0.9 * searched.solution.without_width.npv


@pytest.mark.parametrize(
    "more",
    [
        '[stockpiles.low]\nfeeds = "mill"',
        '[stockpiles.low]\nfeeds = "mill"\nreclaim = "by-block"',
        "[fleet.haul]\nuse = 1\nhours = 40\nprice = 30",
    ],
)
def test_width_goes_with_piles_and_trucks(more):
    found = planned(orebody(f"width = 3\n{more}"), work_limit=0.3, gap=0.05)

    assert found.audit.width_satisfied >= 0.8 and not found.audit.violations
    assert found.audit.npv == pytest.approx(found.solution.npv)
    assert found.audit.npv > 0.85 * found.solution.without_width.npv


def test_a_work_limit_repeats_and_no_time_still_gives_a_plan():
    inputs = orebody("width = [3, 2]")

    first, second = (planned(inputs, work_limit=0.5, threads=threads).solution for threads in (1, 4))
    hurried = planned(inputs, deadline=0.0)

    assert first.npv == second.npv and first.stopped_by == "work_limit"
    assert hurried.solution.stopped_by == "time_limit" and not hurried.audit.violations
    assert hurried.audit.npv > 0 and "width_target is not reached" in hurried.audit.warnings[0]


@pytest.mark.parametrize("width", [[2, 2], [4, 3], [1, 5]])
def test_moves_keep_the_arcs_and_their_own_count(width):
    problem = problem_of(orebody(f"width = {width}"))
    templates, arcs, never = Templates(problem), problem.arcs, problem.periods
    run = WideRun(
        AnnealingModel(problem), templates, problem.latest, np.zeros(len(problem.rows.lower)), np.zeros(0), 1
    )
    run.narrow = 1.0

    run.hold(temperature=3.0, penalty=0.01, work=3e7)

    assert 0 < run.share == templates.share(run.period) < 1
    assert np.all(run.period[arcs.tails] >= np.minimum(run.period[arcs.needs] + arcs.lag, never))


def test_the_exact_method_refuses_a_large_case():
    with pytest.raises(InputError, match='Use "search"'):
        problem_of(valued(study("width = 2", "exact", periods=20), grid((20, 20, 3), value=1)))


@pytest.mark.parametrize("order", [("highs", "sat"), ("sat", "highs")])
def test_both_solvers_share_a_process(order):
    """OR-Tools carries a HiGHS of its own, and some pairs of releases conflict on loading."""
    uses = {
        "highs": "import highspy; h = highspy.Highs(); h.maximize(h.addIntegral(ub=2.5));"
        "print(h.getObjectiveValue())",
        "sat": "from ortools.linear_solver.python import model_builder_helper as b;"
        "m = b.ModelBuilderHelper();"
        "m.set_objective_offset(2); s = b.ModelSolverHelper('sat'); s.solve(m); print(s.objective_value())",
    }

    ran = subprocess.run(
        [sys.executable, "-c", "\n".join(map(uses.get, order))], capture_output=True, text=True
    )

    assert ran.returncode == 0 and ran.stdout.splitlines().count("2.0") == 2, ran.stderr
