"""The pit in 3D, in plan and in section. The page cuts them all from one small volume per layer."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from pitwise._arrays import IntArray
from pitwise._model import BlockModel
from pitwise._results import Layer, Results
from pitwise_services.report.charts import ALERT, class_colours, ramp
from pitwise_services.report.page import Html, Section, data, paragraph

MOST_COLUMNS = 170  # Along x and along y; a wider pit is sampled.
MOST_MARKS = 4000  # Per rule.
_ROCK, _FIRST_CLASS = 1, 2  # Air is 0, as in views.js.

_Window = tuple[range, range, range]  # The cells shown along x, y and z.


def views_section(results: Results, model: BlockModel) -> Section:
    layers = {
        name: layer
        for name, layer in results.layers.items()
        if len(layer.rows) and (layer.ordered or len(layer.names) > 1)
    }
    if not layers or np.isnan(model.x[0]):
        return Section("The pit", [])
    grid = model.grid
    window = _window(
        model, np.concatenate([*(each.rows for each in layers.values()), *results.offenders.values()])
    )
    ground = np.zeros(grid.cells, np.uint16)
    ground[model.cell[model.tonnes > 0]] = _ROCK
    # A turned model is drawn along its own axes.
    corner = (0, 0, grid.origin[2]) if grid.rotation else grid.origin
    x, y, z = (
        (start + (np.array(cells) + 0.5) * size).round(2).tolist()
        for start, cells, size in zip(corner, window, grid.size, strict=True)
    )
    marks, first = _marks(results, model, window, corner), next(iter(layers.values()))
    volume = {
        "x": x,
        "y": y,
        "z": z,
        "bench": grid.size[2],
        "titles": _axis_titles(results, model),
        "layers": [_layer(name, layer, ground, model, window) for name, layer in layers.items()],
        "marks": marks,
        "focus": _focus(first, marks, model, window),
        "middle": int(np.median(_in_window(model, first.rows, window)[:, 2])),
        "rock": "#d9d5cd",
        "alert": ALERT,
    }
    step = max(window[0].step, window[1].step)
    offenders = sum(map(len, results.offenders.values()))
    notes = [
        f"{len(marks):,} of the {offenders:,} violations are marked. " * (len(marks) < offenders),
        f"One column of blocks in {step} is drawn each way. " * (step > 1),
        f"The model's y axis points to azimuth {grid.rotation:g}°." * bool(grid.rotation),
    ]
    views = Html(f"<div>{_markup()}{data(volume, 'volume')}</div>")
    return Section("The pit", [views, paragraph("".join(notes), "note")])


def _markup() -> str:
    def view(title: str, name: str, style: str, slider: str, label: str) -> str:
        return (
            f'<figure><figcaption>{title}</figcaption><label class="controls">'
            f'<span data-part="{label}"></span><input type="range" data-part="{slider}"></label>'
            f'<div class="chart {style}" data-part="{name}"></div></figure>'
        )

    def cut(title: str, name: str, style: str = "") -> str:
        return view(title, name, style, f"{name}-at", f"{name}-label")

    return (
        '<label class="controls">Colour by <select data-part="layer"></select></label>'
        '<div class="controls key" data-part="key"></div>'
        + view("The pit as it is dug", "solid", "solid", "stage", "stage-label")
        + f'<div class="columns">{cut("Plan", "plan", "map")}'
        + f"<div>{cut('Section along x', 'along-x', 'cut')}"
        + f"{cut('Section along y', 'along-y', 'cut')}</div></div>"
    )


def _axis_titles(results: Results, model: BlockModel) -> list[str]:
    if results.years_per_period is None:
        return ["x", "y", "z"]  # MineLib gives grid indices.
    return [*(("Model x", "Model y") if model.grid.rotation else ("Easting", "Northing")), "Elevation"]


def _window(model: BlockModel, rows: IntArray) -> _Window:
    """The box round these rows, with a margin and all the ground above."""
    i, j, k = model.grid.indices(model.cell[rows])
    spans = []
    for index, cells in zip((i, j), model.grid.shape, strict=False):
        margin = 2 + int(np.ptp(index)) // 12
        first, end = max(int(index.min()) - margin, 0), min(int(index.max()) + 1 + margin, cells)
        spans.append(range(first, end, math.ceil((end - first) / MOST_COLUMNS)))
    return spans[0], spans[1], range(max(int(k.min()) - 2, 0), model.grid.shape[2])


def _layer(name: str, layer: Layer, ground: Any, model: BlockModel, window: _Window) -> dict[str, Any]:
    cells = ground.copy()
    # Lightest first, so that a parent block takes the class of its heaviest part.
    order = np.argsort(model.tonnes[layer.rows]) if model.sub_blocked else np.arange(len(layer.rows))
    order = order[model.tonnes[layer.rows[order]] > 0]
    cells[model.cell[layer.rows[order]]] = layer.classes[order] + _FIRST_CLASS
    box = cells.reshape(model.grid.shape[::-1])[tuple(slice(r.start, r.stop, r.step) for r in window[::-1])]
    names = layer.names[: int(layer.classes.max()) + 1] if layer.ordered else layer.names
    return {
        "name": name,
        "names": names,
        "ordered": layer.ordered,
        "colours": ramp(len(names)) if layer.ordered else class_colours(names),
        "cells": base64.b64encode(zlib.compress(box.astype("<u2").tobytes(), 3)).decode(),
    }


def _in_window(model: BlockModel, rows: IntArray, window: _Window) -> IntArray:
    indices = model.grid.indices(model.cell[rows])
    return np.column_stack(
        [(index - shown.start) // shown.step for index, shown in zip(indices, window, strict=True)]
    )


def _focus(layer: Layer, marks: list[dict[str, Any]], model: BlockModel, window: _Window) -> list[int]:
    """For the sections to pass through: the most central violation, or else the middle of the pit's floor."""
    if marks:
        cells = np.array([mark["cell"] for mark in marks])
    else:
        cells = _in_window(model, layer.rows, window)
        cells = cells[cells[:, 2] == cells[:, 2].min()]
    return list(cells[abs(cells - cells.mean(axis=0)).sum(axis=1).argmin()].tolist())


def _marks(
    results: Results, model: BlockModel, window: _Window, corner: tuple[float, ...]
) -> list[dict[str, Any]]:
    marks = []
    for rule, offenders in results.offenders.items():
        rows = offenders[:: math.ceil(len(offenders) / MOST_MARKS)]
        centres = (np.column_stack(model.grid.indices(model.cell[rows])) + 0.5) * model.grid.size + corner
        cells = _in_window(model, rows, window).tolist()
        marks += [
            {"rule": rule, "at": at, "cell": cell}
            for at, cell in zip(centres.round(2).tolist(), cells, strict=True)
        ]
    return marks
