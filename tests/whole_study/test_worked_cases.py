"""Small studies in which planner, bound and audit could part, each with its right answer."""

import pytest

from formulation.studies import grid, table
from pitwise_core.errors import InputError
from pitwise_solver.problem import candidates


def study(text, periods=2, rate=0.1):
    return (
        'blocks = { file = "blocks.csv", size = [10, 10, 10] }\nslope.angle = 45\n'
        f"horizon = {{ periods = {periods}, discount_rate = {rate} }}\n{text}"
    )


COPPER = """
products.cu = { unit = "%", price = 3000 }
mining.cost = 1
destinations.mill = { cost = 6, recovery = { cu = 1 }, max = 250 }
destinations.waste = {}
"""
STAGED = 'schedule.by = "bench-phase"\npushbacks.column = "phase"\n'


@pytest.mark.parametrize(
    "rule",
    [
        """destinations.mill = { value = "value", where = "rock == 'ORE'" }""",
        """destinations.mill.value = "if(rock == 'AIR', -30, value)" """,
        """areas.sky = { where = "rock == 'AIR'", mine = false }""",
        """areas.sky = { where = "rock == 'AIR'", earliest = 2 }""",
        "mining.sinking_rate = 1",
        STAGED + "pushbacks.advance = 10",
    ],
)
def test_a_row_that_weighs_nothing_is_air_under_every_rule(jobs, rule):
    blocks = grid((1, 1, 2), tonnes=[100, 0], value=[70, ""], rock=["ORE", "AIR"], phase=1)

    planned = jobs.plan(study(rule), blocks)

    assert (planned.summary.status, planned.summary.npv) == ("optimal", pytest.approx(70))
    for plan in ("block,period\n0,1", "block,period\n0,1\n1,2", "x,y,z,period\n5,5,15,1\n5,5,5,1"):
        checked = jobs.check(study(rule), blocks, plan)
        assert (checked.summary.status, checked.summary.npv) == ("feasible", 70)


def test_a_model_that_is_all_air_is_refused(jobs):
    with pytest.raises(InputError, match="every block weighs nothing"):
        jobs.plan(study(""), grid((2, 1, 1), tonnes=0, value=1))


@pytest.mark.parametrize("reclaim", ["mixed", "by-block"])
def test_a_block_may_go_to_either_of_two_piles(jobs, reclaim):
    piles = "".join(
        f'stockpiles.{name} = {{ feeds = "mill", capacity = 100, reclaim = "{reclaim}" }}\n' for name in "ab"
    )
    text = study(COPPER + piles + 'areas.all = { where = "cu > 0", latest = 1 }', rate=0)

    planned = jobs.plan(text, grid((5, 1, 1), tonnes=100, cu=1), gap=0)

    assert planned.summary.npv == pytest.approx(450 * 24 - 500)


def test_blank_destinations_leave_room_for_the_reclaim(jobs):
    text = study(
        COPPER + 'stockpiles.old = { feeds = "mill", opening = { tonnes = 120, cu = 0.5 } }', periods=1
    )
    reclaim = "period,stockpile,destination,tonnes\n1,old,mill,120"

    checked = jobs.check(text, grid((2, 1, 1), tonnes=100, cu=1), "block,period\n0,1\n1,1", reclaim)

    assert not checked.rules and checked.summary.npv == pytest.approx(120 * 9 + 130 * 24 - 200)


def test_the_block_bound_covers_a_plan_that_splits_its_blocks(jobs):
    planned = jobs.plan(study(STAGED + "mining.max = 60"), grid((1, 1, 1), tonnes=100, value=110, phase=1))

    assert planned.summary.npv == pytest.approx(66 + 40)
    assert planned.summary.block_bound == pytest.approx(106, rel=3e-3)


def test_pushbacks_that_leave_rock_hanging_get_no_block_bound(jobs):
    planned = jobs.plan(study(STAGED), grid((1, 1, 2), value=[50, -40], phase=[1, ""]))

    assert planned.summary.npv == 50 and not planned.summary.HasField("block_bound")


