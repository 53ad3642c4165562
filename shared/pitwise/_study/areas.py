"""Ground that a study forbids, holds back or forces."""

import numpy as np

from pitwise._arrays import BoolArray, FloatArray
from pitwise._model import BlockModel
from pitwise._study.evaluation import holds
from pitwise._study.rules import per_block
from pitwise._study.section import Section
from pitwise._study.spec import Area


def read_area(name: str, section: Section, periods: int) -> Area:
    section.allow("polygon", "outside", "where", "mine", "earliest", "latest")
    if "polygon" not in section and "where" not in section:
        raise section.error("", "needs `polygon` or `where` to choose its blocks", "MISSING_KEY")
    if "outside" in section and "polygon" not in section:
        raise section.error("outside", "needs `polygon`")
    mine = section.flag("mine", True)
    earliest, latest = (section.optional_integer(key, 1, periods) for key in ("earliest", "latest"))
    if not any(key in section for key in ("mine", "earliest", "latest")):
        raise section.error("", "has no rule; give `mine = false`, `earliest` or `latest`", "MISSING_KEY")
    if not mine and (earliest or latest):
        raise section.error("mine", "is false, so the area takes no `earliest` or `latest`")
    if earliest and latest and earliest > latest:
        raise section.error("earliest", f"is {earliest}, after latest, which is {latest}")
    return Area(
        name=name,
        polygon=_polygon(section),
        outside=section.flag("outside", False),
        where=per_block(section, "where") if "where" in section else None,
        mine=mine,
        earliest=earliest and earliest - 1,
        latest=latest and latest - 1,
    )


def _polygon(section: Section) -> tuple[tuple[float, float], ...] | str | None:
    polygon = section.get("polygon")
    if polygon is None or isinstance(polygon, str):
        return None if polygon is None else section.text("polygon")
    corners = section.pairs("polygon", polygon, "[x, y] corners, or the name of a CSV or DXF file")
    if not encloses_ground(np.array(corners)):
        raise section.error("polygon", "encloses nothing; it needs three corners that are not in line")
    return tuple(corners)


def encloses_ground(ring: FloatArray) -> bool:
    return len(ring) >= 3 and np.linalg.matrix_rank(ring - ring[0]) == 2


def in_area(area: Area, model: BlockModel) -> BoolArray:
    """The rows whose centre is in the polygon (or outside it, if so stated) and that meet `where`."""
    chosen = holds(area.where, model)
    if area.polygon is None:
        return chosen
    rings = model.outlines[area.polygon] if isinstance(area.polygon, str) else [np.array(area.polygon)]
    # Sorted by northing, the points that an edge can cross are one slice.
    order = np.argsort(model.y, kind="stable")
    x, y = model.x[order], model.y[order]
    inside = np.zeros(model.rows, bool)
    for ring in rings:
        inside[order] ^= _inside(ring, x, y)  # A ring within a ring is a hole.
    return chosen & (inside ^ area.outside)


def _inside(ring: FloatArray, x: FloatArray, ascending_y: FloatArray) -> BoolArray:
    """Even-odd rule. A point on a west or south edge is inside, so adjoining polygons share no point."""
    inside = np.zeros(len(x), bool)
    for (x0, y0), (x1, y1) in zip(ring.tolist(), np.roll(ring, -1, axis=0).tolist(), strict=True):
        if y0 != y1:
            level = slice(*np.searchsorted(ascending_y, sorted((y0, y1))))
            inside[level] ^= x[level] < x0 + (ascending_y[level] - y0) * (x1 - x0) / (y1 - y0)
    return inside
