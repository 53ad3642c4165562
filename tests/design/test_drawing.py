"""Drawn stages, measured apart from the code that draws them, and passed by the audit."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from design.deposits import DESIGN, Cone, drawn, study
from design.geometry import crossings, face_angles, in_the_air, surface_at
from pitwise_core.control import Control
from pitwise_core.errors import InputError
from pitwise_services.audit.jobs import audit_pit

ONE = [Cone("A", 220, 220, floor=20, radius=45)]
CRESCENT = [Cone("A", 190, 220, floor=20, radius=45), Cone("B", 250, 220, floor=10, radius=45)]


def hills(x, y):
    return 62 + 16 * np.sin(x / 70) * np.cos(y / 110)


def old_pit(x, y):
    return np.minimum(80, 40 + np.maximum(np.hypot(x - 180, y - 220) - 30, 0))


GROUNDS = {
    "crescent": (CRESCENT, DESIGN, {}),
    "two pits in hills": (
        [Cone("A", 110, 130, floor=20), Cone("B", 320, 310, floor=20)],
        DESIGN,
        {"ground": hills},
    ),
    "mined out": ([Cone("A", 240, 220, floor=10, radius=50)], DESIGN, {"ground": old_pit}),
    "turned flat blocks, double benches": (
        ONE,
        DESIGN + "bench_height = 10",
        {"shape": (36, 55, 14), "size": (12, 8, 5), "rotation": 30},
    ),
    "coarse blocks": (
        ONE,
        DESIGN.replace("berm = 5", "berm = 12"),
        {"shape": (15, 15, 3), "size": (30, 30, 30)},
    ),
    "a hilltop": (
        [Cone("A", 220, 220, floor=50, radius=120)],
        DESIGN,
        {"ground": lambda x, y: 85 - 0.3 * np.hypot(x - 220, y - 220)},
    ),
}


@pytest.fixture(scope="module")
def one_pit():
    inputs = study(
        ONE, DESIGN.replace("radius = 14", "radius = 14, single_lane = { width = 10, benches = 2 }")
    )
    return inputs, *drawn(inputs)


def radii(line, cone=ONE[0]):
    return np.hypot(line[:, 0] - cone.x, line[:, 1] - cone.y)


@pytest.mark.parametrize("name", GROUNDS)
def test_a_drawing_is_sound_and_near_its_shells(name):
    cones, rules, ground = GROUNDS[name]
    inputs = study(cones, rules, **ground)
    model = inputs[1]

    design, results = drawn(inputs)

    assert not results.violations
    over_blocks, over_stages = in_the_air(design, model)
    assert over_blocks < model.grid.size[2] / 4 and over_stages < 2
    floor = np.full(model.rows, np.inf)
    for number, stage in enumerate(design.drawing.stages):
        angle, area = face_angles(stage)
        assert not len(crossings(stage)) and area[angle > 73].sum() < 0.01 * area.sum()
        floor = np.minimum(floor, surface_at(stage, model.x, model.y))
        inside = (design.of_block >= 0) & (design.of_block <= number)
        assert ((model.z > floor) != inside).sum() <= 0.005 * inside.sum()
    totals = {
        name: sum(column)
        for name, column in results.tables["design"].drop_columns("pushback").to_pydict().items()
    }
    assert totals["design_tonnes"] == pytest.approx(model.tonnes[design.of_block >= 0].sum())
    assert totals["design_value"] > 0.85 * totals["shell_value"]
    assert totals["design_tonnes"] < 1.25 * totals["shell_tonnes"]


def test_faces_and_berms_have_the_stated_widths(one_pit):
    stage = one_pit[1].drawing.stages[0]
    road = shapely.LineString(stage.ramp.points[:, :2]).buffer(8 + 10)

    def gaps(lines, others):
        points = shapely.points(np.vstack(lines)[:, :2])
        return shapely.distance(points[~shapely.contains(road, points)], shapely.MultiLineString(others))

    assert [bench.floor for bench in stage.benches] == [20, 30, 40, 50, 60, 70]
    for lower, upper in zip(stage.benches, stage.benches[1:], strict=False):
        assert np.median(gaps(lower.crests, lower.toes)) == pytest.approx(
            10 / np.tan(np.radians(70)), abs=0.15
        )
        assert gaps(lower.crests, upper.toes).min() > 5 - 0.3


def test_the_ramp_climbs_from_the_floor_to_the_surface_with_one_lane_at_the_bottom(one_pit):
    ramp = one_pit[1].drawing.stages[0].ramp
    z, length = ramp.points[:, 2], np.linalg.norm(np.diff(ramp.points[:, :2], axis=0), axis=1)

    assert (z[0], z[-1]) == (20, pytest.approx(80))
    assert length[1:].sum() == pytest.approx(60 / 0.1, rel=0.01)
    assert set(ramp.width[z < 35]) == {10} and set(ramp.width[z >= 40]) == {16}


def test_each_rock_gets_its_own_face():
    rules = DESIGN.replace("face_angle = 70", "face_angle.rock = { WEAK = 50, HARD = 75 }")
    design, results = drawn(study(ONE, rules))

    stage = design.drawing.stages[0]
    (angle, area), x = face_angles(stage), stage.vertices[stage.triangles, 0].mean(axis=1)
    for side, face in ((x < 200, 50), (x > 250, 75)):
        faces = side & (angle > 20)
        assert np.average(angle[faces], weights=area[faces]) == pytest.approx(face, abs=2)
    assert not results.violations


def test_the_slope_angle_caps_a_stage_that_is_given_steeper():
    steep = [replace(ONE[0], angle=48)]
    stage = drawn(study(steep, DESIGN + "[slope]\nangle = 35"))[0].drawing.stages[0]

    lowest, highest = (np.median(radii(np.vstack(stage.benches[n].toes))) for n in (0, -1))
    assert np.degrees(np.arctan2(50, highest - lowest)) == pytest.approx(35, abs=1.5)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_ramp_comes_out_towards_the_dump(side):
    inputs = study(ONE, dump=f"at = [{220 + 900 * side}, 220, 80]")

    way_out = drawn(inputs)[0].drawing.stages[0].ramp.points[-1]

    assert side * (way_out[0] - 220) > 80


def test_the_drawing_keeps_off_forbidden_ground():
    fence = '[areas.road]\nwhere = "y > 278 and z > 60"\nmine = false\n'
    cones = [Cone("A", 220, 170, floor=0, radius=25, angle=41)]
    inputs = study(cones, DESIGN + fence)

    design, results = drawn(inputs)

    model, stage = inputs[1], design.drawing.stages[0]
    assert not results.violations and not ((design.of_block >= 0) & (model.y > 280) & (model.z > 60)).any()
    assert stage.vertices[stage.vertices[:, 2] > 60, 1].max() < 285


def test_a_stage_beneath_another_goes_out_by_its_ramp():
    cones = [Cone("A", 220, 220, floor=40, radius=110), Cone("B", 220, 220, floor=10, radius=30)]

    design, results = drawn(study(cones))

    upper, lower = (stage.ramp.points for stage in design.drawing.stages)
    assert np.allclose(lower[-10:], upper[-10:]) and lower[0, 2] == 10
    assert not results.violations and design.waits_for == ((), (0,))


def test_an_interrupted_drawing_is_still_whole():
    control = Control()
    control.cancel()

    design, results = drawn(study(CRESCENT), control)

    assert design.names == ("A", "B") and not results.violations


def test_no_room_for_a_ramp_names_the_stage_and_bench():
    narrow = study([Cone("DEEP", 60, 60, floor=0, radius=30)], DESIGN.replace("14", "90"), shape=(12, 12, 8))

    with pytest.raises(InputError, match=r"pushback DEEP, bench \d+: there is no room for a ramp 16 m wide"):
        drawn(narrow)


def test_a_stage_too_thin_to_draw_is_named():
    cones = [ONE[0], replace(ONE[0], stage="SKIN", radius=48)]

    with pytest.raises(InputError, match=r"pushback SKIN, bench 75: none of its benches is 13 m wide"):
        drawn(study(cones))


def test_the_audit_refuses_a_wall_with_no_berms(one_pit):
    (specification, model, _), design, _ = one_pit
    shaft = (np.hypot(model.x - 60, model.y - 60) < 30) & (model.z > 20)

    results = audit_pit(
        specification, model, np.zeros(0, int), replace(design, of_block=np.where(shaft, 0, design.of_block))
    )

    assert {violation.rule for violation in results.violations} == {"design.wall"}


@pytest.mark.parametrize(("ceiling", "is_broken"), [(40, False), (25, True)])
def test_the_audit_holds_a_drawing_to_the_overall_angle(one_pit, ceiling, is_broken):
    specification, model, _ = study(ONE, f"{DESIGN}[slope]\nangle = {ceiling}")

    results = audit_pit(specification, model, np.zeros(0, int), one_pit[1])

    assert ("design.angle" in {violation.rule for violation in results.violations}) == is_broken


def test_a_ramp_is_planned_on_the_points_that_are_written(one_pit):
    _, design, results = one_pit

    written = np.column_stack([results.tables["ramps"][axis].to_numpy() for axis in "xyz"])

    assert np.array_equal(written, design.drawing.stages[0].ramp.points)


def test_a_long_wall_gets_a_switchback_where_the_ramp_cannot_go_round():
    """The model ends just behind the floor, so only the one wall is there."""
    design, results = drawn(study([Cone("A", 220, 15, floor=0, radius=60)], shape=(44, 26, 8)))

    x = design.drawing.stages[0].ramp.points[:, 0]
    legs = np.sign(np.diff(x))[np.abs(np.diff(x)) > 5]
    assert np.count_nonzero(np.diff(legs)) >= 1 and not results.violations
    assert any("meets the side of the model" in warning for warning in design.warnings)


def test_ground_that_must_be_mined_is_drawn_in_to_its_last_block():
    inputs = study(ONE, DESIGN + "[areas.floor]\nwhere = \"stage == 'A' and z < 40\"\nlatest = 4")

    design, results = drawn(inputs)

    forced = (design.drawing.shell_of_block == 0) & (inputs[1].z < 40)
    assert forced.sum() > 150 and (design.of_block[forced] == 0).all()
    assert not [violation for violation in results.violations if violation.rule.startswith("design")]
