"""The lines and faces of a DXF drawing."""

import io
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.errors import InputError
from pitwise_core.input_limits import MAX_DRAWN_ENTITIES
from pitwise_core.tables.encoding import as_utf8
from pitwise_services.blockmodel.file_units import FOOT

_ARC_ERROR = 0.05  # Between a curve and the chords that stand for it.
_CURVES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE")
_FEET = (2, 21)  # The values of $INSUNITS for feet and survey feet.


@dataclass
class DrawnShapes:
    """Each shape is an array of x, y and z, in the drawing's own unit."""

    closed_lines: list[FloatArray] = field(default_factory=list)
    open_lines: list[FloatArray] = field(default_factory=list)
    faces: list[FloatArray] = field(default_factory=list)
    points: list[FloatArray] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)  # By DXF type.
    hidden: int = 0  # Shapes on layers that are off or frozen.
    in_feet: bool = False

    @property
    def shapes(self) -> list[FloatArray]:
        return [*self.closed_lines, *self.open_lines, *self.faces, *self.points]

    def cautions(self, name: str, metres_per_unit: float) -> Iterator[str]:
        if self.skipped:
            yield f"{name}: skipped {', '.join(f'{count:,} {kind}' for kind, count in self.skipped.items())}"
        if self.hidden:
            yield f"{name}: {self.hidden:,} entities count although their layers are off or frozen"
        if self.in_feet and metres_per_unit != FOOT:
            yield f"{name}: says that it is drawn in feet, but is read in the model's metres"


def is_drawing(data: bytes) -> bool:
    words = data[:4096].translate(None, b"\0\xef\xbb\xbf\xfe\xff").split()  # In any Unicode encoding.
    return data.startswith(b"AutoCAD Binary DXF") or (b"SECTION" in words and words[0] in (b"0", b"999"))


def read_drawing(name: str, data: bytes) -> DrawnShapes:
    from ezdxf.document import Drawing as Document
    from ezdxf.lldxf.const import DXFError
    from ezdxf.lldxf.tagger import binary_tags_loader

    try:
        if data.startswith(b"AutoCAD Binary DXF"):
            document = Document.load(binary_tags_loader(data))
        else:
            lines = map(bytes.rstrip, as_utf8(name, data).splitlines())  # An editor may have padded them.
            document = Document.read(io.StringIO(b"\n".join(lines).decode()))
        drawing = _drawn(name, document)
    except (
        DXFError,
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        StopIteration,
        TypeError,
        ValueError,
    ) as error:
        message = f"{name}: is a DXF file, but cut off or damaged"
        raise InputError(message, "DAMAGED_FILE", file=name) from error
    if not (np.abs(np.concatenate([np.zeros((0, 3)), *drawing.shapes])) < 1e9).all():
        raise InputError(f"{name}: holds a coordinate that is not a position", "OUT_OF_RANGE", file=name)
    return drawing


def _drawn(name: str, document: Any) -> DrawnShapes:
    from ezdxf import path
    from ezdxf.render.mesh import MeshBuilder

    drawing = DrawnShapes(in_feet=document.units in _FEET)
    hidden = {layer.dxf.name.casefold() for layer in document.layers if layer.is_off() or layer.is_frozen()}
    for count, entity in enumerate(_exploded(document.modelspace(), drawing.skipped)):
        if count >= MAX_DRAWN_ENTITIES:
            message = f"{name}: has more than the limit of {MAX_DRAWN_ENTITIES:,} entities"
            raise InputError(message, "TOO_LARGE", file=name)
        kind = entity.dxftype()
        if kind == "INSERT":
            continue
        if kind == "POINT":
            drawing.points.append(_vertices([entity.dxf.location]))
        elif kind == "3DFACE":
            drawing.faces.append(_vertices(entity.wcs_vertices()))
        elif kind == "MESH" or (kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)):
            mesh = MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
            drawing.faces += map(_vertices, mesh.faces_as_vertices())
        elif kind in (*_CURVES, "HATCH", "MPOLYGON"):
            for line in [path.make_path(entity)] if kind in _CURVES else path.from_hatch(entity):
                lines = drawing.closed_lines if len(line) > 1 and line.is_closed else drawing.open_lines
                lines.append(_vertices(line.flattening(_ARC_ERROR)))
        else:
            drawing.skipped[kind] += 1
            continue
        drawing.hidden += entity.dxf.layer.casefold() in hidden
    return drawing


def _exploded(entities: Iterable[Any], skipped: Counter[str]) -> Iterator[Any]:
    """Each entity; after an INSERT, what its block holds, in place."""
    for entity in entities:
        if entity.dxftype() != "INSERT":
            yield entity
        elif not len(entity.block() or ()):
            skipped["INSERT of an empty or external block"] += 1
        else:
            for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield insert
                parts = insert.virtual_entities(
                    skipped_entity_callback=lambda e, _: skipped.update([e.dxftype()])
                )
                yield from _exploded(parts, skipped)


def _vertices(points: Iterable[Any]) -> FloatArray:
    return np.array([tuple(point) for point in points], float).reshape(-1, 3)
