"""Each kind of breach is caught, and says what, where and by how much."""

import numpy as np
import pytest

from hand_plans import COPPER, MILL, TWO_YEARS, VALUES, WASTE, box, mine, plan, rules
from pitwise_services.audit.jobs import audit_pit, audit_plan


@pytest.mark.parametrize(
    ("key", "kept", "broken", "rule", "period", "amount"),
    [
        ("mining.max", 300, 299, "mining.max", 1, 1),
        ("mining.min", [300, 100, 0], [300, 130, 0], "mining.min", 2, 30),
        ("destinations.mill.max", 100, [100, 60, 0], "destinations.mill.max", 2, 40),
        ("destinations.waste.min", [200, 0, 0], [200, 0, 5], "destinations.waste.min", 3, 5),
        ("destinations.mill.grade.cu.min", 1, 1.5, "destinations.mill.grade.cu.min", 1, 0.5),
        ("destinations.mill.grade.arsenic.max", 300, 250, "destinations.mill.grade.arsenic.max", 1, 50),
        ("destinations.mill.where", '"cu > 0"', "\"rock == 'OX'\"", "destinations.mill.where", 2, 1),
        ('limits.a.sum = "cu"\nlimits.a.max', 200, 150, "limits.a.max", 2, 50),
        ('limits.a.to = ["waste"]\nlimits.a.max', 200, 150, "limits.a.max", 1, 50),
        ('limits.a.where = "z < 10"\nlimits.a.max', 100, 90, "limits.a.max", 2, 10),
        ('limits.a.sum = "arsenic"\nlimits.a.per = "cu"\nlimits.a.max', 300, 200, "limits.a.max", 1, 100),
        ('areas.a.where = "z < 10"\nareas.a.earliest', 2, 3, "areas.a.earliest", 2, 1),
        ('areas.a.where = "z < 10"\nareas.a.latest', 2, 1, "areas.a.latest", 2, 1),
        ("areas.a.mine = false\nareas.a.where", '"z < 0"', '"z < 10"', "areas.a.mine", 2, None),
    ],
)
def test_a_rule_binds_exactly_at_its_limit(key, kept, broken, rule, period, amount):
    assert audit_plan(*mine(f"{COPPER}{key} = {kept}"), TWO_YEARS).violations == ()

    (violation,) = audit_plan(*mine(f"{COPPER}{key} = {broken}"), TWO_YEARS).violations

    assert (violation.rule, violation.period, violation.amount) == (rule, period, pytest.approx(amount))


@pytest.mark.parametrize(("share", "expected"), [(1e-8, set()), (1e-4, {"destinations.mill.max"})])
def test_only_a_solvers_rounding_is_forgiven(share, expected):
    schedule = plan((1, 1, MILL, share), (1, 1, WASTE, 1 - share))

    assert rules(audit_plan(*mine(COPPER + "destinations.mill.max = 0"), schedule)) == expected


def test_a_slope_violation_names_both_blocks():
    results = audit_plan(*mine(), plan((0, 1, WASTE), (1, 1, MILL), (2, 3, WASTE), (3, 2, MILL)))

    (violation,) = results.violations
    assert (violation.block, violation.x, violation.period, violation.amount) == ("2", 25, 2, 1)
    assert violation.message == (
        "block 2 at (25, 5, 15) is mined in period 3, "
        "but block 3 needs it out of the way and is mined in period 2"
    )


def test_one_early_block_does_not_crowd_another_out_of_the_list():
    results = audit_plan(*mine(VALUES + "slope.angle = 20", box(20, 9, 2)), plan((83, 1), (96, 2)))

    assert len(results.offenders["slope"]) == 42
    assert "block 96 needs" in results.violations[1].message


def test_a_pit_with_an_overhang_fails():
    results = audit_pit(*mine(), np.array([0, 1, 3]))

    assert results.offenders["slope"].tolist() == [2]


def test_sinking_too_fast_is_caught():
    study = mine(COPPER + "mining.sinking_rate = 1")

    assert audit_plan(*study, TWO_YEARS).violations == ()
    assert rules(audit_plan(*study, plan((0, 1), (1, 1), (2, 1), (3, 1)))) == {"mining.sinking_rate"}


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ([(0, 1, MILL, 0.3), (0, 1, WASTE, 0.7)], set()),
        ([(0, 1, MILL, 0.5)], {"whole_block"}),
        ([(0, 1, MILL, 0.5), (0, 2, MILL, 0.5)], {"whole_block"}),
        ([(0, 1), (0, 1)], {"fraction"}),
        ([(0, 1, MILL, 1.5), (0, 1, WASTE, -0.5)], {"fraction"}),
    ],
)
def test_a_block_is_mined_whole_and_once(entries, expected):
    assert rules(audit_plan(*mine(), plan(*entries))) == expected


def test_sub_blocks_are_dug_with_their_parent():
    halves = "x,y,z,dx,dy,dz,tonnes\n2.5,5,5,5,10,10,1\n7.5,5,5,5,10,10,1\n"
    study = mine(VALUES + "slope.angle = 45", halves)

    assert rules(audit_plan(*study, plan((0, 2), (1, 2)))) == set()
    assert rules(audit_plan(*study, plan((0, 1), (1, 2)))) == {"sub_block"}
    assert rules(audit_plan(*study, plan((0, 1)))) == {"sub_block"}


def test_a_long_list_is_capped_but_counted():
    results = audit_plan(*mine(VALUES + "slope.angle = 45", box(9, 9, 2)), plan(*((b, 1) for b in range(81))))

    assert len(results.violations) == 20
    assert results.violations[0].count == len(results.offenders["slope"]) == 81
