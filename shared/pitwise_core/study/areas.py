"""Ground that a study forbids, holds back or forces."""

import numpy as np

from pitwise_core.arrays import BoolArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.study import declared
from pitwise_core.study.evaluation import holds
from pitwise_core.study.polygons import enclosed, encloses_ground
from pitwise_core.study.rules import per_block
from pitwise_core.study.section import Section
from pitwise_core.study.spec import Area


def read_area(name: str, section: Section, periods: int) -> Area:
    if "polygon" not in section and "where" not in section:
        raise section.error("", "needs `polygon` or `where` to choose its blocks", "MISSING_KEY")
    if "outside" in section and "polygon" not in section:
        raise section.error("outside", "needs `polygon`")
    mine = declared.flag(section, "mine")
    earliest, latest = (declared.optional_integer(section, key, periods) for key in ("earliest", "latest"))
    if not any(key in section for key in ("mine", "earliest", "latest")):
        raise section.error("", "has no rule; give `mine = false`, `earliest` or `latest`", "MISSING_KEY")
    if not mine and (earliest or latest):
        raise section.error("mine", "is false, so the area takes no `earliest` or `latest`")
    if earliest and latest and earliest > latest:
        raise section.error("earliest", f"is {earliest}, after latest, which is {latest}")
    return Area(
        name=name,
        polygon=_polygon(section),
        outside=declared.flag(section, "outside"),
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
    metres = section.document.metres_per_unit
    return tuple((x * metres, y * metres) for x, y in corners)


def in_area(area: Area, model: BlockModel) -> BoolArray:
    """The rows whose centre is in the polygon (or outside it, if so stated) and that meet `where`."""
    chosen = holds(area.where, model)
    if area.polygon is None:
        return chosen
    rings = model.outlines[area.polygon] if isinstance(area.polygon, str) else [np.array(area.polygon)]
    return chosen & (enclosed(rings, model.x, model.y) ^ area.outside)
