"""Dumps and backfills, worked by hand.

Three columns each hold waste over ore, in blocks of 2,000 t and 1,000 m3, and a period mines one column.
WEST's ore is the poorest. But the dump holds only a block and a half, and the backfill waits for WEST.
"""

from dataclasses import replace

import numpy as np
import pytest

from formulation.studies import grid, valued
from pitwise_core.control import Control
from pitwise_core.errors import InputError
from pitwise_solver.graph.ground import Ground
from pitwise_solver.problem.candidates import find_candidates
from pitwise_solver.problem.formulation import formulate
from pitwise_solver.schedule.blocks import search
from pitwise_solver.schedule.first_plans import first_plans
from pitwise_solver.stages.dumps import with_dumps_priced

BLOCKS = grid(
    (3, 1, 2),
    tonnes=2000,
    value=[10e3, 21e3, 20e3, 0, 0, 0],
    pit=["WEST", "EAST", "EAST"] * 2,
    stage=[1, 2, 3] * 2,
)
STUDY = """
blocks = { file = "blocks.csv", size = [10, 10, 10] }
slope.angle = 80
horizon = { periods = 3, discount_rate = 0.1 }
mining.max = 4000
pushbacks.pit = "pit"
destinations.mill = { value = "value", where = "value > 0" }
destinations.dump = { cost = 2, capacity = "1875 m3", swell = 1.25 }
destinations.fill = { cost = 0.5, capacity = "1875 m3", swell = 1.25, after = "WEST" }
"""
BY_PHASE = 'schedule.by = "bench-phase"\npushbacks.column = "stage"\npushbacks.after = { 1 = [] }\n'
NPV = (10_000 - 4000) + (21_000 - 1000) / 1.1 + (20_000 - 500 - 2000) / 1.21
PLAN = "block,period,destination\n3,1,dump\n0,1,mill\n4,2,fill\n1,2,mill\n"
both_ways = pytest.mark.parametrize("by", ["", BY_PHASE], ids=["block", "bench-phase"])


def of(planned, name, column):
    return [row[column] for row in planned.tables["dumps"] if row["destination"] == name]


@pytest.mark.parametrize("way", ["whole model", "annealing", "bench-phase"])
def test_the_poorest_pit_goes_first_to_open_the_backfill(jobs, monkeypatch, way):
    monkeypatch.setattr(search, "TINY", 0 if way == "annealing" else search.TINY)
    by = (BY_PHASE + 'schedule.variant = "whole"') * (way == "bench-phase")

    planned = jobs.plan(STUDY + by, BLOCKS, gap=0, work_limit=0.5)

    assert planned.summary.npv == pytest.approx(NPV) and planned.summary.bound >= NPV - 1e-3
    assert of(planned, "dump", "held_volume") == pytest.approx([1250, 1250, 1875])
    assert of(planned, "fill", "tipped_tonnes") == pytest.approx([0, 2000, 1000])
    assert of(planned, "fill", "filled_share") == pytest.approx([0, 2 / 3, 1])
    assert of(planned, "fill", "open") == [0, 1, 1]


@both_ways
@pytest.mark.parametrize(
    ("plan", "rule", "words"),
    [
        (PLAN + "5,3,dump\n", "dump.capacity.max", "in period 3 is 2,500 m3: 625 over its maximum of 1,875"),
        (PLAN.replace("0,1,mill", "0,3,mill"), "fill.after", "in period 2, but WEST is mined until period 3"),
        ("block,period,destination\n3,1,fill\n0,1,mill\n", "fill.after", "takes 2,000 t in period 1"),
        (PLAN.replace("0,1,mill\n", ""), "fill.after.hole", "takes 1,250 m3, but WEST is not mined out"),
        ("block,period,destination\n4,2,fill\n", "fill.after.hole", "only 0 m3 are dug"),
    ],
)
def test_check_names_the_rule_that_a_plan_breaks(jobs, by, plan, rule, words):
    (breach,) = jobs.check(STUDY + by, BLOCKS, plan).summary.violations

    assert breach["rule"] == f"destinations.{rule}" and words in breach["message"]


def test_a_plan_may_bury_a_last_bench_if_the_fill_fits_the_hole_and_is_told_so(jobs):
    study = STUDY.replace("swell = 1.25, after", "swell = 1, after") + BY_PHASE

    checked = jobs.check(study, BLOCKS, PLAN.replace("0,1,mill\n", ""))

    assert checked.summary.status == "feasible"
    assert "The plan leaves 2,000 t of WEST unmined, and fill buries them." in checked.summary.warnings


def test_mining_under_a_backfill_is_warned_of(jobs):
    blocks = grid((2, 1, 2), tonnes=2000, value=[9e3, 9e3, 0, 0], pit=["DEEP", "EAST", "WEST", "EAST"])

    for period, is_warned in ((1, False), (2, True)):
        checked = jobs.check(STUDY, blocks, f"block,period,destination\n2,1,dump\n3,2,fill\n0,{period},mill")
        assert checked.summary.status == "feasible"
        assert any("Rock under WEST is mined" in text for text in checked.summary.warnings) == is_warned


