"""Tables of points, and the strings that they form."""

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.labels import category_key
from pitwise_core.tables import Table
from pitwise_core.tables.surpac import SEGMENT
from pitwise_core.wording import listed
from pitwise_services.blockmodel.column_names import coordinate_column
from pitwise_services.blockmodel.file_units import refuse_other_lengths

# Datamine numbers its strings by PVALUE; in Micromine, one goes on while STRING and JOIN stay the same.
_STRING_COLUMNS = ("ring", "polygon", "string", "pvalue", "join", "segment", "part", SEGMENT)
_LABEL_COLUMNS = ("name", "id", "fid", "layer", "area", "zone", "poly", "polygon_id", "string_id", "poligono")


def table_points(table: Table, axes: str, metres_per_unit: float) -> FloatArray:
    """In metres."""
    found = [coordinate_column(table, axis) for axis in axes] if table.headed else table.names[: len(axes)]
    names = [name for name in found if name]
    if len(names) < len(axes) or (not table.headed and len(table.names) > 3):
        has = f"its columns are {listed(table.names)}" if table.headed else "it has no header"
        message = f"{table.name}: needs a header that names {', '.join(axes)}; {has}"
        raise InputError(message, "MISSING_COLUMN", file=table.name)
    refuse_other_lengths(table, names, metres_per_unit)
    for name in names:
        table.refuse(np.abs(table.numbers(name)) >= 1e9, name, "a coordinate", "OUT_OF_RANGE")
    return np.column_stack([table.numbers(name) for name in names]) * metres_per_unit


def string_rows(table: Table) -> list[IntArray]:
    """The rows of each string, in their order along it."""
    keys = [_codes(table, name) for name in table.matching(*_STRING_COLUMNS)]
    for name in () if keys else table.matching(*_LABEL_COLUMNS):
        codes = _codes(table, name)
        if np.bincount(codes + 1)[codes + 1].min(initial=3) >= 3:  # Otherwise it names the points.
            keys.append(codes)
    string = np.unique(np.column_stack([np.zeros(table.rows, int), *keys]), axis=0, return_inverse=True)[
        1
    ].ravel()
    position = table.numbers("ptn") if keys and table.find("ptn") else np.arange(table.rows)
    order = np.lexsort((position, string))
    return np.split(order, np.flatnonzero(np.diff(string[order])) + 1)


def _codes(table: Table, column: str) -> IntArray:
    """One for each name, whatever its letter case; -1 for a blank."""
    labels, first = table.labels(column), dict[str, int]()
    merged = [first.setdefault(category_key(name), code) for code, name in enumerate(labels.names)]
    return np.asarray(np.array([*merged, -1])[labels.codes])
