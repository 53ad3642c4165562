"""Drawn stages, read back from a results folder."""

from dataclasses import replace

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.drawing import Drawing, Ramp, StageDrawing
from pitwise_core.mine.labels import category_key
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.tables import Table
from pitwise_services.audit.phases import comes_before
from pitwise_services.audit.plan_file import named_blocks, refuse_rows


def read_drawn_stages(
    model: BlockModel, labels: PushbackDesign, shells: Table, ramps: Table, stages: Table | None = None
) -> PushbackDesign:
    """From shells.csv and ramps.csv. `labels` gives the shells, and any pushbacks that the study names."""
    column = ramps.require("pushback")
    names = labels.names if labels.designed else tuple(dict.fromkeys(ramps.texts(column)))
    on_ramp = _stage_of_rows(ramps, names)
    points = np.column_stack([ramps.numbers(ramps.require(name)) for name in ("x", "y", "z", "width")])
    lines = [points[on_ramp == stage] * model.metres_per_unit for stage in range(len(names))]
    stage = _stage_of_rows(shells, names)
    listed = np.flatnonzero(stage >= 0)
    entry, rows = named_blocks(shells, model, listed)
    of_block = np.full(model.rows, -1, np.int32)
    of_block[rows] = stage[listed[entry]]
    nothing = np.zeros((0, 3))
    drawn = (
        StageDrawing(Ramp(line[:, :3], line[:, 3]), (), (), nothing, nothing.astype(np.int32))
        for line in lines
    )
    given = labels if labels.designed else replace(labels, names=names, waits_for=((),) * len(names))
    return PushbackDesign(
        labels.shells,
        of_block,
        names,
        _waits_for(model, of_block, lines, given),
        designed=True,
        pits=labels.pits if labels.designed or stages is None else _pits(stages, names),
        hanging=True,
        drawing=Drawing(
            tuple(drawn), labels.of_block if labels.designed else np.full(model.rows, -1, np.int32)
        ),
    )


def _pits(stages: Table, names: tuple[str, ...]) -> tuple[str, ...]:
    labels = stages.labels(stages.require("pit"))
    pits = dict(zip(_stage_of_rows(stages, names).tolist(), labels.codes.tolist(), strict=True))
    return tuple([*labels.names, ""][pits.get(stage, -1)] for stage in range(len(names)))


def _stage_of_rows(table: Table, names: tuple[str, ...]) -> IntArray:
    """-1 for a blank. A written name may start with an apostrophe, so as not to be read as a formula."""
    column = table.require("pushback")
    known = {category_key(f"{mark}{name}"): number for mark in ("'", "") for number, name in enumerate(names)}
    labels = table.labels(column)
    stage = np.array([*(known.get(category_key(name), -2) for name in labels.names), -1])[labels.codes]
    advice = "Check the plan with the study that it was made for."
    wanted = "a pushback of the study that has a ramp"
    refuse_rows(table, column, np.flatnonzero(stage == -2), wanted, advice, "UNKNOWN_PUSHBACK")
    return np.asarray(stage)


def _waits_for(
    model: BlockModel, of_block: IntArray, lines: list[FloatArray], given: PushbackDesign
) -> tuple[tuple[int, ...], ...]:
    """Those stated, and the earlier stages that lie straight above a stage or over its road."""
    from scipy.spatial import KDTree

    grid, count, rows = model.grid, len(lines), np.flatnonzero(of_block >= 0)
    bench, column = np.divmod(model.cell[rows], grid.shape[0] * grid.shape[1])
    x, y, z = grid.centres(model.cell[rows])
    waits: BoolArray = comes_before(given)
    order: list[int] = []
    while len(order) < count:
        order.append(
            next(s for s in range(count) if s not in order and set(given.waits_for[s]) <= set(order))
        )
    for stage in order:
        line = lines[stage]
        lowest = np.full(grid.shape[0] * grid.shape[1], grid.shape[2])
        np.minimum.at(lowest, column[of_block[rows] == stage], bench[of_block[rows] == stage])
        above = bench > lowest[column]
        if len(line):
            away, point = KDTree(line[:, :2]).query(np.column_stack([x, y]))
            above |= (away <= line[point, 3] / 2 + np.hypot(*grid.size[:2])) & (z > line[point, 2])
        earlier = np.intersect1d(of_block[rows[above]], order[: order.index(stage)]).astype(int)
        waits[stage, earlier] = True
        waits[stage] |= waits[waits[stage]].any(axis=0)
    direct = waits & ~(waits @ waits)
    return tuple(
        tuple(sorted({*own, *np.flatnonzero(more).tolist()}))
        for own, more in zip(given.waits_for, direct, strict=True)
    )
