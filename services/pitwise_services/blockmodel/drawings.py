"""Polygons and surfaces, from DXF drawings or tables of points."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from pitwise._arrays import FloatArray
from pitwise._encoding import as_utf8
from pitwise._errors import InputError
from pitwise._study.areas import encloses_ground
from pitwise._tables import Source, Table, read_table, unpack
from pitwise_services.blockmodel.roles import usual_names

_ARC_ERROR = 0.05  # Metres between a curve and the chords that stand for it.


def is_drawing(data: bytes) -> bool:
    words = data[:4096].split()
    return data.startswith(b"AutoCAD Binary DXF") or (b"SECTION" in words and words[0] in (b"0", b"999"))


def read_outlines(name: str, source: Source) -> list[FloatArray]:
    """The closed polylines of a drawing; or the corners in a table, a ring for each value of `ring`."""
    data = unpack(name, source)
    if is_drawing(data):
        rings = [points[:, :2] for points, closed in _shapes(name, data) if closed]
    else:
        table = read_table(name, data)
        corners = table_points(table, "xy")
        ring = table.find("ring", "polygon", "string", "pvalue")
        codes = table.labels(ring).codes if ring else np.zeros(table.rows, int)
        rings = [corners[codes == code] for code in np.unique(codes)]
    if not rings or not all(map(encloses_ground, rings)):
        advice = "Each needs three corners that are not in line, and a DXF polyline must be closed."
        raise InputError(
            f"{name}: holds no polygon, or one that encloses nothing\n  {advice}", "BAD_POLYGON", file=name
        )
    return rings


def table_points(table: Table, axes: str) -> FloatArray:
    names = [table.require(*usual_names(axis), f"{axis}p") for axis in axes] if table.headed else table.names
    if len(names) < len(axes):
        raise InputError(
            f"{table.name}: needs the columns {', '.join(axes)}", "MISSING_COLUMN", file=table.name
        )
    if not table.headed and len(names) > 3:
        raise InputError(
            f"{table.name}: needs a header that names x and y", "MISSING_COLUMN", file=table.name
        )
    return np.column_stack([table.numbers(column) for column in names[: len(axes)]])


def drawing_points(name: str, data: bytes) -> FloatArray:
    """Every vertex of a triangulation, of contours or of strings."""
    return np.concatenate([np.zeros((0, 3)), *(points for points, _ in _shapes(name, data))])


def _shapes(name: str, data: bytes) -> list[tuple[FloatArray, bool]]:
    """Each entity's vertices, and whether it is a closed line."""
    from ezdxf.document import Drawing
    from ezdxf.lldxf.const import DXFError
    from ezdxf.lldxf.tagger import binary_tags_loader

    try:
        if data.startswith(b"AutoCAD Binary DXF"):
            drawing = Drawing.load(binary_tags_loader(data))
        else:
            drawing = Drawing.read(io.StringIO(as_utf8(name, data).decode(), newline=None))
        shapes = [(np.array(points, float).reshape(-1, 3), closed) for points, closed in _entities(drawing)]
    except (
        DXFError,
        ArithmeticError,
        AttributeError,
        LookupError,
        StopIteration,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(
            f"{name}: is a DXF file, but cut off or damaged", "DAMAGED_FILE", file=name
        ) from error
    if not all((np.abs(points) < 1e9).all() for points, _ in shapes):
        raise InputError(f"{name}: holds a coordinate that is not a position", "OUT_OF_RANGE", file=name)
    return shapes


def _entities(drawing: Any) -> Iterator[tuple[list[Any], bool]]:
    from ezdxf import path

    for entity in drawing.modelspace():
        kind = entity.dxftype()
        if kind == "POINT":
            yield [entity.dxf.location], False
        elif kind == "3DFACE":
            yield entity.wcs_vertices(), False
        elif kind == "MESH":
            yield list(entity.vertices), False
        elif kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
            yield [vertex.dxf.location for vertex in entity.vertices if not vertex.is_face_record], False
        elif kind in ("LINE", "LWPOLYLINE", "POLYLINE", "CIRCLE", "SPLINE"):
            line = path.make_path(entity)
            yield list(line.flattening(_ARC_ERROR)), len(line) > 1 and line.is_closed
