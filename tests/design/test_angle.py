"""The keys of [design], and the overall angle that follows from them."""

import math

import numpy as np
import pytest

from design.deposits import DESIGN, Cone, study
from pitwise_core.errors import InputError
from pitwise_core.study import parse_study, slope_zones
from pitwise_solver.drawing.angle import with_overall_angle

CONES = [Cone("A", 220, 220, floor=0, radius=60)]
BLOCKS = '[blocks]\nfile = "blocks.csv"\n'


def angles(specification, model):
    profiles, zone = slope_zones(specification.slope, model)
    return np.array([profile.angles[0] for profile in profiles])[zone]


def test_walls_stand_at_the_angle_of_their_benches_unless_the_ceiling_is_lower():
    rules = (
        DESIGN.replace("face_angle = 70", "face_angle.rock = { WEAK = 55, HARD = 80 }")
        + "bench_height = 20\n"
    )
    free, model, _ = study(CONES, rules)
    capped = study(CONES, rules + "[slope]\nangle = 50")[0]

    # 20 / tan 55 + 5 = 19.0 m for a bench of 20 m, and 20 / tan 80 + 5 = 8.53 m.
    assert np.array_equal(angles(free, model), np.where(model.x < 220, 46.4, 66.9))
    assert np.array_equal(angles(capped, model), np.where(model.x < 220, 46.4, 50))


def test_the_ramp_flattens_the_wall_by_its_width_for_each_lap():
    specification, model, valuation = study(CONES)

    flattened, note = with_overall_angle(specification, model, valuation)

    # The ore is 75 m in radius, and each of 8 benches is 8.64 m wider than the last.
    laps = sum(10 / 0.1 / (2 * math.pi * (75 + 8.64 * bench)) for bench in range(8))
    overall = math.degrees(math.atan(80 / (8 * 8.64 + 16 * laps)))
    assert angles(flattened, model)[0] == pytest.approx(overall, abs=0.5)
    assert "49.1 degrees between ramps" in note


def test_a_face_flatter_than_the_wall_names_the_stage_and_bench():
    rules = DESIGN.replace("face_angle = 70", "face_angle.rock = { WEAK = 40, HARD = 70 }")

    with pytest.raises(
        InputError, match="pushback A, bench 75: a face of 40 degrees is flatter than the wall of 45"
    ):
        with_overall_angle(*study(CONES, rules + "[slope]\nangle = 45"))


def test_lengths_take_units_and_a_design_is_scheduled_by_benches():
    text = '[design]\nface_angle = 70\nberm = "20 ft"\nramp = { width = 100, gradient = "8 %" }'

    specification = parse_study(f'{BLOCKS}units.length = "ft"\n{text}', "study.toml")

    ramp = specification.design.ramp
    assert (specification.design.benching.berm.rule, ramp.width, ramp.gradient) == pytest.approx(
        (6.096, 30.48, 0.08)
    )
    assert specification.schedule.by == "bench-phase"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("berm = 5\n", "", "design.berm: is missing"),
        ("width = 16, ", "", "design.ramp.width: is missing"),
        ("gradient = 0.1", "gradient = 10", "It is a fraction"),
        ("radius = 14", "radius = 5", "needs 8 m or more"),
        ("radius = 14", "single_lane = { width = 20, benches = 2 }", "wider than the ramp's 16 m"),
        ("[design]", '[schedule]\nby = "block"\n[design]', 'must be "bench-phase"'),
        ("[design]", '[slope]\npattern = "1-5"\n[design]', "slope.pattern: cannot be drawn"),
    ],
)
def test_a_faulty_key_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_study(BLOCKS + DESIGN.replace(old, new), "study.toml")
