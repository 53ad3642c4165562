"""From what a file's x, y and z mean (indices, corners, local axes, feet) to block centres in metres."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.errors import InputError
from pitwise_core.mine.model import scaled, turn_clockwise
from pitwise_core.study.spec import Blocks
from pitwise_core.tables import Table
from pitwise_core.wording import listed
from pitwise_services.blockmodel.bare_list import place_list
from pitwise_services.blockmodel.column_names import index_columns
from pitwise_services.blockmodel.file_units import refuse_other_lengths
from pitwise_services.blockmodel.gridding import Placement, place_blocks
from pitwise_services.blockmodel.roles import EXTENTS
from pitwise_services.blockmodel.stated_grids import StatedGrid, Triple, stated_grid

_INDICES = "If they count blocks, give blocks.indices = true and blocks.size"


def place(table: Table, roles: dict[str, str], blocks: Blocks) -> Placement:
    """The grid is found in the file's own unit, so that messages show the file's numbers."""
    unit = blocks.metres_per_unit
    lengths = [roles[role] for role in (*"xyz", *EXTENTS) if role in roles]
    refuse_other_lengths(table, lengths, unit)
    blocks = replace(
        blocks,
        size=blocks.size and scaled(blocks.size, 1 / unit),
        origin=blocks.origin and scaled(blocks.origin, 1 / unit),
    )
    found = _by_coordinates(table, roles, blocks) if "x" in roles else place_list(table, blocks)
    if unit == 1:
        return found
    volume = None if found.volume is None else found.volume * unit**3
    x, y, z = (values * unit for values in (found.x, found.y, found.z))
    return replace(found, grid=found.grid.scaled(unit), x=x, y=y, z=z, volume=volume)


def _by_coordinates(table: Table, roles: dict[str, str], blocks: Blocks) -> Placement:
    if blocks.indices:
        return _by_indices(table, roles, blocks)
    names = listed(roles[axis] for axis in "xyz")
    is_named_so = all(roles[axis] in index_columns(table, axis) for axis in "xyz")
    if is_named_so and blocks.size and max(blocks.size) > 1 and _count_by_one(table, roles):
        warning = f"{table.name}: {names} are taken to count blocks; blocks.indices = true says so"
        return _warned(_by_indices(table, roles, blocks), warning)
    try:
        found = _as_stated(table, roles, blocks)
    except InputError as error:
        if error.reason in ("OFF_GRID", "DUPLICATE_BLOCK") and _count_by_one(table, roles):
            message = f"{error.message}\n  {names} step by 1. {_INDICES}."
            raise InputError(message, error.reason, **error.facts) from None
        raise
    if blocks.size or "dx" in roles or max(found.grid.size) != 1 or not _count_by_one(table, roles):
        return found
    doubt = f"{table.name}: {names} step by 1, which makes each block a cube of that side"
    if is_named_so and (blocks.density or "density" in roles) and "volume" not in roles:
        raise InputError(f"{doubt}\n  {_INDICES}.", "MISSING_KEY", key="blocks.indices")
    return _warned(found, f"{doubt}. {_INDICES}")


def _count_by_one(table: Table, roles: dict[str, str]) -> bool:
    """Whether the coordinates are whole numbers, with neighbours 1 apart."""
    planes = [np.unique(table.numbers(roles[axis])) for axis in "xyz"]
    steps = [np.diff(along).min() for along in planes if len(along) > 1]
    return bool(steps) and max(steps) == 1 and not any((along % 1).any() for along in planes)


def _by_indices(table: Table, roles: dict[str, str], blocks: Blocks) -> Placement:
    assert blocks.size
    indices = [table.integers(roles[axis]) for axis in "xyz"]
    lowest = min(int(along.min()) for along in indices)
    first = int(lowest > 0)
    local = [(along - first + 0.5) * side for along, side in zip(indices, blocks.size, strict=True)]
    world = _from_local(local, blocks.origin or (0.0, 0.0, 0.0), blocks.rotation)
    found = place_blocks(_moved(table, roles, world), roles, blocks)
    said = f"{table.name}: indices count from {first}, and z upward"
    if blocks.origin and lowest > 1:
        return _warned(found, f"{said}; if they count from 0, move blocks.origin up by a block on each axis")
    return replace(found, notes=(*found.notes, said))


def _as_stated(table: Table, roles: dict[str, str], blocks: Blocks) -> Placement:
    """The grid that the file describes counts only if the rows fit it; the study's word comes first."""
    stated = stated_grid(table, roles)
    if stated is None:
        return place_blocks(table, roles, blocks)
    failure = None
    for tried, centres in _readings(table, roles, blocks, stated):
        try:
            found = place_blocks(_moved(table, roles, centres), roles, tried)
        except InputError as error:
            failure = failure or error
            continue
        found = replace(found, notes=(*found.notes, f"{table.name}: read as an export of {stated.package}"))
        if stated.rotation % 360 and not tried.rotation % 360:
            turned = f"the model is turned {stated.rotation:g} degrees, but x and y follow its own axes"
            return _warned(found, f"{table.name}: {turned}; so do azimuths, polygons and results")
        return found
    if failure and (stated.to_centre or stated.local_corner):
        raise failure
    doubt = f"{table.name}: the rows do not fit the grid that {stated.package} states, so it is not used"
    return _warned(place_blocks(table, roles, blocks), doubt)


def _readings(
    table: Table, roles: dict[str, str], blocks: Blocks, stated: StatedGrid
) -> Iterator[tuple[Blocks, list[FloatArray]]]:
    """Grids and centres to try, the likeliest first. Packages differ on which way an angle turns."""
    points = [table.numbers(roles[axis]) for axis in "xyz"]
    size, rotations = blocks.size or stated.size, [stated.rotation, -stated.rotation, 0.0]
    if stated.local_corner and stated.corner and not (blocks.origin or blocks.rotation):
        local = [along - start for along, start in zip(points, stated.local_corner, strict=True)]
        points, rotations = _from_local(local, stated.corner, stated.rotation), rotations[:1]
    for rotation in dict.fromkeys([blocks.rotation] if blocks.rotation else rotations):
        centres = points
        if stated.to_centre and stated.size:
            sides = [
                table.numbers(roles[role]) if role in roles else np.full(table.rows, side)
                for role, side in zip(EXTENTS, stated.size, strict=True)
            ]
            shifts = _from_local([side * stated.to_centre for side in sides], (0.0, 0.0, 0.0), rotation)
            centres = [along + shift for along, shift in zip(points, shifts, strict=True)]
        for origin in dict.fromkeys([blocks.origin or stated.corner, blocks.origin]):
            if math.isfinite(rotation + sum(origin or ())):
                yield replace(blocks, size=size, origin=origin, rotation=rotation), centres


def _from_local(local: list[FloatArray], corner: Triple, rotation: float) -> list[FloatArray]:
    turned = (*turn_clockwise(local[0], local[1], rotation), local[2])
    return [along + start for along, start in zip(turned, corner, strict=True)]


def _moved(table: Table, roles: dict[str, str], centres: list[FloatArray]) -> Table:
    return replace(table, columns=table.columns | dict(zip((roles[a] for a in "xyz"), centres, strict=True)))


def _warned(placement: Placement, warning: str) -> Placement:
    return replace(placement, warnings=(*placement.warnings, warning))
