"""The table [design]."""

import re
from dataclasses import replace

from pitwise_core.study import declared, units
from pitwise_core.study.rules import per_block
from pitwise_core.study.section import Section
from pitwise_core.study.spec import Benching, DesignRules, RampRules

_FACE = replace(units.DEGREES, lowest=5, highest=90)
_GRADIENT = replace(units.FRACTION, lowest=0.03, highest=0.5, example='"10 %" or "1 in 10"')
_ONE_IN = re.compile(r"1 *(?::|in) *([1-9][0-9]*(?:\.[0-9]+)?)")


def read_design(study: Section) -> DesignRules | None:
    if "design" not in study:
        return None
    section = study.table("design")
    length = units.in_model_units(section, replace(units.LENGTH, lowest=0.5, highest=500))
    for key, wanted in (
        ("face_angle", "the angle of a bench's face in degrees, such as 70"),
        ("berm", 'the width of a berm, such as "6.5 m"'),
        ("ramp", 'a table such as { width = "28 m", gradient = 0.10 }'),
    ):
        if key not in section:
            raise section.mismatch(key, None, wanted)
    benching = Benching(
        face_angle=per_block(section, "face_angle", _FACE),
        berm=per_block(section, "berm", replace(length, lowest=0, example='"6.5 m"')),
        height=units.number(section, "bench_height", length) if "bench_height" in section else None,
    )
    ramp = section.table("ramp")
    width = units.number(ramp, "width", length)
    radius = units.number(ramp, "radius", length) if "radius" in ramp else 0.75 * width
    if radius < width / 2:
        cause = (
            f"is {radius:g} m, but the centre line of a road {width:g} m wide needs {width / 2:g} m or more"
        )
        raise ramp.error("radius", cause, "OUT_OF_RANGE")
    rules = RampRules(width, _gradient(ramp), radius, single_width=width)
    if "single_lane" in ramp:
        lane = ramp.table("single_lane")
        narrow = units.number(lane, "width", length)
        if narrow > width:
            raise lane.error("width", f"is {narrow:g} m, wider than the ramp's {width:g} m", "OUT_OF_RANGE")
        rules = replace(rules, single_width=narrow, single_benches=declared.integer(lane, "benches"))
    return DesignRules(benching, rules)


def _gradient(ramp: Section) -> float:
    if ratio := _ONE_IN.fullmatch(str(ramp.get("gradient")).strip()):
        return ramp.within("gradient", 1 / float(ratio[1]), _GRADIENT)
    return units.number(ramp, "gradient", _GRADIENT, 0.1)
