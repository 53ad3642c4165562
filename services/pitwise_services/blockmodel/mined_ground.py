"""Ground that is already gone: a list of blocks, or all that lies above a surface."""

from collections.abc import Mapping

import numpy as np

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise._errors import InputError
from pitwise._labels import category_key, number_in
from pitwise._model import BlockModel, Labels
from pitwise._study.areas import encloses_ground
from pitwise._study.spec import Blocks
from pitwise._tables import Source, read_table, unpack
from pitwise._wording import quoted, row_error
from pitwise_services.blockmodel.drawings import drawing_points, is_drawing, table_points
from pitwise_services.blockmodel.gridding import TOLERANCE
from pitwise_services.blockmodel.roles import usual_names


def already_mined(
    blocks: Blocks, model: BlockModel, files: Mapping[str, Source], warnings: list[str]
) -> tuple[BoolArray, str]:
    """The rows that are gone, and a note of how they were chosen. Adds to `warnings`."""
    assert blocks.mined is not None
    if isinstance(blocks.mined, str):
        gone, how = _from_file(blocks.mined, unpack(blocks.mined, files[blocks.mined]), blocks.id, model)
    else:
        gone, how = _by_id("blocks.mined", list(map(str, blocks.mined)), model), "listed in the study"
    if not gone.any():
        warnings.append("blocks.mined: no block is mined out; check that it uses the model's coordinates")
    above = model.cell[gone] + model.grid.shape[0] * model.grid.shape[1]
    if (hanging := int(np.isin(above, model.cell[~gone]).sum())) and not model.sub_blocked:
        warnings.append(f"blocks.mined: {hanging:,} mined blocks have unmined rock straight above them")
    return gone, f"blocks.mined: {gone.sum():,} blocks are gone, {how}"


def _from_file(name: str, data: bytes, id_column: str | None, model: BlockModel) -> tuple[BoolArray, str]:
    if is_drawing(data):
        return _above(name, drawing_points(name, data), model), f"their centres above the surface in {name}"
    id_names = ["block", "block_id", *([id_column] if id_column else []), "id"]
    table = read_table(name, data, as_text=id_names)
    located = table.find(*usual_names("z"), "zp") if table.headed else len(table.columns) > 1
    if table.find("block", "block_id") or not located:
        ids = table.texts(table.require(*id_names) if table.headed else table.names[0])
        return _by_id(name, ids, model), f"listed in {name}"
    points = table_points(table, "xyz")
    rows = _rows_at(points, model)
    if not (stray := rows == model.rows).any():
        return np.isin(np.arange(model.rows), rows), f"listed by their centres in {name}"
    if stray.mean() <= 0.5 or _is_stacked(points):
        place = ", ".join(f"{coordinate:.10g}" for coordinate in points[stray][0])
        raise row_error(
            name,
            table.lines[stray],
            None,
            f"the file looks like a list of blocks, but {model.source} has none centred at ({place})",
            "UNKNOWN_BLOCK",
            "Mend the row. If this is a surface, give it as a DXF.",
        )
    return _above(name, points, model), f"their centres above the surface in {name}"


def _by_id(source: str, ids: list[str], model: BlockModel) -> BoolArray:
    if isinstance(model.id, Labels):
        known, wanted = np.array(model.id.names)[model.id.codes], np.array(ids, str)
    else:
        known, wanted = model.id, np.array([number_in(category_key(block)) for block in ids])
    if (unknown := ~np.isin(wanted, known)).any():
        raise InputError(
            f"{source}: {model.source} has no block {quoted(ids[unknown.argmax()])}"
            "\n  A block goes by the column that blocks.id names, or else by its row, counted from 0.",
            "UNKNOWN_BLOCK",
            file=source,
        )
    return np.isin(known, wanted)


def _rows_at(points: FloatArray, model: BlockModel) -> IntArray:
    """The row centred at each point, or `model.rows` where there is none."""
    from scipy.spatial import KDTree

    centres = np.column_stack([model.x, model.y, model.z])
    tree = KDTree(centres, balanced_tree=False, compact_nodes=False)
    return np.asarray(tree.query(points, distance_upper_bound=TOLERANCE * min(model.grid.size))[1])


def _is_stacked(points: FloatArray) -> bool:
    """Whether most points lie straight above or below another, as those of a surface do not."""
    _, heights = np.unique(np.unique(points, axis=0)[:, :2], axis=0, return_counts=True)
    return bool(heights[heights > 1].sum() > heights.sum() / 2)


def _above(name: str, points: FloatArray, model: BlockModel) -> BoolArray:
    """The surface is the Delaunay triangulation of the points; beyond them nothing is mined."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    problem = InputError(
        f"{name}: a surface needs three points that are not in line", "BAD_SURFACE", file=name
    )
    if not encloses_ground(points[:, :2]):
        raise problem
    middle = points[:, :2].mean(axis=0)  # Map coordinates are too large to triangulate well.
    try:
        surface = LinearNDInterpolator(points[:, :2] - middle, points[:, 2])
    except QhullError:
        raise problem from None
    return np.asarray(model.z > surface(model.x - middle[0], model.y - middle[1]))
