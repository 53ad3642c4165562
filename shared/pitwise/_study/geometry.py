"""The tables [blocks] and [slope]."""

import math
from dataclasses import replace

from pitwise._input_limits import MAX_CELLS
from pitwise._study.rules import per_block
from pitwise._study.section import Measure, Section
from pitwise._study.spec import Blocks, PerBlock, Slope, SlopeProfile
from pitwise._study.units import DEGREES, LENGTH, converted, number

ROLES = ("x", "y", "z", "dx", "dy", "dz", "tonnes", "density", "volume")
TONNES = Measure(0)
DENSITY = Measure(0, 25)  # t/m3. Nothing in the ground is denser, so more is a slip of units.
_ANGLE = replace(DEGREES, lowest=5, highest=90)
_ORDERS = ("xyz", "xzy", "yxz", "yzx", "zxy", "zyx")


def read_blocks(section: Section) -> Blocks:
    section.allow(
        *("file", "size", "shape", "order", "origin", "rotation", "id", "columns", "tonnes", "density"),
        *("missing", "fill", "mined", "sheet", "decimal"),
    )
    columns = section.table("columns")
    columns.allow(*ROLES)
    weights = [key for table in (section, columns) for key in ("tonnes", "density") if key in table]
    if len(weights) > 1 and any(key in section for key in weights):
        raise section.error(weights[0], "give the weight once: as tonnes or as density")
    if "order" in section and "shape" not in section:
        raise section.error("order", "applies only to a bare list, which needs blocks.shape")
    fill = section.table("fill")
    return Blocks(
        file=section.text("file"),
        size=_triple(section, "size", LENGTH),
        shape=_shape(section),
        order=section.choice("order", _ORDERS, "xyz"),
        origin=_triple(section, "origin", Measure(-1e9, 1e9)),
        rotation=number(section, "rotation", DEGREES, 0),
        id=section.optional_text("id"),
        columns={role: columns.text(role) for role in columns.entries},
        tonnes=per_block(section, "tonnes", TONNES) if "tonnes" in section else None,
        density=per_block(section, "density", DENSITY) if "density" in section else None,
        missing=tuple(
            _number_or_text(section, "missing", mark) for mark in _listed(section.get("missing", []))
        ),
        fill={column: _number_or_text(fill, column, found) for column, found in fill.entries.items()},
        mined=_mined(section),
        sheet=section.optional_text("sheet"),
        decimal=section.choice("decimal", (".", ",")) if "decimal" in section else None,
    )


def _listed(found: object) -> list[object]:
    return found if isinstance(found, list) else [found]


def _number_or_text(section: Section, key: str, found: object) -> float | str:
    if isinstance(found, str) or (isinstance(found, float) and math.isfinite(found)):
        return found  # A sentinel may be as vast as -1e30.
    return section.within(key, found, Measure())


def _triple(section: Section, key: str, measure: Measure) -> tuple[float, float, float] | None:
    found = section.get(key)
    if found is None:
        return None
    if not isinstance(found, list) or len(found) != 3:
        raise section.mismatch(key, found, "three numbers: [x, y, z]")
    x, y, z = (converted(section, key, entry, measure) for entry in found)
    return x, y, z


def _shape(section: Section) -> tuple[int, int, int] | None:
    counts = _triple(section, "shape", Measure(1))
    if counts is None:
        return None
    if math.prod(counts) > MAX_CELLS:
        raise section.error(
            "shape", f"has {math.prod(counts):,.0f} cells; the limit is {MAX_CELLS:,}", "TOO_LARGE"
        )
    nx, ny, nz = (section.whole("shape", count, 1, MAX_CELLS) for count in counts)
    return nx, ny, nz


def _mined(section: Section) -> str | tuple[int | str, ...] | None:
    found = section.get("mined")
    if isinstance(found, list):
        return tuple(b if isinstance(b, str) else section.whole("mined", b, -(2**62), 2**62) for b in found)
    return section.optional_text("mined")


def read_slope(section: Section) -> Slope:
    section.allow("angle", "benches", "pattern")
    if "pattern" in section:
        for key in ("angle", "benches"):
            if key in section:
                raise section.error(key, "cannot be given beside slope.pattern, which takes its place")
        return Slope(None, pattern=section.choice("pattern", ("1-5", "1-9")))
    if "angle" not in section:
        raise section.mismatch("angle", None, "the wall's angle in degrees, as in [slope] angle = 45")
    angle: PerBlock = per_block(section, "angle", _ANGLE, read_list=_profile)
    return Slope(angle, section.integer("benches", 1, 50, default=8))


def _profile(section: Section, key: str, found: list[object]) -> SlopeProfile:
    angles: dict[float, float] = {}
    for azimuth, angle in section.pairs(key, found, "[azimuth, angle] pairs"):
        wrapped = section.within(key, azimuth, DEGREES) % 360 % 360  # A tiny negative first wraps to 360.
        if angles.setdefault(wrapped, section.within(key, angle, _ANGLE)) != angle:
            raise section.error(key, f"gives two angles for azimuth {wrapped:g}")
    azimuths = tuple(sorted(angles))
    return SlopeProfile(azimuths, tuple(angles[azimuth] for azimuth in azimuths))
