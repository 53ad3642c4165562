"""Bench-phase schedules against the worked example, the whole model in HiGHS, and the audit."""

import numpy as np
import pytest

from formulation.oracle import optimum
from formulation.studies import grid, valued, valued_file
from pitwise_core.control import Control
from pitwise_services.audit.jobs import audit_plan
from pitwise_solver.problem.formulation import formulate
from pitwise_solver.solve import solve
from pitwise_solver.stages.increments import find_increments
from pitwise_solver.stages.pushbacks import design_pushbacks


def planned(inputs, control, plain=False):
    """The problem and its solution, which has passed the audit."""
    design = design_pushbacks(*inputs, Control(work_limit=0.2), plain)
    problem = formulate(*inputs, find_increments(*inputs, design))
    solution = solve(problem, control)
    if solution.schedule:
        audited = audit_plan(*inputs[:2], solution.schedule, design=design)
        assert not audited.violations
        assert audited.npv == pytest.approx(solution.npv, rel=1e-6, abs=1e-6)
    return problem, solution


@pytest.mark.parametrize(
    ("schedule", "pushbacks", "npv"),
    [
        ('variant = "lp"', "", 48.4875),
        ('variant = "partial"', "", 40.1893),
        ("", "", 39.5467),
        ('variant = "whole"', "", 39.3668),
        ('balance = { up = 0, down = 1, destinations = ["mill"] }', "", 37.5479),
        ('balance = { up = 0, down = 0.2, destinations = ["mill"] }', "", 37.4881),
        ("", "max_open = 1", 38.9320),
        ('variant = "partial"', "lead.min = 1", 39.5467),
        ("", "lead.max = 1", 39.2166),
        ("", "lead.max = 2", 39.4784),
        ("", "lead = { min = 1, max = 2 }", 39.4784),
    ],
)
def test_the_worked_example(shared_data, schedule, pushbacks, npv):
    def changed(text):
        return text.replace("[schedule]", f"[schedule]\n{schedule}") + f"\n{pushbacks}"

    _, solution = planned(valued_file(shared_data / "examples/bench-phase/study.toml", changed), Control())
    assert (solution.status, solution.npv) == ("optimal", pytest.approx(npv, abs=5e-5))
    assert "pushbacks" in solution.assumes[0]


RULES = [
    "mining.min = [6, 6, 0, 0]",
    "mining.sinking_rate = 2",
    "destinations.mill.min = [0, 2, 2, 0]",
    "destinations.mill.grade.arsenic.max = 0.45",
    "destinations.heap = { cost = 0.5, recovery.cu = 0.4, max = 3 }",
    'limits.haul = { sum = "(50 - z) / 10", max = 15, penalty = 0.5 }',
    'areas.east = { where = "x > 70", earliest = 2 }',
    'areas.road = { where = "x < 20 and z > 30", latest = 3 }',
    "schedule.balance = { up = 0.5, down = 0.6 }",
    "pushbacks.max_open = 1",
    "pushbacks.lead.min = 1",
    "pushbacks.after = { 3 = [1, 2] }",
]


@pytest.mark.parametrize("seed", range(24))
def test_every_variant_and_limit_matches_the_whole_model(seed):
    rng = np.random.default_rng(seed)
    x, z = np.unravel_index(np.arange(36), (9, 4), order="F")
    phase = 1 + (np.abs(x - 3) > z - 1) + (np.abs(x - 4) > z)
    blocks = grid(
        (9, 1, 4),
        tonnes=rng.uniform(0.7, 1.3, 36),
        cu=rng.gamma(1, 1.6 - 0.4 * z),
        arsenic=rng.random(36),
        phase=phase,
    )
    rules = sorted({RULES[seed // 2], *rng.choice(RULES, 2).tolist()})
    late = rng.choice([700, 900])
    text = f"""
        blocks = {{ file = "blocks.csv", size = [10, 10, 10] }}
        slope.angle = 45
        horizon = {{ periods = 4, discount_rate = 0.15, fixed_cost = 1 }}
        products.cu = {{ grade = "cu", unit = "%", price = {{ 1 = "900 USD/t", 3 = "{late} USD/t" }} }}
        mining.cost = 1
        mining.max = 10
        destinations.mill.cost = 2
        destinations.mill.recovery.cu = 0.9
        destinations.mill.max = 4
        destinations.dump = {{}}
        schedule.by = "bench-phase"
        schedule.variant = "{("lp", "partial", "full", "whole")[seed % 4]}"
        pushbacks.column = "phase"
    """

    problem, solution = planned(valued(text + "\n".join(rules), blocks, size=None), Control(gap=0))

    expected = optimum(problem)
    assert solution.status == ("infeasible" if expected is None else "optimal")
    assert (solution.npv, solution.bound) == pytest.approx((expected, expected), abs=2e-4)


def test_marvin_is_proven_within_half_a_percent(shared_data):
    inputs = valued_file(shared_data / "marvin/marvin-phases.toml")
    _, solution = planned(inputs, Control(gap=0.005, work_limit=60, threads=2), plain=True)
    assert solution.stopped_by == "gap"
    assert 847.8e6 < solution.npv <= solution.bound <= solution.npv / 0.995


def test_a_deposit_that_does_not_pay_gets_an_empty_plan(shared_data):
    def poor(text):
        return text.replace("revenue - 3", "revenue - 99").replace('column = "phase"', "")

    _, solution = planned(valued_file(shared_data / "examples/bench-phase/study.toml", poor), Control())
    assert (solution.status, solution.npv, len(solution.schedule.block)) == ("optimal", 0, 0)


def test_a_cancelled_search_still_gives_a_plan_and_a_bound(shared_data):
    control = Control()
    control.cancel()
    _, solution = planned(valued_file(shared_data / "examples/bench-phase/study.toml"), control)
    assert (solution.status, solution.stopped_by) == ("feasible", "cancel")
    assert 0 < solution.npv <= 39.5468 <= solution.bound
