"""Bench-phase rules, on a section of three benches and two pushbacks."""

from dataclasses import replace

import numpy as np
import pytest

from hand_plans import mine, plan, rules
from pitwise_core.errors import InputError
from pitwise_core.mine.pushbacks import PushbackDesign, Shells
from pitwise_services.audit.jobs import audit_pit, audit_plan, check_plan
from pitwise_services.report.csv_file import csv_bytes

# By bench from the top: the first x, each block's revenue and its pushback.
BENCHES = [(0, [4, 0, 4, 0, 0, 0, 0], "2211111"), (1, [0, 8, 12, 8, 8], "22111"), (2, [8, 12, 30], "221")]
CELLS = [
    (first + n, bench, revenue, int(pushback))
    for bench, (first, revenues, pushbacks) in enumerate(BENCHES, start=1)
    for n, (revenue, pushback) in enumerate(zip(revenues, pushbacks, strict=True))
]
BLOCKS = "x,y,z,tonnes,revenue\n" + "".join(f"{10 * x + 5},5,{35 - 10 * h},1,{r}\n" for x, h, r, _ in CELLS)
STUDY = """
slope.angle = 45
horizon = { periods = 4, discount_rate = 0.10 }
destinations.mill.value = "revenue - 3"
destinations.waste.value = -1
schedule.by = "bench-phase"
"""
PUSHBACK = np.array([cell[3] - 1 for cell in CELLS])
SHELLS = Shells(PUSHBACK, (0.3, 1.0))
DESIGN = PushbackDesign(SHELLS, PUSHBACK, ("1", "2"), ((), (0,)), designed=False)

# Each increment (pushback, bench) with its shares by period.
IN_TURN = {(1, 1): [1], (1, 2): [0, 1], (1, 3): [0, 0, 1], (2, 1): [0, 0, 1], (2, 2): [0, 0, 0, 1]}
SPANNING = IN_TURN | {(1, 2): [0, 0.5, 0.5]}
SHARING_A_BENCH = {(1, 1): [0.6, 0.4], (2, 1): [0.5, 0.5]}
ALL_IN_STEP = {(1, 1): [0.5, 0.5], (1, 2): [0.5, 0.5]}


def entries(shares):
    return [
        (row, period, 1, share)
        for row, (_, bench, _, pushback) in enumerate(CELLS)
        for period, share in enumerate(shares.get((pushback, bench), []), start=1)
        if share
    ]


def audited(shares, more="", design=DESIGN):
    return audit_plan(*mine(STUDY + more, BLOCKS), plan(*entries(shares)), design=design)


@pytest.mark.parametrize(
    ("shares", "allowed_by"),
    [
        (IN_TURN, {"lp", "partial", "full", "whole"}),
        (SPANNING, {"lp", "partial", "full"}),
        (SHARING_A_BENCH, {"lp", "partial"}),
        (ALL_IN_STEP, {"lp"}),
        ({(1, 1): [0.4, 0.6], (2, 1): [0.5, 0.5]}, set()),
    ],
)
def test_each_variant_allows_what_it_should(shares, allowed_by):
    variants = ("lp", "partial", "full", "whole")

    assert {
        name for name in variants if not rules(audited(shares, f'schedule.variant = "{name}"'))
    } == allowed_by


@pytest.mark.parametrize(
    ("kept", "broken", "rule"),
    [
        ("pushbacks.max_open = 2", "pushbacks.max_open = 1", "pushbacks.max_open"),
        ("pushbacks.lead.min = 1", "pushbacks.lead.min = 2", "pushbacks.lead.min"),
        ("pushbacks.lead.max = 2", "pushbacks.lead.max = 1", "pushbacks.lead.max"),
        ("mining.sinking_rate = 2", "mining.sinking_rate = 1", "mining.sinking_rate"),
        ("schedule.balance.up = 0.5", "schedule.balance.up = 0", "schedule.balance.max"),
        ("schedule.balance = { up = 0, from = 3 }", "schedule.balance.down = 0.2", "schedule.balance.min"),
    ],
)
def test_a_rule_binds_exactly_at_its_limit(kept, broken, rule):
    # Tonnes by period: 6.5, 1.5, 2, 1.
    shares = {(1, 1): [1], (1, 2): [0.5, 0.5], (2, 1): [0, 0, 1], (1, 3): [0, 0, 0, 1]}

    assert rules(audited(shares, kept)) == set()
    assert rules(audited(shares, broken)) == {rule}


def test_an_increment_is_mined_evenly():
    results = audit_plan(*mine(STUDY, BLOCKS), plan(*entries({(1, 1): [1]})[1:]), design=DESIGN)

    assert results.offenders["pushbacks.even"].tolist() == [2]


