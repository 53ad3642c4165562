"""The tables [blocks] and [slope]."""

import codecs
import math
from dataclasses import replace

from pitwise_core.input_limits import MAX_CELLS
from pitwise_core.study import declared
from pitwise_core.study.rules import per_block
from pitwise_core.study.section import Measure, Section
from pitwise_core.study.spec import Benching, Blocks, PerBlock, Slope, SlopeProfile
from pitwise_core.study.unit_factors import MODEL_LENGTHS, MODEL_MASSES
from pitwise_core.study.units import DEGREES, LENGTH, converted, in_model_units, number

TONNES = Measure(0)
DENSITY = Measure(0, 25)  # t/m3. Nothing in the ground is denser, so more is a slip of units.
_ANGLE = replace(DEGREES, lowest=5, highest=90)


def read_blocks(section: Section) -> Blocks:
    columns = section.table("columns")
    weights = [key for table in (section, columns) for key in ("tonnes", "density") if key in table]
    if len(weights) > 1 and any(key in section for key in weights):
        raise section.error(weights[0], "give the weight once: as tonnes or as density")
    if "order" in section and "shape" not in section:
        raise section.error("order", "applies only to a bare list, which needs blocks.shape")
    fill, units = section.table("fill"), section.table("units")
    metres = section.document.metres_per_unit = MODEL_LENGTHS[declared.choice(units, "length")]
    tonnes = MODEL_MASSES[declared.choice(units, "mass")]
    density = replace(DENSITY, highest=DENSITY.highest * metres**3 / tonnes)
    if declared.flag(section, "indices") and "size" not in section:
        raise section.error(
            "indices", "needs blocks.size, since counts of blocks give no lengths", "MISSING_KEY"
        )
    return Blocks(
        file=section.text("file"),
        size=_triple(section, "size", in_model_units(section, LENGTH)),
        shape=_shape(section),
        order=declared.choice(section, "order"),
        origin=_triple(section, "origin", in_model_units(section, replace(LENGTH, lowest=-1e9, highest=1e9))),
        rotation=number(section, "rotation", DEGREES, 0),
        id=section.optional_text("id"),
        columns={role: columns.text(role) for role in columns.entries},
        tonnes=per_block(section, "tonnes", TONNES) if "tonnes" in section else None,
        density=per_block(section, "density", density) if "density" in section else None,
        missing=tuple(
            _number_or_text(section, "missing", mark) for mark in _listed(section.get("missing", []))
        ),
        fill={column: _number_or_text(fill, column, found) for column, found in fill.entries.items()},
        mined=_mined(section),
        sheet=section.optional_text("sheet"),
        decimal=declared.choice(section, "decimal") if "decimal" in section else None,
        metres_per_unit=metres,
        tonnes_per_unit=tonnes,
        indices=declared.flag(section, "indices"),
        encoding=_encoding(section) if "encoding" in section else None,
    )


def _encoding(section: Section) -> str:
    name = section.text("encoding")
    try:
        "".encode(name)  # Refuses codecs that are not for text, too.
    except (LookupError, ValueError):
        raise section.mismatch(
            "encoding", name, 'an encoding such as "utf-8", "cp1252" or "cp1251"'
        ) from None
    return codecs.lookup(name).name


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


def read_slope(section: Section, benching: Benching | None = None) -> Slope:
    if benching and "pattern" in section:
        raise section.error("pattern", "cannot be drawn with a [design]; give slope.angle, or no slope")
    if benching and "angle" not in section:
        return Slope(None, declared.integer(section, "benches"), benching=benching)
    if "pattern" in section:
        for key in ("angle", "benches"):
            if key in section:
                raise section.error(key, "cannot be given beside slope.pattern, which takes its place")
        return Slope(None, pattern=declared.choice(section, "pattern"))
    if "angle" not in section:
        raise section.mismatch("angle", None, "the wall's angle in degrees, as in [slope] angle = 45")
    angle: PerBlock = per_block(section, "angle", _ANGLE, read_list=_profile)
    return Slope(angle, declared.integer(section, "benches"), benching=benching)


def _profile(section: Section, key: str, found: list[object]) -> SlopeProfile:
    angles: dict[float, float] = {}
    for azimuth, angle in section.pairs(key, found, "[azimuth, angle] pairs"):
        wrapped = section.within(key, azimuth, DEGREES) % 360 % 360  # A tiny negative first wraps to 360.
        if angles.setdefault(wrapped, section.within(key, angle, _ANGLE)) != angle:
            raise section.error(key, f"gives two angles for azimuth {wrapped:g}")
    azimuths = tuple(sorted(angles))
    return SlopeProfile(azimuths, tuple(angles[azimuth] for azimuth in azimuths))
