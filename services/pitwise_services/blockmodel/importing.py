"""From a planner's block file to a BlockModel."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise._errors import InputError
from pitwise._model import BlockModel, Labels
from pitwise._study import StudySpec, evaluate
from pitwise._study.geometry import DENSITY, TONNES
from pitwise._study.spec import Blocks, PerBlock
from pitwise._tables import Source, Table, read_table, unpack
from pitwise._tables.table import blanks
from pitwise._wording import quoted, suggestion
from pitwise_services.blockmodel.bare_list import as_bare_list, place_list
from pitwise_services.blockmodel.drawings import read_outlines
from pitwise_services.blockmodel.gridding import Placement, place_blocks
from pitwise_services.blockmodel.mined_ground import already_mined
from pitwise_services.blockmodel.missing_values import apply_missing, sentinel_warnings
from pitwise_services.blockmodel.named_categories import absent_categories, named_categories
from pitwise_services.blockmodel.omf_volume import is_omf, read_omf
from pitwise_services.blockmodel.roles import recognise


def import_blocks(study: StudySpec, files: Mapping[str, Source]) -> BlockModel:
    """`files` holds the content of each of `study.files`."""
    for name in study.files:
        if name not in files:
            raise InputError(f"{study.name}: cannot find {quoted(name)}", "MISSING_FILE", file=name)
    blocks = study.blocks
    table = read_block_table(blocks, files[blocks.file])
    model = build_model(blocks, table, files, needs_weight=_needs_weight(study))
    drawn = dict.fromkeys(area.polygon for area in study.areas if isinstance(area.polygon, str))
    outlines = {name: read_outlines(name, files[name]) for name in drawn}
    return replace(model, outlines=outlines, warnings=(*model.warnings, *absent_categories(study, model)))


def import_settings(study: StudySpec) -> object:
    """All that `import_blocks` takes from a study, beside its files: new prices need no new import."""
    return study.blocks, _needs_weight(study), named_categories(study)


def _needs_weight(study: StudySpec) -> bool:
    """Whether money is reckoned by the tonne."""
    costs = (study.mining.cost, *(destination.cost for destination in study.destinations))
    return bool(study.products) or any(cost.per_block.rule != 0 for cost in costs)


def read_block_table(blocks: Blocks, source: Source) -> Table:
    if ".omf" in blocks.file.lower():
        source = unpack(blocks.file, source)
        if is_omf(source):
            return read_omf(blocks.file, source, blocks.sheet)
    as_text = [blocks.id] if blocks.id else []
    table = read_table(blocks.file, source, sheet=blocks.sheet, decimal=blocks.decimal, as_text=as_text)
    if not table.rows:
        raise InputError(f"{table.name}: has no rows of blocks", "EMPTY_FILE", file=blocks.file)
    return table


def build_model(blocks: Blocks, table: Table, files: Mapping[str, Source], needs_weight: bool) -> BlockModel:
    roles = recognise(table, blocks)
    located = "x" in roles
    if not located:
        table = as_bare_list(table, blocks)
    placement = place_blocks(table, roles, blocks) if located else place_list(table, blocks)
    ids = _ids(table, blocks.id)
    geometry = {roles[role] for role in ("x", "y", "z", "dx", "dy", "dz") if role in roles}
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
    )
    notes = [*table.notes, *placement.notes, *filled]
    if renamed := [f"{role} is {quoted(name)}" for role, name in roles.items() if name.casefold() != role]:
        notes.append(f"{table.name}: {', '.join(renamed)}")
    warnings = [*placement.warnings, *sentinel_warnings(table, exempt=geometry)]
    left = None
    if blocks.mined is not None:
        gone, remarks = already_mined(blocks, model, files, warnings)
        notes.append(remarks)
        left = ~gone
    tonnes, how = _weigh(blocks, model, roles, placement, left)
    if how is None and needs_weight:
        advice = suggestion("tonnes", table.columns, "columns")
        raise InputError(
            f"{table.name}: no column gives the tonnes or density, and the study reckons by the tonne{advice}"
            "\n  Name it in blocks.columns, or give blocks.density or blocks.tonnes.",
            "MISSING_COLUMN",
            file=blocks.file,
        )
    notes.append(f"tonnes: {how or 'nothing gives a weight, so each block weighs 1 t'}")
    model = replace(
        model,
        tonnes=np.ascontiguousarray(tonnes),
        columns={name: column for name, column in model.columns.items() if name.casefold() != "tonnes"},
        labels={name: column for name, column in model.labels.items() if name.casefold() != "tonnes"},
        notes=tuple(notes),
        warnings=tuple(warnings),
    )
    return model if left is None else _only(model, left)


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


def _weigh(
    blocks: Blocks, model: BlockModel, roles: dict[str, str], placement: Placement, rows: BoolArray | None
) -> tuple[FloatArray, str | None]:
    """Each row's tonnes, and how they were found."""

    def column(role: str, highest: float = TONNES.highest) -> PerBlock | None:
        return PerBlock(role, roles[role], 0, highest) if role in roles else None

    tonnes = blocks.tonnes or (None if blocks.density else column("tonnes"))
    if tonnes is not None:
        return evaluate(tonnes, model, rows), f"from {_described(tonnes)}"
    density = blocks.density or column("density", DENSITY.highest)
    if density is None:
        return np.ones(model.rows), None
    if volume := column("volume"):
        how = f"{_described(density)} times {_described(volume)}"
        return evaluate(density, model, rows) * evaluate(volume, model, rows), how
    if placement.volume is None:
        message = f"{model.source}: the block size does not show in the file, and tonnes depend on it"
        raise InputError(f"{message}\n  Give blocks.size.", "MISSING_KEY", key="blocks.size")
    return evaluate(
        density, model, rows
    ) * placement.volume, f"{_described(density)} times the block's volume"


def _described(quantity: PerBlock) -> str:
    return quantity.key if quantity.place else f"column {quoted(quantity.rule)}"


def _only(model: BlockModel, rows: BoolArray) -> BlockModel:
    if not rows.any():
        raise InputError(f"{model.source}: blocks.mined leaves no block", "EMPTY_FILE", key="blocks.mined")
    return model.only(rows)
