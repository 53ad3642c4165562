"""Which columns hold the position, size and weight."""

import numpy as np

from pitwise_core.errors import InputError
from pitwise_core.mine.labels import as_numbers
from pitwise_core.study.spec import Blocks
from pitwise_core.study.unit_factors import SHORT_TON
from pitwise_core.tables import Table
from pitwise_core.wording import listed, quoted, suggestion
from pitwise_services.blockmodel import column_names as names

EXTENTS = ("dx", "dy", "dz")


def recognise(table: Table, blocks: Blocks) -> dict[str, str]:
    """The column of each role that has one. Either x, y and z all do, or none: a bare list."""
    roles = {role: table.require(name) for role, name in blocks.columns.items()}

    def assign(role: str, *choices: list[str]) -> None:
        unused = ([name for name in choice if name not in roles.values()] for choice in choices)
        if role not in roles and (found := next(filter(None, unused), None)):
            roles[role] = _agreed(table, role, found)

    is_listed = bool(blocks.shape or table.grid)
    for axis in "xyz":
        counted = names.index_columns(table, axis) if blocks.indices else []
        usual = names.usual_columns(table, axis)
        usual = usual or ([] if is_listed else names.rarely_named_columns(table, axis))
        assign(axis, counted, [name for name in usual if not name.startswith("_")], usual)
    for axis, role in zip("xyz", EXTENTS, strict=True):
        beside = names.size_columns_beside(table, roles[axis]) if axis in roles else []
        assign(role, names.usual_columns(table, role), beside, names.rarely_named_columns(table, role))
    if blocks.tonnes_per_unit == SHORT_TON and not (blocks.tonnes or blocks.density or "density" in roles):
        assign("tonnes", names.usual_columns(table, "tonnes"), table.matching(*names.SHORT_TON_NAMES))
    for lookup in (names.usual_columns, names.rarely_named_columns):
        for role in ("tonnes", "density"):
            if not (blocks.tonnes or blocks.density or {"tonnes", "density"} & roles.keys()):
                assign(role, lookup(table, role))
    if not (blocks.tonnes or "tonnes" in roles):
        assign("volume", names.usual_columns(table, "volume"), names.rarely_named_columns(table, "volume"))

    lacking = [axis for axis in "xyz" if axis not in roles]
    if lacking and (len(lacking) < 3 or not is_listed):
        raise _no_coordinates(table, lacking)
    if not lacking and blocks.shape:
        message = f"{table.name}: has coordinates, so blocks.shape does not apply\n  It is for a bare list."
        raise InputError(message, "BAD_VALUE", key="blocks.shape")
    return roles


def _agreed(table: Table, role: str, found: list[str]) -> str:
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
    return found[0]


def has_only_indices(table: Table) -> bool:
    return all(names.index_columns(table, a) and not names.coordinate_column(table, a) for a in "xyz")


def _no_coordinates(table: Table, lacking: list[str]) -> InputError:
    if has_only_indices(table):
        counted = listed(names.index_columns(table, axis)[0] for axis in "xyz")
        advice = f"\n  If {counted} count blocks, give blocks.indices = true and blocks.size."
    elif table.headed:
        example = ", ".join(f'{axis} = "..."' for axis in lacking)
        advice = (
            suggestion(lacking[0], table.columns, "columns")
            + f"\n  Say which: blocks.columns = {{ {example} }}."
            + " If they count blocks, add blocks.indices = true and blocks.size."
        )
    else:
        advice = "\n  It has no header. Add one, or for a bare list of values give blocks.shape."
    return InputError(
        f"{table.name}: found no column for {listed(lacking)}{advice}", "MISSING_COLUMN", file=table.name
    )


def unused_sizes(table: Table, roles: dict[str, str]) -> list[str]:
    """A warning of columns that look like sizes and vary: their rows would all pass for whole blocks."""
    if all(role in roles for role in EXTENTS):
        return []
    varying = [
        name
        for name in names.resembling(table, "size")
        if name not in roles.values()
        and np.fmin.reduce(n := as_numbers(table.columns[name])) < np.fmax.reduce(n)
    ]
    if not varying:
        return []
    return [
        f"{table.name}: {listed(varying)} may give the blocks' sizes, but are not used; if so, name them as "
        'in blocks.columns = { dx = "...", dy = "...", dz = "..." }'
    ]
