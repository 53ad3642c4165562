"""The rings of an area's polygon, from a drawing, Surpac strings or a table of corners."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.errors import InputError
from pitwise_core.study.polygons import encloses_ground, nesting
from pitwise_core.tables import Source, Table, read_table, unpack
from pitwise_core.tables.surpac import SEGMENT
from pitwise_services.blockmodel.drawings import is_drawing, read_drawing
from pitwise_services.blockmodel.point_tables import string_rows, table_points

_CLOSING_GAP = 0.01  # Metres between ends that count as one point.


def read_outlines(name: str, source: Source, metres_per_unit: float, warnings: list[str]) -> list[FloatArray]:
    """Rings of x and y in metres. Adds to `warnings`."""
    data = unpack(name, source)
    if is_drawing(data):
        drawing = read_drawing(name, data)
        drawing.skipped += Counter(faces=len(drawing.faces), POINT=len(drawing.points))
        warnings += drawing.cautions(name, metres_per_unit)
        lines = [line[:, :2] * metres_per_unit for line in (*drawing.closed_lines, *drawing.open_lines)]
        rings = _closed(name, [line for line in lines if len(line)], warnings)
    else:
        table = read_table(name, data)
        corners = table_points(table, "xy", metres_per_unit)
        strings = [corners[rows] for rows in string_rows(table) if len(rows)]
        if SEGMENT in table.columns:
            rings = _closed(name, strings, warnings)
        else:
            _refuse_stray_corners(table)
            rings = [ring for string in strings for ring in _split_where_closed(string)]
            warnings += _table_cautions(table, rings)
    if not rings or not all(map(encloses_ground, rings)):
        advice = "Each needs three corners that are not in line, and a drawn line must be closed."
        message = f"{name}: holds no polygon, or one that encloses nothing\n  {advice}"
        raise InputError(message, "BAD_POLYGON", file=name)
    warnings += ring_cautions(name, rings, metres_per_unit)
    return rings


def ring_cautions(name: str, rings: list[FloatArray], metres_per_unit: float) -> Iterator[str]:
    import shapely

    crossing = [ring for ring in rings if not shapely.LinearRing(ring).is_simple]
    if crossing:
        place = _place(crossing[0] / metres_per_unit)
        yield f"{name}: the ring from {place} crosses itself; check the order of its corners"
    if holes := [ring for ring, depth in zip(rings, nesting(rings), strict=True) if depth % 2]:
        place = _place(holes[0] / metres_per_unit)
        yield (
            f"{name}: a ring within another is a hole, and no part of the area (holes: {len(holes):,}, "
            f"the first from {place}); for it to count, delete it or give it an area of its own"
        )


def _closed(name: str, lines: list[FloatArray], warnings: list[str]) -> list[FloatArray]:
    """The closed lines; or if there are none, the rings that the open ones form end to end."""
    import shapely

    if not any(map(_is_closed, lines)):
        pieces = [np.round(line / _CLOSING_GAP) * _CLOSING_GAP for line in lines if len(line) > 1]
        joined = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces)))
        lines = [shapely.get_coordinates(line) for line in joined]
    if left_open := [line for line in lines if not _is_closed(line)]:
        warnings.append(
            f"{name}: skipped lines that are not closed: {len(left_open):,}, the first of "
            f"{len(left_open[0]):,} points; close any that should count"
        )
    return list(filter(_is_closed, lines))


def _is_closed(line: FloatArray) -> bool:
    return len(line) > 2 and bool(np.hypot(*(line[0] - line[-1])) <= _CLOSING_GAP)


def _split_where_closed(string: FloatArray) -> Iterator[FloatArray]:
    """A string that comes back to its first point and goes on has begun another ring."""
    while len(back := np.flatnonzero((string[3:-3] == string[0]).all(axis=1))):
        ring, string = np.split(string, [back[0] + 4])
        yield ring
    yield string


def _refuse_stray_corners(table: Table) -> None:
    strings = string_rows(table)
    if len(strings) > 1 and (short := [rows for rows in strings if len(rows) < 3]):
        cause = (
            "this corner's ring has fewer than three\n  Check the spelling of its name, or delete the row."
        )
        raise table.error(int(short[0][0]), None, cause, "BAD_POLYGON")


def _table_cautions(table: Table, rings: list[FloatArray]) -> Iterator[str]:
    # A list of corners need not repeat its first; the strings of a mining package do, if they are closed.
    if table.find("pvalue", "join", "string") and (count := sum(not _is_closed(ring) for ring in rings)):
        yield f"{table.name}: strings that are not closed are closed by a straight line: {count:,}"
    parts = np.diff([0, *np.flatnonzero(np.diff(table.lines) > 1) + 1, table.rows])
    if len(rings) == 1 < len(parts) and parts.min() >= 3:
        yield f"{table.name}: the corners form one ring, across blank rows; for several, add a column ring"


def _place(ring: FloatArray) -> str:
    return f"({ring[0, 0]:.10g}, {ring[0, 1]:.10g})"
