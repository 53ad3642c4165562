"""From a planner's block file to a BlockModel."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.model import BlockModel, Labels
from pitwise_core.study import StudySpec
from pitwise_core.study.polygons import enclosed
from pitwise_core.study.simulations import NUMBER
from pitwise_core.study.spec import Blocks
from pitwise_core.tables import Source, Table, read_table, unpack
from pitwise_core.tables.table import blanks
from pitwise_core.wording import quoted
from pitwise_services.blockmodel.bare_list import as_bare_list
from pitwise_services.blockmodel.mined_ground import already_mined
from pitwise_services.blockmodel.missing_values import apply_missing, sentinel_warnings
from pitwise_services.blockmodel.named_categories import absent_categories, named_categories
from pitwise_services.blockmodel.omf_volume import is_omf, read_omf
from pitwise_services.blockmodel.outlines import read_outlines, ring_cautions
from pitwise_services.blockmodel.placing import place
from pitwise_services.blockmodel.realisations import Realisations, numbered, repeated_blocks, unstacked
from pitwise_services.blockmodel.roles import EXTENTS, recognise, unused_sizes
from pitwise_services.blockmodel.simulated_columns import (
    columns_read,
    simulation_settings,
    with_realisations,
    with_simulated_fill,
)
from pitwise_services.blockmodel.weighing import Weighing


def import_blocks(study: StudySpec, files: Mapping[str, Source]) -> BlockModel:
    """`files` holds the content of each of `study.files`."""
    for name in study.files:
        if name not in files:
            raise InputError(f"{study.name}: cannot find {quoted(name)}", "MISSING_FILE", file=name)
    blocks = study.blocks
    table, realisations = one_row_a_block(read_block_table(blocks, files[blocks.file]), blocks)
    if realisations:
        realisations.require_choice(_numbered_columns(study))
    blocks = with_simulated_fill(study, table.columns)
    model = build_model(blocks, table, files, needs_weight=_needs_weight(study))
    model = with_realisations(study, model)
    warnings = [*model.warnings, *absent_categories(study, model)]
    drawn = dict.fromkeys(area.polygon for area in study.areas if isinstance(area.polygon, str))
    outlines = {name: read_outlines(name, files[name], blocks.metres_per_unit, warnings) for name in drawn}
    model = replace(model, outlines=outlines)
    return replace(model, warnings=(*warnings, *_area_cautions(study, model)))


def import_settings(study: StudySpec) -> object:
    """All that `import_blocks` takes from a study, beside its files: new prices need no new import."""
    polygons = [(area.name, area.polygon) for area in study.areas if area.polygon]
    columns = named_categories(study), _numbered_columns(study), simulation_settings(study)
    return study.blocks, _needs_weight(study), columns, polygons


def _numbered_columns(study: StudySpec) -> Collection[str]:
    patterns = study.simulations.columns.values() if study.simulations else ()
    return numbered([*columns_read(study), *(pattern.replace(NUMBER, "1") for pattern in patterns)])


def _area_cautions(study: StudySpec, model: BlockModel) -> Iterator[str]:
    for area in (area for area in study.areas if area.polygon):
        key = f"areas.{area.name}.polygon"
        rings = model.outlines[area.polygon] if isinstance(area.polygon, str) else [np.array(area.polygon)]
        if not isinstance(area.polygon, str):
            yield from ring_cautions(key, rings, model.metres_per_unit)
        if not enclosed(rings, model.x, model.y).any():
            yield f"{key}: holds no block's centre; check that it is in the model's coordinates, x before y"


def _needs_weight(study: StudySpec) -> bool:
    """Whether money is reckoned by the tonne."""
    costs = (study.mining.cost, *(destination.cost for destination in study.destinations))
    return bool(study.products) or any(quantity.rule != 0 for cost in costs for quantity in cost.quantities)


def read_block_table(blocks: Blocks, source: Source) -> Table:
    if ".omf" in blocks.file.lower():
        source = unpack(blocks.file, source)
        if is_omf(source):
            return read_omf(blocks.file, source, blocks.sheet)
    as_text = [blocks.id] if blocks.id else []
    table = read_table(
        blocks.file,
        source,
        sheet=blocks.sheet,
        decimal=blocks.decimal,
        encoding=blocks.encoding,
        as_text=as_text,
    )
    if not table.rows:
        raise InputError(f"{table.name}: has no rows of blocks", "EMPTY_FILE", file=blocks.file)
    return table


def one_row_a_block(table: Table, blocks: Blocks) -> tuple[Table, Realisations | None]:
    """A bare list is held against its grid, and stacked realisations become columns."""
    roles = recognise(table, blocks)
    if "x" in roles:
        table, found = unstacked(table, repeated_blocks(table, [roles[axis] for axis in "xyz"]))
    else:
        table, found = as_bare_list(table, blocks)
    return replace(table, notes=(*table.notes, str(found))) if found else table, found


def build_model(blocks: Blocks, table: Table, files: Mapping[str, Source], needs_weight: bool) -> BlockModel:
    """`table` has one row a block."""
    roles = recognise(table, blocks)
    placement = place(table, roles, blocks)
    ids = _ids(table, blocks.id)
    geometry = {roles[role] for role in (*"xyz", *EXTENTS) if role in roles}
    table, filled = apply_missing(table, blocks, exempt=geometry)
    # These are fields of the model, and a study means the fields by these names.
    kept = {name: c for name, c in table.columns.items() if name.casefold() not in ("x", "y", "z")}
    model = BlockModel(
        source=table.name,
        grid=placement.grid,
        id=ids,
        x=placement.x,
        y=placement.y,
        z=placement.z,
        cell=placement.cell,
        tonnes=np.broadcast_to(np.nan, table.rows),  # Until weighed.
        line=table.lines,
        columns={name: column for name, column in kept.items() if not isinstance(column, Labels)},
        labels={name: column for name, column in kept.items() if isinstance(column, Labels)},
        sub_blocked=placement.sub_blocked,
        metres_per_unit=blocks.metres_per_unit,
    )
    notes = [*table.notes, *placement.notes, *filled]
    if (blocks.metres_per_unit, blocks.tonnes_per_unit) != (1, 1):
        notes.append(
            "blocks.units: positions stay in the file's unit. Results, and limits and costs with no unit, "
            'are by the metric tonne; for short tons write "5 Mst/y" or "2.5 USD/st"'
        )
    if renamed := [f"{role} is {quoted(name)}" for role, name in roles.items() if name.casefold() != role]:
        notes.append(f"{table.name}: {', '.join(renamed)}")
    warnings = [*placement.warnings, *unused_sizes(table, roles), *sentinel_warnings(table, exempt=geometry)]
    left = None
    if blocks.mined is not None:
        gone, remarks = already_mined(blocks, model, files, warnings)
        notes.append(remarks)
        left = ~gone
    weighing = Weighing(blocks, table, roles, model, left)
    tonnes = weighing.tonnes(placement.volume)
    if weighing.method is None and needs_weight:
        raise weighing.no_weight()
    notes.append(f"tonnes: {weighing.method or 'nothing gives a weight, so each block weighs 1 t'}")
    model = replace(
        model,
        tonnes=np.ascontiguousarray(tonnes),
        volume=_unless_whole_cells(weighing.volume, model),
        columns={name: column for name, column in model.columns.items() if name.casefold() != "tonnes"},
        labels={name: column for name, column in model.labels.items() if name.casefold() != "tonnes"},
        notes=tuple(notes),
        warnings=(*warnings, *weighing.warnings),
    )
    return _without_air(model if left is None else _only(model, left))


def _unless_whole_cells(volume: FloatArray | float | None, model: BlockModel) -> FloatArray | None:
    if volume is None or np.allclose(volume, np.prod(model.grid.size), rtol=1e-9, atol=0):
        return None
    return np.zeros(model.rows) + volume


def _ids(table: Table, column: str | None) -> IntArray | Labels:
    if column is None:
        return np.arange(table.rows)
    name = table.require(column)
    ids = table.columns[name]
    table.refuse(blanks(ids), name, "a block's id", "MISSING_VALUE")
    repeated = np.ones(table.rows, bool)
    repeated[np.unique(ids.codes if isinstance(ids, Labels) else ids, return_index=True)[1]] = False
    table.refuse(repeated, name, "an id that no earlier row has", "DUPLICATE_BLOCK")
    return ids if isinstance(ids, Labels) else table.integers(name)


def _only(model: BlockModel, rows: BoolArray) -> BlockModel:
    if not rows.any():
        raise InputError(f"{model.source}: blocks.mined leaves no block", "EMPTY_FILE", key="blocks.mined")
    return model.only(rows)


def _without_air(model: BlockModel) -> BlockModel:
    """Many exports list air as rows that weigh nothing. No rule of a study applies to those."""
    air = model.tonnes == 0
    if not air.any():
        return model
    if air.all():
        raise InputError(
            f"{model.source}: every block weighs nothing\n  Check the column of tonnes or density.",
            "EMPTY_FILE",
            file=model.source,
        )
    return replace(
        model.only(~air),
        air=replace(model, columns={}, labels={}).only(air),
        notes=(*model.notes, f"{air.sum():,} of {model.rows:,} rows weigh nothing, and count as air"),
    )
