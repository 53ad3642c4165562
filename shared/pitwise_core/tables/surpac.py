"""Surpac string files: a title, an axis, then a point a line as string number, y, x, z and descriptions."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pitwise_core.errors import InputError
from pitwise_core.tables.columnar import finish_table, from_arrow
from pitwise_core.tables.delimited import first_lines, split
from pitwise_core.tables.heading import Heading
from pitwise_core.tables.table import Table, check_size
from pitwise_core.tables.unpacking import Text

SEGMENT = "surpac_segment"  # The column that numbers the unbroken runs of points.

_NUMBER = r",\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*"
_AXIS = re.compile(rf"\s*0\s*(?:{_NUMBER}){{6}},?\s*")
_POINT = re.compile(rf"\s*\d+\s*(?:{_NUMBER}){{3}}(?:,.*)?")


def read_surpac(name: str, data: Text) -> Table | None:
    """None if the text is not laid out so. The description fields are the columns d1, d2 and so on."""
    head, _ = first_lines(data, 3)
    if len(head) < 3 or not _AXIS.fullmatch(head[1]) or not _POINT.fullmatch(head[2]):
        return None
    # A table of seven numbers starts alike, but has as many names above them, or is numbers throughout.
    if _POINT.fullmatch(head[0]) or sum(map(bool, split(head[0], ",")[:7])) >= 6:
        return None
    rows: list[list[str]] = []
    lines, segments, segment, ended = [], [], 0, False
    for number, line in enumerate(data[:].decode().splitlines()[2:], 3):
        if not line.strip(", \t"):
            continue
        if not _POINT.fullmatch(line):
            message = f"{name}, line {number}: expected a Surpac point: string number, y, x, z"
            raise InputError(message, "RAGGED_ROW", file=name, line=number)
        cells = [cell.strip() for cell in line.split(",")]
        if ended := not int(cells[0]):
            segment += 1
            continue
        segment += bool(rows) and cells[0] != rows[-1][0]
        rows.append(cells)
        lines.append(number)
        segments.append(segment)
    if not ended:
        message = f"{name}: these Surpac strings stop without their END line, so they seem cut off"
        raise InputError(message, "CUT_OFF", file=name)
    width = max((len(row) - (not row[-1]) for row in rows), default=4)
    check_size(name, len(rows), width)
    header = ["string", "y", "x", "z", *(f"d{field}" for field in range(1, width - 3))]
    texts = [pa.array([row[i] if i < len(row) else "" for row in rows], pa.string()) for i in range(width)]
    places = np.array(lines, np.int32)
    columns = from_arrow(name, header, texts, places, ".", ())
    table = finish_table(name, Heading(header, 2, []), columns, places, ["read as Surpac strings"])
    return replace(table, columns=table.columns | {SEGMENT: np.array(segments, float)})
