from dataclasses import replace

import numpy as np
import pytest

from caving.mines import Mine, laid_out
from pitwise_core.mine.cave_plan import CavePlan
from pitwise_core.mine.plans import Schedule
from pitwise_services.audit.cave_draws import audit_cave
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.jobs import audit_plan

MINE = Mine(np.ones((5, 1, 3)), [2500] * 3, new=(0, 1), active=2, drawn=(0, 200))
SOUND = [(5, 0, 120), (5, 1, 80), (15, 1, 120), (15, 2, 80), (25, 2, 120)]  # x, period, tonnes


def audit(draws=SOUND, dug=None, **changes):
    """`dug` is the bench from which the pit sends the middle block to the mill, and the period."""
    study, model, _ = laid_out(replace(MINE, **changes).files)
    x, period, tonnes = np.array(draws, float).T
    pit, found = None, Findings(model, 3)
    if dug:
        moves = ([3 * dug[0] + 1], [dug[1]], [0], [1.0])
        pit = audit_plan(study, model, Schedule(*map(np.array, moves)))
    cave = audit_cave(study, model, CavePlan(0, 90, x, 0 * x + 5, period.astype(int), tonnes), pit, found)
    return cave, {violation.rule for violation in found.violations}


def test_a_sound_plan_passes_and_is_valued_by_hand():
    cave, broken = audit(dug=(3, 0))

    assert broken == set()
    assert cave.npv == pytest.approx((2500 * 0.008 - 5 - 4) * (120 + 200 / 1.2 + 200 / 1.44) - 10 * 50)


@pytest.mark.parametrize(
    ("rule", "case"),
    [
        ("cave.draw.min", {"draw": (90, 120)}),
        ("cave.draw.max", {"draw": (40, 110)}),
        ("cave.life", {"life": 1}),
        ("cave.life", {"draws": [(5, 0, 100), (5, 2, 100)]}),
        ("cave.height", {"draws": [(5, 0, 120), (5, 1, 90)]}),
        ("cave.advance", {"draws": [(15, 0, 100), (5, 1, 100)]}),
        ("cave.advance", {"advance": (270,)}),
        ("cave.spacing", {"draws": [(6, 0, 100)]}),
        ("cave.footprint", {"cu": np.ones((5, 1, 3)) * [1, 1, 0.1], "keys": {"spacing": 10}}),
        ("cave.open_all", {"draws": SOUND[:4], "open_all": True}),
        ("cave.new.max", {"draws": [(5, 0, 100), (15, 0, 100)]}),
        ("cave.new.min", {"draws": SOUND[:4], "new": (1, 1)}),
        ("cave.active.max", {"active": 1}),
        ("cave.max", {"drawn": (0, 190)}),
        ("cave.min", {"drawn": (130, 200)}),
        ("cave.plant.max", {"feed": (0, 190)}),
        ("cave.plant.grade.cu.min", {"grade": (1.1, 100)}),
        ("cave.pillar", {"dug": (2, 0)}),
        ("cave.order", {"dug": (4, 0), "order": "pit-first"}),
        ("destinations.mill.max", {"dug": (4, 1), "shared": True, "feed": (0, 290)}),
        ("areas.road.earliest", {"rest": '[areas.road]\nwhere = "x < 10"\nearliest = 2'}),
    ],
)
def test_each_broken_rule_is_named(rule, case):
    assert audit(**case)[1] == {rule}


def test_a_shared_blend_counts_both_mines():
    cu = np.ones((5, 1, 3)) * np.array([1, 1, 1, 1, 3])[:, None, None]
    case = {"draws": [(5, 0, 100)], "dug": (4, 0), "shared": True, "cu": cu}

    assert audit(**case, grade=(1.99, 2.01))[1] == set()
    assert audit(**case, grade=(0, 1.99))[1] == {"destinations.mill.grade.cu.max"}
