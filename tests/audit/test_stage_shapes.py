"""The audit's own reading of automatic pushbacks: their shapes, their waits, and stages.csv."""

import numpy as np
import pytest

from formulation.studies import grid, valued
from pitwise_core.mine.pushbacks import PushbackDesign, Shells
from pitwise_services.audit.jobs import check_plan

STAGED = 'schedule.by = "bench-phase"\nslope.angle = 45\nhorizon = { periods = 3, discount_rate = 0 }\n'


def checked(rules, stages, periods, shape):
    """`stages` has a digit for each cell: its pushback, 0 for rock in none, or a dot for air."""
    rock, side = (
        np.array([mark != "." for mark in stages]),
        ["W" if n % shape[0] < 3 else "E" for n in range(len(stages))],
    )
    head = 'blocks = { file = "blocks.csv", size = [10, 10, 10] }\n'
    study, model, _ = valued(head + STAGED + rules, grid(shape, keep=rock, value=1, side=side), size=None)
    marks = [int(mark) for mark in stages if mark != "."]
    lines = [f"{block},{periods[mark - 1]},{mark}" for block, mark in enumerate(marks) if mark]
    none = np.full(model.rows, -1)
    unused = PushbackDesign(Shells(none, ()), none, (), (), designed=False)
    return check_plan(
        study, model, "plan.csv", "\n".join(["block,period,pushback", *lines]).encode(), design=unused
    )


@pytest.mark.parametrize(
    ("rules", "stages", "warning"),
    [
        ("", "112211", "Pushback 1 is 2 separate bodies: 2 of its 4"),
        ("pushbacks.width = 3", "111220", "pushbacks.width: 2 of 5 blocks are too narrow"),
        ("pushbacks.floor = 3", "111220", "pushbacks.floor: the bottom bench is too narrow in pushback"),
        ("pushbacks.min_tonnes = 3", "111220", "pushbacks.min_tonnes: pushback 2 holds 2 t"),
        ("pushbacks.count = 3", "111222", "pushbacks.count is 3, but the design has 2"),
        ('pushbacks.pit = "side"', "111122", "pushback 1 has blocks in several pits: 1 in E, 3 in W"),
    ],
)
def test_a_flawed_shape_is_a_warning(rules, stages, warning):
    found = checked(rules, stages, (1, 2), (6, 1, 1))

    assert not found.violations and any(warning in text for text in found.warnings)


def test_sound_shapes_get_no_warning_and_air_counts_towards_the_width():
    rules = 'pushbacks = { width = 3, min_tonnes = 2, count = 2, pit = "side" }'

    found = checked(rules, "111.22", (1, 3), (6, 1, 1))

    assert len(found.warnings) == 1 and "checked against the pushbacks in plan.csv" in found.warnings[0]
    assert [tuple(row.values()) for row in found.tables["stages"].to_pylist()] == [
        ("1", "W", 3, 3, 1, 1, 1.0),
        ("2", "E", 2, 2, 3, 3, 1.0),
    ]


def test_a_pushback_waits_only_for_those_that_lie_above_it():
    side_by_side, stacked = (
        checked("", "111222", (2, 1), (6, 1, 1)),
        checked("", "020" + "111", (2, 1), (3, 1, 2)),
    )

    assert not side_by_side.violations
    assert "pushbacks.order" in {violation.rule for violation in stacked.violations}