def test_rock_that_only_an_early_floor_wants_is_found_by_the_search(jobs):
    """Too large for the exact solver. The relaxation meets the floor with a slice of every block there."""
    value = [10 * (x < 100) - 1 for x in range(200)]
    rules = 'mining.max = 12\nlimits.dam = { where = "x > 1500", min = { 1 = 3, 2 = 0 } }'

    planned = jobs.plan(study(rules, periods=10), grid((200, 1, 1), value=value), work_limit=0.2)

    early = [line for line in planned.tables["schedule"] if line["block"] >= 150]
    assert [line["period"] for line in early] == [1] * 3


def test_no_plan_within_an_assumed_shell_leads_to_all_the_ground(jobs, monkeypatch):
    """The shell holds enough clean rock, but only beneath more cover than period 1 can dig."""
    monkeypatch.setattr(candidates, "_WORKABLE", 0)
    blocks = table(
        x=[5, 5, 5, 95, 195, 295],
        y=5,
        z=[25, 15, 5, 25, 25, 25],
        value=[9, -1, -1, -1, -2, -3],
        clean=[0, 1, 1, 1, 1, 1],
    )
    rules = 'limits.dam = { where = "clean == 1", min = [1, 0] }\nmining.max = %s'

    assert jobs.plan(study(rules % 2), blocks).summary.bound_assumes
    planned = jobs.plan(study(rules % 1), blocks).summary
    assert (planned.status, planned.npv, planned.bound_assumes) == ("optimal", pytest.approx(9 / 1.1 - 1), [])
    bounded = jobs.run("bound", {"study.toml": study(rules % 0.5), "blocks.csv": blocks}).summary
    assert (bounded.status, bounded.bound_assumes) == ("infeasible", [])


@pytest.mark.parametrize(("floor", "status"), [(3, "no_solution"), (9, "infeasible")])
def test_automatic_pushbacks_prove_nothing_about_the_ground_outside_them(jobs, floor, status):
    rules = 'schedule.by = "bench-phase"\npushbacks.count = 1\n'
    rules += f'limits.dam = {{ where = "x > 40", min = {floor} }}'

    summary = jobs.plan(
        study(rules, periods=1), grid((8, 1, 1), value=[5, 5, -1, -1, -1, -1, -1, -1]), work_limit=2
    ).summary

    assert summary.status == status and "limits.dam" in summary.message
    verdict, *_, caveat = summary.message.splitlines()
    assert ("automatic pushbacks" in verdict) == bool(summary.bound_assumes) == (status == "no_solution")
    assert "The limits named assume" in caveat and "automatic pushbacks" in caveat


@pytest.mark.parametrize(("length", "periods"), [(1, 2), (0.25, 8)])
def test_an_advance_means_the_same_in_quarters_as_in_years(jobs, length, periods):
    text = study(STAGED + 'pushbacks.advance = "15 m/y"', rate=0).replace(
        "periods = 2", f"periods = {periods}, years_per_period = {length}"
    )
    blocks = grid((1, 1, 5), value=100, phase=1)

    assert jobs.plan(text, blocks, gap=0).summary.npv == pytest.approx(300)
    assert jobs.check(text, blocks, "block,period\n4,1\n3,1").rules == {"pushbacks.advance"}


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("pushbacks.advance.WEST = 10", "no pushback or pit"),
        ('pushbacks.advance = 5\nschedule.variant = "whole"', "less than one bench"),
    ],
)
def test_an_advance_that_cannot_be_used_is_refused(jobs, rule, cause):
    with pytest.raises(InputError, match=cause):
        jobs.plan(study(STAGED + rule), grid((1, 1, 2), value=1, phase=1))


def test_a_begun_pushback_is_not_paused(jobs):
    blocks, paused = grid((1, 1, 2), tonnes=10, value=110, phase=1), "block,period\n1,1\n0,3"
    rules = study(STAGED + "mining.max = [10, 2, 20]\npushbacks.min_rate = 5", periods=3)

    assert jobs.check(rules, blocks, paused).rules == {"pushbacks.min_rate"}
    assert jobs.plan(rules, blocks, gap=0).summary.npv == pytest.approx(220 / 1.21)