def test_check_chooses_dumps_within_their_rules(jobs):
    checked = jobs.check(STUDY, BLOCKS, "block,period\n3,1\n0,1\n4,2\n1,2\n5,3\n2,3\n")

    assert (checked.summary.status, checked.summary.npv) == ("feasible", pytest.approx(NPV))


@both_ways
def test_a_full_dump_ends_the_mine_or_is_named_against_a_floor(jobs, by):
    study = STUDY.rpartition("destinations.fill")[0] + by

    assert jobs.plan(study, BLOCKS, gap=0).summary.npv == pytest.approx(21_000 - 4000)
    refused = jobs.plan(study + "mining.min = [4000, 4000, 0]", BLOCKS, gap=0).summary
    assert refused.status == "infeasible" and 'destinations.dump.capacity = "2500 m3"' in refused.message


def test_a_backfill_that_opens_too_late_is_named(jobs):
    study = STUDY + "areas.late = { where = \"pit == 'WEST'\", earliest = 3 }\nmining.min = [4000, 4000, 0]"

    assert "leave out destinations.fill.after" in jobs.plan(study, BLOCKS, gap=0).summary.message


def test_a_first_plan_stops_short_of_overfilling_and_passes_over_the_backfill():
    inputs = valued(STUDY.replace("1875", "2500", 1), BLOCKS, None)
    problem = formulate(*inputs, find_candidates(*inputs))

    *_, greedy = first_plans(problem, None, Control())

    assert greedy.npv == pytest.approx(-8000 + 41_000 / 1.1)


@both_ways
def test_a_long_horizon_keeps_the_rules(jobs, monkeypatch, by):
    monkeypatch.setattr(search, "TINY", 0)
    study = STUDY.replace("periods = 3", "periods = 28") + by

    assert jobs.plan(study, BLOCKS, work_limit=1).summary.npv >= NPV - 1e-3


def test_sub_blocks_and_stated_volumes_fill_by_their_own_size():
    head = "slope.angle = 45\n"
    halves = "x,y,z,dx,dy,dz,tonnes,value\n2.5,5,5,5,10,10,9,1\n7.5,5,5,5,10,10,1,1\n15,5,5,10,10,10,5,1"
    stated = "x,y,z,volume,density,value\n5,5,5,300,2,1\n15,5,5,0,2,1\n25,5,5,1000,2,1"
    for blocks, volumes in ((halves, [500, 500, 1000]), (stated, [300, 1000])):
        model = valued('blocks = { file = "blocks.csv", size = [10, 10, 10] }\n' + head, blocks, None)[1]
        assert model.volumes.tolist() == volumes


@pytest.mark.parametrize(
    ("capacity", "lowest", "highest"), [("9 Mt", 0, 0), ("2.5 kt", 2.9, 3), ("10 t", 8.4, 8.5)]
)
def test_the_stage_designer_sees_a_closed_backfill_and_a_price_on_room(capacity, lowest, highest):
    """Beyond the dump's own cost, WEST's column can pay 3 a tonne for its waste, and the best one 8.5."""
    text = STUDY.replace('"1875 m3", swell = 1.25 }', f'"{capacity}" }}').replace(
        '"1875 m3"', f'"{capacity}"'
    )
    study, model, valuation = valued(text, BLOCKS, None)

    free, priced = with_dumps_priced(study, Ground(study, model, valuation), valuation)

    assert free.destinations == tuple(replace(d, capacity=None, after=()) for d in study.destinations)
    assert np.isneginf(priced.value(2, 0)).all()
    assert lowest <= -priced.value(1, 0)[3] / 2000 - 2 <= highest


def test_the_stage_designer_knows_that_a_slow_dump_holds_little():
    study, model, valuation = valued(STUDY + "destinations.slow = { cost = 1, max = 10 }", BLOCKS, None)

    _, priced = with_dumps_priced(study, Ground(study, model, valuation), valuation)

    assert -priced.value(3, 0)[3] / 2000 - 1 == pytest.approx(4, rel=0.01)  # At which WEST's column is left.


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"WEST"', '"NORTH"', "there is no pit or pushback .NORTH.*\n  The names are: EAST, WEST"),
        ('pushbacks.pit = "pit"', "", "If the column pit names the pits, give pushbacks.pit"),
        ('"WEST"', "true", "the name of a pit or a pushback"),
        ('"1875 m3"', "1875", "needs its unit beside `swell`"),
        ('"1875 m3"', '"2 Mt/y"', 'expected a number, or "6 Mm3" or "10 Mt"'),
        ("1.25", '"25 %"', "for rock that swells by 25%, write 1.25"),
        ("cost = 2", "at = [1, 2]", "three numbers"),
        ("cost = 2", "at = [7201200, 500400, 5]", "km from the blocks"),
        ("mining.max", "fleet.a = { hours = 1, price = 1 }\nmining.max", "needs one of `use`"),
    ],
)
def test_a_slip_is_named(jobs, old, new, words):
    with pytest.raises(InputError, match=words):
        jobs.plan(STUDY.replace(old, new), BLOCKS)
