"""Ground that is already gone: a list of blocks, or all that lies above a surface."""

from collections.abc import Mapping

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.labels import as_numbers, category_key, number_in
from pitwise_core.mine.model import BlockModel, Labels
from pitwise_core.study.spec import Blocks
from pitwise_core.tables import Source, Table, read_table, unpack
from pitwise_core.wording import listed, quoted, row_error
from pitwise_services.blockmodel.column_names import coordinate_column
from pitwise_services.blockmodel.drawings import is_drawing, read_drawing
from pitwise_services.blockmodel.gridding import TOLERANCE
from pitwise_services.blockmodel.point_tables import table_points
from pitwise_services.blockmodel.surfaces import elevations_among_points, elevations_on_faces

_SHARE_COLUMNS = ("mined", "is_mined", "mined_out", "depleted", "in_pit", "pit", "flag", "fraction", "period")


def already_mined(
    blocks: Blocks, model: BlockModel, files: Mapping[str, Source], warnings: list[str]
) -> tuple[BoolArray, str]:
    """The rows that are gone, and a note of how they were chosen. Adds to `warnings`."""
    assert blocks.mined is not None
    if isinstance(blocks.mined, str):
        data = unpack(blocks.mined, files[blocks.mined])
        gone, how = _from_file(blocks.mined, data, blocks.id, model, warnings)
    else:
        gone, how = _by_id("blocks.mined", list(map(str, blocks.mined)), model), "listed in the study"
    if not gone.any():
        warnings.append("blocks.mined: no block is mined out; check that it uses the model's coordinates")
    above = model.cell[gone] + model.grid.shape[0] * model.grid.shape[1]
    if (hanging := int(np.isin(above, model.cell[~gone]).sum())) and not model.sub_blocked:
        warnings.append(f"blocks.mined: {hanging:,} mined blocks have unmined rock straight above them")
    return gone, f"blocks.mined: {gone.sum():,} blocks are gone, {how}"


def _from_file(
    name: str, data: bytes, id_column: str | None, model: BlockModel, warnings: list[str]
) -> tuple[BoolArray, str]:
    above = f"their centres above the surface in {name}"
    if is_drawing(data):
        drawing = read_drawing(name, data)
        if drawing.faces:
            drawing.skipped["lines and points beside the faces"] = len(drawing.shapes) - len(drawing.faces)
            drawing.skipped = +drawing.skipped
        warnings += drawing.cautions(name, model.metres_per_unit)
        points = (
            np.concatenate([np.zeros((0, 3)), *(drawing.faces or drawing.shapes)]) * model.metres_per_unit
        )
        return _above(
            name, points, [face * model.metres_per_unit for face in drawing.faces], model, warnings
        ), above
    id_names = ["block", "block_id", *([id_column] if id_column else []), "id"]
    table = read_table(name, data, as_text=id_names)
    located = coordinate_column(table, "z") if table.headed else len(table.columns) > 1
    if table.find("block", "block_id") or not located:
        ids = table.texts(table.require(*id_names) if table.headed else table.names[0])
        gone = _by_id(name, ids, model)
        warnings += _unused_shares(table, len(set(ids)))
        return gone, f"listed in {name}"
    points = table_points(table, "xyz", model.metres_per_unit)
    rows = _rows_at(points, model)
    if not (stray := rows == model.rows).any():
        warnings += _unused_shares(table, len(np.unique(rows)))
        return np.isin(np.arange(model.rows), rows), f"listed by their centres in {name}"
    if stray.mean() <= 0.5 or _is_stacked(points):
        place = ", ".join(f"{coordinate:.10g}" for coordinate in points[stray][0] / model.metres_per_unit)
        raise row_error(
            name,
            table.lines[stray],
            None,
            f"the file looks like a list of blocks, but {model.source} has none centred at ({place})",
            "UNKNOWN_BLOCK",
            "Mend the row. If this is a surface, give it as a DXF.",
        )
    return _above(name, points, [], model, warnings), above


def _unused_shares(table: Table, blocks: int) -> list[str]:
    """A warning if a column says that some of the listed blocks are not mined, or only in part."""
    doubtful = []
    for name in table.matching(*_SHARE_COLUMNS):
        labels, shares = table.labels(name), as_numbers(table.columns[name])
        denied = (labels.codes < 0).any() or {"0", "false", "no", "n"} & set(map(category_key, labels.names))
        if denied or shares.sum() < blocks - 1e-3:
            doubtful.append(name)
    advice = "leave out the rows of blocks that are still there"
    return [f"{table.name}: every block listed is gone, whatever {listed(doubtful)} says; {advice}"] * bool(
        doubtful
    )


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


def _above(
    name: str, points: FloatArray, faces: list[FloatArray], model: BlockModel, warnings: list[str]
) -> BoolArray:
    """The surface is the faces, or else spans the points. Beyond it nothing is mined."""
    distinct, place = np.unique(model.x + 1j * model.y, return_inverse=True)
    places, bench = np.column_stack([distinct.real, distinct.imag]), model.grid.size[2]
    if faces:
        elevation, highest = elevations_on_faces(name, faces, places)
        if (highest - elevation > bench / 2).any():
            warnings.append(
                f"{name}: has faces above one another, as a solid has; the lowest are the surface"
            )
    else:
        elevation = elevations_among_points(name, points, places)
    if beyond := int(np.isnan(elevation)[place].sum()):
        warnings.append(
            f"{name}: the surface does not cover the model; {beyond:,} of {model.rows:,} blocks lie "
            "beyond its edge, and none of those is mined out"
        )
    is_zero = points[:, 2] == 0
    if is_zero.any() and not is_zero.all() and np.abs(points[~is_zero, 2]).min() > 5 * bench:
        warnings.append(f"{name}: {is_zero.sum():,} points lie at elevation 0, far from the rest, and count")
    return np.asarray(model.z > elevation[place])
