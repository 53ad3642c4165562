"""Every search takes a start, and gives a plan even where it has no time at all."""

import numpy as np
import pytest

from formulation.studies import grid, valued
from pitwise_core.control import Control
from pitwise_core.mine.plans import Start
from pitwise_services.audit.jobs import audit_plan
from pitwise_solver.problem.candidates import find_candidates
from pitwise_solver.problem.formulation import formulate
from pitwise_solver.solve import solve
from pitwise_solver.stages.increments import find_increments
from pitwise_solver.stages.pushbacks import design_pushbacks

STAGES = 'schedule.by = "bench-phase"\npushbacks.column = "stage"\n'
MIXED = 'stockpiles.low = { feeds = "mill", cost = 0.1 }\n'
TRUCKS = "fleet.trucks = { use = 1, hours = 20, price = 15 }\n"
KINDS = {
    "blocks": "",
    "stages": STAGES,
    "mixed pile": MIXED,
    "pile by block": 'stockpiles.low = { feeds = "mill", reclaim = "by-block" }\n',
    "trucks": TRUCKS,
    "width": "mining.width = [2, 2]\nmining.width_target = 0.8\n",
    "stages, pile and trucks": STAGES + MIXED + TRUCKS,
}


def mine(rules, mill=14, horizon="periods = 5"):
    shape = (10, 8, 4)
    x, y, z = np.unravel_index(np.arange(np.prod(shape)), shape, order="F")
    cu = np.maximum(2.4 - 0.12 * ((x - 4.5) ** 2 + (y - 3.5) ** 2 + 2 * (z - 1) ** 2), 0)
    reach = np.maximum(abs(x - 4.5), abs(y - 3.5)) - z
    blocks = grid(
        shape,
        cu=(cu * np.random.default_rng(1).uniform(0.6, 1.4, len(x))).round(2),
        stage=np.select([reach < 0, reach < 2], ["1", "2"], ""),
    )
    text = f"""
        blocks = {{ file = "blocks.csv", size = [10, 10, 10] }}
        slope.angle = 45
        horizon = {{ {horizon}, discount_rate = 0.1 }}
        products.cu = {{ grade = "cu", unit = "%", price = "900 USD/t" }}
        mining.cost = 1
        mining.max = "50 t/y"
        destinations.mill = {{ cost = 2, recovery.cu = 0.9, max = "{mill} t/y" }}
        destinations.dump = {{}}
    """
    inputs = valued(text + rules, blocks, size=None)
    design = design_pushbacks(*inputs) if inputs[0].schedule.by == "bench-phase" else None
    problem = formulate(*inputs, find_increments(*inputs, design) if design else find_candidates(*inputs))

    def audited(solution):
        found = audit_plan(*inputs[:2], solution.schedule, design=design)
        assert not found.violations and found.npv == pytest.approx(solution.npv, rel=1e-6)
        return found

    return problem, audited


def cancelled():
    return Control(cancel_flag=np.ones(1, np.int64))


@pytest.mark.parametrize("kind", KINDS)
def test_a_feasible_start_is_never_lost(kind):
    problem, audited = mine(KINDS[kind])
    first, base = solve(problem, cancelled()), solve(problem, Control(work_limit=0.6))
    larger, audited_larger = mine(KINDS[kind], mill=16)

    again = solve(problem, cancelled(), Start(base.schedule))
    scenario = solve(larger, cancelled(), Start.of(base))

    assert first.stopped_by == "cancel" and 0 < audited(first).npv <= first.bound
    assert kind == "width" or first.npv < 0.999 * base.npv  # Else the start would prove nothing.
    for found in (audited(again), audited_larger(scenario)):
        assert found.npv >= base.npv * (1 - 1e-7) and not found.short_of_width


@pytest.mark.parametrize("kind", ["blocks", "stages", "stages, pile and trucks"])
def test_a_start_that_breaks_the_limits_still_leads_to_a_good_plan(kind):
    start = Start.of(solve(mine(KINDS[kind], mill=40)[0], Control(work_limit=0.2)))
    problem, audited = mine(KINDS[kind] + "limits.dug.max = 40")

    warm, cold = (solve(problem, Control(work_limit=0.6), given) for given in (start, None))

    assert audited(warm).npv >= 0.98 * cold.npv


def test_no_bound_exceeds_the_value_of_the_pit():
    problem, audited = mine("", mill=1000, horizon="periods = 15")
    solution = solve(problem, cancelled())
    cash = np.maximum.reduceat(problem.use.csr() @ problem.worth[:, 0], problem.route_start[:-1])
    assert audited(solution).npv <= solution.bound <= cash.sum() * (1 + 1e-9)  # The units are the pit.


@pytest.mark.parametrize("kind", ["blocks", "stages", "stages, pile and trucks"])
def test_many_short_periods_are_planned_about_as_well_as_years(kind):
    rules = KINDS[kind].replace("hours = 20", 'hours = "20 h/y"')
    years, _ = mine(rules, mill=12, horizon='periods = 5, timing = "middle"')
    short, audited = mine(
        rules, mill=12, horizon='periods = 30, years_per_period = 0.1666666667, timing = "middle"'
    )

    found = solve(short, Control(work_limit=2.5))

    assert audited(found).npv >= 0.95 * solve(years, Control(work_limit=0.5)).npv
