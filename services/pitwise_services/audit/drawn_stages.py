"""Stages as drawn: their tables and their checks."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from pitwise_core.mine.drawing import Drawing
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study import evaluate, slope_zones
from pitwise_core.study.spec import Benching, StudySpec
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.ledger import totals
from pitwise_services.audit.phases import comes_before
from pitwise_services.audit.ramps import check_ramps
from pitwise_services.audit.sources import Source, at_best, ledger_of

_WALL_BENCHES = (2, 4, 8)  # The heights over which a wall is measured.
_WALL_LEEWAY = 0.9  # Of its setback: outlines are rounded, and berms taper at the ramp.


def drawn_tables(
    source: Source, model: BlockModel, design: PushbackDesign | None, found: Findings
) -> dict[str, pa.Table]:
    """ramps.csv and design.csv, if there is a drawing. It also checks the drawing."""
    if design is None or design.drawing is None or not isinstance(source, StudySpec) or not source.design:
        return {}
    ramps = _ramps_table(model, design.names, design.drawing)
    check_ramps(source.design, model, design, ramps, found)
    _check_setbacks(source.design.benching, model, design, found)
    _check_overall_angle(source, model, design, found)
    shells = design.drawing.shell_of_block
    if not (shells >= 0).any():
        return {"ramps": ramps}
    columns = {"pushback": pa.array(design.names, pa.string())}
    for kind, of_block in (("shell", shells), ("design", design.of_block)):
        rows = np.flatnonzero(of_block >= 0)
        ledger, tonnes = ledger_of(source, model, at_best(source, model, rows)), model.tonnes[rows]
        for name, amounts in (("tonnes", tonnes), ("ore", tonnes * ledger.ore), ("value", ledger.cash)):
            columns[f"{kind}_{name}"] = totals(of_block[rows], amounts, len(design.names))
    return {"ramps": ramps, "design": pa.table(columns)}


def _ramps_table(model: BlockModel, names: tuple[str, ...], drawing: Drawing) -> pa.Table:
    rows = [np.column_stack([stage.ramp.points, stage.ramp.width]) for stage in drawing.stages]
    figures = model.in_file_units(np.vstack([np.zeros((0, 4)), *rows])).round(3)
    pushback = pa.array([name for name, own in zip(names, rows, strict=True) for _ in own], pa.string())
    return pa.table({"pushback": pushback} | dict(zip(("x", "y", "z", "width"), figures.T, strict=True)))


def _check_setbacks(benching: Benching, model: BlockModel, design: PushbackDesign, found: Findings) -> None:
    """Rock that stands above a dug block lies as far back as the steepest faces and berms would put it."""
    from scipy import ndimage

    grid, (across, along, layer) = model.grid, model.grid.size
    height, berm = benching.height or layer, evaluate(benching.berm, model)
    run = float((1 / np.tan(np.radians(evaluate(benching.face_angle, model))) + berm / height).min())
    i, j, k = grid.indices(model.cell)
    steep, waits = np.zeros(model.rows, bool), comes_before(design)
    for stage in range(len(design.names)):
        own = np.flatnonzero(design.of_block == stage)
        standing = np.zeros(grid.shape[::-1], bool)
        standing.ravel()[model.cell[np.append(waits[:, stage], True)[design.of_block]]] = True
        for level in range(k[own].min(initial=grid.shape[2]) + 1, grid.shape[2]):
            if not standing[level].any():
                continue
            away = ndimage.distance_transform_edt(~standing[level], (along, across))
            for up in {1, *(round(benches * height / layer) for benches in _WALL_BENCHES)} - {0}:
                rows = own[k[own] == level - up]
                needed = _WALL_LEEWAY * run * up * layer - berm.max() - 1
                steep[rows[away[j[rows], i[rows]] <= max(needed, 0)]] = True
    words = "lies under a wall that is steeper than its faces and berms allow"
    found.add_blocks("design.wall", np.flatnonzero(steep), np.full(steep.sum(), found.periods or 0), words)


def _check_overall_angle(
    study: StudySpec, model: BlockModel, design: PushbackDesign, found: Findings
) -> None:
    """From each stage's floor to its crest, against the steepest `slope.angle` of the rock dug.

    A stage may leave a sliver on an old wall, so the crest may stand a ramp's width further in.
    """
    from scipy import ndimage

    if study.design is None or study.slope.angle is None:
        return
    grid, (across, along, layer) = model.grid, model.grid.size
    profiles, zone = slope_zones(replace(study.slope, benching=None), model)
    ceiling = np.array([max(profile.angles) for profile in profiles])[zone]
    i, j, k = grid.indices(model.cell)
    top = np.full(grid.shape[:2], -1)
    np.maximum.at(top, (i, j), k)
    waits, steep = comes_before(design), np.zeros(model.rows, bool)
    for stage in np.unique(design.of_block[design.of_block >= 0]):
        own, gone = design.of_block == stage, np.append(~waits[:, stage], False)[design.of_block]
        opened = np.zeros(top.shape, bool)
        opened[i[gone], j[gone]] = True
        crest = ndimage.binary_dilation(opened) & ~opened
        floor = np.flatnonzero(own & (k == k[own].min()))
        inside = np.zeros(top.shape, bool)
        inside[i[floor], j[floor]] = True
        away = ndimage.distance_transform_edt(~inside, (across, along))
        setback = (top - k[floor[0]] - 1) * layer / np.tan(np.radians(ceiling[gone].max()))
        too_near = crest & (away + study.design.ramp.width < _WALL_LEEWAY * setback)
        steep |= too_near[i, j] & (k == top[i, j])
    words = "stands on the crest of a wall that is steeper overall than slope.angle"
    found.add_blocks("design.angle", np.flatnonzero(steep), np.full(steep.sum(), found.periods or 0), words)