def test_only_designed_pushbacks_may_leave_rock_hanging():
    of_block = np.where(np.arange(15) == 2, -1, PUSHBACK)
    dug = plan(*(entry for entry in entries(IN_TURN) if entry[0] != 2))

    def broken(designed, schedule):
        design = PushbackDesign(SHELLS, of_block, DESIGN.names, DESIGN.waits_for, designed)
        return rules(audit_plan(*mine(STUDY, BLOCKS), schedule, design=design))

    assert broken(True, dug) == set()
    assert broken(False, dug) == {"slope", "pushbacks.slope"}
    assert broken(True, plan(*entries(IN_TURN))) == {"pushbacks.outside"}


def test_unrelated_pushbacks_still_keep_their_slopes():
    free = PushbackDesign(SHELLS, PUSHBACK, DESIGN.names, ((), ()), designed=True)

    assert rules(audited({(2, 1): [1]}, design=free)) == set()
    assert rules(audited({(2, 1): [1], (2, 2): [1]}, design=free)) == {"slope"}


def test_tonnes_and_benches_by_phase_and_period():
    table = (
        audited(SPANNING).tables["phases"].select(["pushback", "period", "tonnes", "benches", "bottom_bench"])
    )

    assert [tuple(row.values()) for row in table.to_pylist()] == [
        ("1", 1, 5, 1, 25),
        ("1", 2, 1.5, 1, 15),
        ("1", 3, 2.5, 2, 5),
        ("2", 3, 2, 1, 25),
        ("2", 4, 2, 1, 15),
    ]


def test_pit_by_pit_mines_shell_by_shell_at_best_and_bench_by_bench_at_worst():
    results = audit_pit(*mine(STUDY + "mining.max = 9", BLOCKS), np.arange(15), DESIGN)

    inner, outer = results.tables["pit_by_pit"].to_pylist()
    assert (inner["ore"], inner["waste"], inner["cash"], inner["best_npv"]) == (5, 4, 43, 43)
    assert outer["best_npv"] == pytest.approx(43 + 18 / 1.1)
    # The top bench loses 3, and two fifths of the second, which is worth 23, fit beside it.
    assert outer["worst_npv"] == pytest.approx(-3 + 9.2 + (61 - 6.2) / 1.1)
    assert results.tables["shells"].column_names == ["block", "x", "y", "z", "shell", "pushback"]


def test_a_small_plant_does_not_hold_up_the_best_case():
    blocks = "x,y,z,tonnes,milled,leached\n" + "5,5,5,1,50,0\n15,5,5,1,0,4\n25,5,5,1,0,4\n"
    study = """
        slope.angle = 45
        horizon = { periods = 2, discount_rate = 1 }
        destinations.mill = { value = "milled", max = 1 }
        destinations.heap = { value = "leached", max = 1 }
        destinations.waste.value = 0"""
    one = np.zeros(3, int)
    design = PushbackDesign(Shells(one, (1.0,)), one, ("1",), ((),), designed=False)

    results = audit_pit(*mine(study, blocks), np.arange(3), design)

    # Waiting for the heap would give 29 + 29 / 2.
    assert results.tables["pit_by_pit"]["best_npv"].to_pylist() == [54]


def checked(text, design):
    return check_plan(*mine(STUDY, BLOCKS), "plan.csv", text, design=design)


def test_a_plan_is_checked_against_its_own_automatic_pushbacks():
    schedule = audited(IN_TURN).tables["schedule"]
    other = replace(DESIGN, of_block=0 * PUSHBACK, names=("1",), waits_for=((),))

    assert checked(csv_bytes(schedule), other).violations == ()
    assert "pushbacks.even" in rules(checked(csv_bytes(schedule.drop_columns("pushback")), other))
    assert "pushbacks.even" in rules(checked(csv_bytes(schedule), replace(other, designed=True)))


@pytest.mark.parametrize(
    ("rows", "words"), [("0,1,EAST", "a pushback from 1 to"), ("0,1,1\n0,2,2", "this block's other rows")]
)
def test_pushbacks_that_make_no_design_are_refused(rows, words):
    with pytest.raises(InputError, match=words):
        checked(f"block,period,pushback\n{rows}\n".encode(), DESIGN)


@pytest.mark.parametrize(
    ("changes", "broken"),
    [
        ({}, set()),
        ({"of_block": 1 - PUSHBACK}, {"pushbacks.slope"}),
        ({"of_block": 1 - PUSHBACK, "designed": True}, set()),
        ({"shells": replace(SHELLS, of_block=1 - PUSHBACK)}, {"shells.slope"}),
        ({"shells": replace(SHELLS, of_block=np.append(-1, PUSHBACK[1:]))}, {"shells.slope"}),
    ],
)
def test_shells_and_automatic_pushbacks_must_keep_the_slopes(changes, broken):
    design = replace(DESIGN, **changes)

    assert rules(audit_pit(*mine(STUDY, BLOCKS), np.arange(len(CELLS)), design)) == broken
    assert rules(audited({(1, 1): [1], (2, 1): [1]}, design=design)) == broken
