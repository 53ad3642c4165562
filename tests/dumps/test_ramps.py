"""Each check of a ramp passes on a sound ramps.csv, and fails on one that is spoiled in its own way."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from dumps.trench import RAMP, trench
from pitwise_core.mine.model import turn_clockwise
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.ramps import check_ramps

STUDY, MODEL, _, DESIGN = trench()


def faults(line=RAMP, width=30.0, design=DESIGN, model=MODEL, name="A"):
    columns = dict(zip("xyz", line.T, strict=True)) | {"width": np.zeros(len(line)) + width}
    found = Findings(model, None)
    check_ramps(STUDY.design, model, design, pa.table({"pushback": [name] * len(line)} | columns), found)
    return {each.rule.removeprefix("design.ramp."): each.message for each in found.violations[::-1]}


def moved(points, by):
    line = RAMP.copy()
    line[points] += by
    return line


def test_a_sound_ramp_passes_with_or_without_its_single_lane():
    assert faults() == faults(width=np.where(RAMP[:, 2] <= 20, 16, 30)) == {}


def test_it_passes_in_feet_and_on_a_turned_grid():
    def turned(x, y):
        east, north = turn_clockwise(x, y, 30)
        return east + 5000, north - 700

    grid = replace(MODEL.grid, origin=(5000, -700, 0), rotation=30)
    x, y = turned(MODEL.x, MODEL.y)
    model = replace(MODEL, grid=grid, x=x, y=y, metres_per_unit=0.3048)
    line = np.column_stack([*turned(RAMP[:, 0], RAMP[:, 1]), RAMP[:, 2]])

    assert faults(line / 0.3048, 30 / 0.3048, model=model) == {}
    assert "ground" in faults(line / 0.3048, 60 / 0.3048, model=model)


@pytest.mark.parametrize(
    ("spoiled", "rule", "words"),
    [
        ({"line": moved(5, [0, 0, 0.2])}, "gradient", "at (90.0, 35.0, 14.0), climbs 1.20 m in 10.00 m"),
        ({"line": np.delete(RAMP, [5, 6], axis=0)}, "continuity", "has a gap of 30.1 m"),
        ({"line": RAMP[7:]}, "continuity", "starts 7.0 m above the stage's floor"),
        ({"line": RAMP[:7]}, "continuity", "ends 14.0 m under the surface"),
        ({"name": "B"}, "continuity", "pushback A has no ramp"),
        ({"line": moved(3, [np.nan, 0, 0])}, "continuity", "pushback A has no ramp"),
        ({"width": np.where(RAMP[:, 2] <= 21, 16, 30)}, "width", "is 16.0 m wide, and needs 30 m"),
        ({"width": np.where(RAMP[:, 2] <= 12, 15, 30)}, "width", "is 15.0 m wide, and needs 16 m"),
        ({"line": moved(5, [0, 3, 0])}, "radius", "turns on a radius of 18.2 m, and needs 20 m"),
        ({"line": np.insert(RAMP, 1, [45, 35, 10], axis=0)}, "radius", "turns on a radius of 5.0 m"),
        ({"line": moved(slice(None), [0, 0, -8])}, "ground", "of rock that is not yet dug"),
        ({"line": moved(slice(None), [0, 12, 0])}, "ground", "of rock that is not yet dug"),
        ({"width": 50}, "ground", "of rock that is not yet dug"),
        ({"line": moved(slice(None), [0, 0, 4])}, "ground", "in the air"),
    ],
)
def test_a_spoiled_ramp_breaks_that_rule_alone(spoiled, rule, words):
    found = faults(**spoiled)

    assert list(found) == [rule] and words in found[rule]


def test_a_ramp_may_not_start_away_from_the_floor_or_run_above_the_surface():
    assert "m from the stage's floor" in faults(moved(slice(None), [0, 100, 0]))["continuity"]
    upward = np.array([[x, 35, 10 + (x - 50) / 10] for x in range(50, 291, 10)])
    low = MODEL.only((MODEL.x < 260) | (MODEL.z < 10))
    design = replace(DESIGN, of_block=DESIGN.of_block[(MODEL.x < 260) | (MODEL.z < 10)])
    assert "in the air, above the surface" in faults(upward, design=design, model=low)["ground"]


def test_a_ramp_that_ends_at_the_height_of_a_surface_since_dug_away_leads_nowhere():
    short, stripped = RAMP[:11], (MODEL.x > 100) & (MODEL.x < 200) & (MODEL.z > 20)

    assert faults(short) == {}  # It is within a block of ground that still stands.
    design = replace(DESIGN, of_block=np.where(stripped, 0, DESIGN.of_block))
    assert "ends inside the pit" in faults(short, design=design)["continuity"]


@pytest.mark.parametrize(
    ("beneath", "waits_for", "words"),
    [
        (True, ((1,), ()), "over rock that it or an earlier stage takes"),
        (True, ((), ()), "over rock that it or an earlier stage takes"),
        (True, ((), (0,)), None),
        (False, ((1,), ()), None),
        (False, ((), ()), "not yet dug"),
        (False, ((), (0,)), "not yet dug"),
    ],
)
def test_another_stage_must_leave_the_rock_beneath_a_ramp_and_clear_that_above(beneath, waits_for, words):
    taken = (MODEL.x == 165) & (MODEL.y == 35) & (MODEL.z == (15 if beneath else 25))
    design = replace(
        DESIGN, names=("A", "B"), waits_for=waits_for, of_block=np.where(taken, 1, DESIGN.of_block)
    )

    found = faults(design=design)

    assert words in found["ground"] if words else "ground" not in found
