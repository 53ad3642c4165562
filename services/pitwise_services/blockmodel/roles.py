"""Which columns hold the position, size and weight, by the names that mining packages give them."""

import numpy as np

from pitwise._errors import InputError
from pitwise._labels import as_numbers
from pitwise._study.spec import Blocks
from pitwise._tables import Table
from pitwise._wording import listed, quoted, suggestion

_CENTRE = "{0} {0}c {0}centre {0}center {0}cen {0}centroid centroid{0} centre{0} center{0}"
_CENTRE += " {0}world {0}coord mid{0} {0}mid"
_EXTENT = "d{0} {0}inc dim{0} {0}dim size{0} {0}size {0}siz {0}length length{0}"
_USUAL_NAMES = {
    "x": f"{_CENTRE.format('x')} east easting",
    "y": f"{_CENTRE.format('y')} north northing",
    "z": f"{_CENTRE.format('z')} elev elevation rl",
    **{f"d{axis}": _EXTENT.format(axis) for axis in "xyz"},
    "tonnes": "tonnes tonnage tonne mass blocktonnes totaltonnes",
    "density": "density dens sg specificgravity bulkdensity bd drydensity",
    "volume": "volume",
}


def recognise(table: Table, blocks: Blocks) -> dict[str, str]:
    """The column of each role that has one. Either x, y and z all do, or none: a bare list."""
    roles = {role: table.require(name) for role, name in blocks.columns.items()}
    named = set(roles.values())
    for role in _USUAL_NAMES:
        weighed = (
            blocks.tonnes
            or "tonnes" in roles
            or (role != "volume" and (blocks.density or "density" in roles))
        )
        if role in roles or (weighed and role in ("tonnes", "density", "volume")):
            continue
        found = [name for name in table.matching(*usual_names(role)) if name not in named]
        for rival in found[1:]:
            one, other = (as_numbers(table.columns[name]) for name in (found[0], rival))
            if not np.array_equal(one, other, equal_nan=True):
                raise InputError(
                    f"{table.name}: {quoted(found[0])} and {quoted(rival)} differ, and either may be {role}"
                    f"\n  Choose, as in blocks.columns = {{ {role} = {quoted(found[0])} }}.",
                    "AMBIGUOUS_COLUMN",
                    file=table.name,
                    column=role,
                )
        if found:
            roles[role] = found[0]
    for name in roles.values():
        if (unit := table.units.get(name, "").strip("([])")).casefold() in ("ft", "km", "kt", "mt"):
            advice = (
                "Pitwise takes metres and tonnes. Convert the column, or for a weight give blocks.tonnes."
            )
            message = f"{table.name}: column {quoted(name)} is in {unit}\n  {advice}"
            raise InputError(message, "WRONG_UNIT", file=table.name, column=name)
    lacking = [axis for axis in "xyz" if axis not in roles]
    if lacking and (len(lacking) < 3 or not (blocks.shape or table.grid)):
        raise _no_coordinates(table, lacking)
    if not lacking and blocks.shape:
        message = f"{table.name}: has coordinates, so blocks.shape does not apply\n  It is for a bare list."
        raise InputError(message, "BAD_VALUE", key="blocks.shape")
    return roles


def _no_coordinates(table: Table, lacking: list[str]) -> InputError:
    if table.headed:
        example = ", ".join(f'{axis} = "..."' for axis in lacking)
        advice = (
            suggestion(lacking[0], table.columns, "columns")
            + f"\n  Say which: blocks.columns = {{ {example} }}."
        )
    else:
        advice = "\n  It has no header. Add one, or for a bare list of values give blocks.shape."
    return InputError(
        f"{table.name}: found no column for {listed(lacking)}{advice}", "MISSING_COLUMN", file=table.name
    )


def usual_names(role: str) -> list[str]:
    return _USUAL_NAMES[role].split()
