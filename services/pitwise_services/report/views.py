"""The section that shows the pit in 3D, in plan and in section, period by period."""

import math
from typing import Any

import numpy as np

from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.results import Layer, Results
from pitwise_services.report.charts import ALERT
from pitwise_services.report.page import Html, PageSection, data, paragraph
from pitwise_services.report.periods import period_count, period_names
from pitwise_services.report.volume import Volume

MOST_MARKS = 4000  # Per rule.
MOST_GRADES = 4


def views_section(results: Results, model: BlockModel, *, main: bool = True) -> PageSection:
    """The main views offer grades, and open on the pit from above. Any others open on a bench."""
    layers = {
        name: layer
        for name, layer in results.layers.items()
        if len(layer.rows) and (layer.ordered or len(layer.names) > 1)
    }
    if not layers or np.isnan(model.x[0]):
        return PageSection("The pit", [])
    grid = model.grid.scaled(1 / model.metres_per_unit)
    volume = Volume(
        model, np.concatenate([*(each.rows for each in layers.values()), *results.offenders.values()])
    )
    # A turned model is drawn along its own axes.
    corner = (0, 0, grid.origin[2]) if grid.rotation else grid.origin
    x, y, z = (
        (start + (np.array(cells) + 0.5) * size).round(2).tolist()
        for start, cells, size in zip(corner, volume.window, grid.size, strict=True)
    )
    marks, first = _marks(results, volume, corner, grid.size), next(iter(layers.values()))
    products = results.study.products[:MOST_GRADES] if results.study and main else ()
    content = {
        "axes": [x, y, z],
        "size": [size * cells.step for size, cells in zip(grid.size, volume.window, strict=True)],
        "turned": {"origin": grid.origin, "degrees": grid.rotation} if grid.rotation else None,
        "titles": axis_titles(results, model),
        "layers": [volume.layer(name, layer) for name, layer in layers.items()],
        "grades": [grades for product in products if (grades := volume.grades(product))],
        "digging": _digging(results, volume),
        "marks": marks,
        "focus": _focus(first, marks, volume),
        "bench": len(z) if main or marks else int(np.median(volume.indices(first.rows)[:, 2])),
        "rock": "#d9d5cd",
        "alert": ALERT,
    }
    step = max(cells.step for cells in volume.window)
    offenders = sum(map(len, results.offenders.values()))
    notes = [
        f"{len(marks):,} of the {offenders:,} violations are marked. " * (len(marks) < offenders),
        f"One column of blocks in {step} is drawn each way. " * (step > 1),
        "Grades are in place. " * bool(products),
        f"The model's y axis points to azimuth {grid.rotation:g}°." * bool(grid.rotation),
    ]
    views = Html(f'<div class="views">{_markup()}{data(content, "volume")}</div>')
    return PageSection("The pit", [views, paragraph("".join(notes), "note")])


def _markup() -> str:
    def slider(name: str) -> str:
        return f'<span data-part="{name}-label"></span><input type="range" data-part="{name}">'

    def cut(title: str, name: str, style: str) -> str:
        return (
            f'<figure><figcaption>{title}</figcaption><label class="controls">{slider(f"{name}-at")}</label>'
            f'<div class="chart {style}" data-part="{name}"></div></figure>'
        )

    return (
        f'<div class="toolbar"><div class="controls"><label class="controls stage">{slider("stage")}</label>'
        '<label>Colour by <select data-part="layer"></select></label></div>'
        '<div class="controls key" data-part="key"></div><p class="note" data-part="partly"></p></div>'
        "<figure><figcaption>The pit as it is dug</figcaption>"
        '<div class="chart solid" data-part="solid"></div>'
        '<canvas class="still" data-part="still"></canvas></figure>'
        f'<div class="columns">{cut("Plan", "plan", "map")}'
        f"<div>{cut('Section along x', 'along-x', 'cut')}"
        f"{cut('Section along y', 'along-y', 'cut')}</div></div>"
    )


def _digging(results: Results, volume: Volume) -> dict[str, Any] | None:
    """What the slider steps through, where there is a schedule."""
    if results.schedule is None:
        return None
    periods, dates = period_count(results), period_names(results)
    names = [f"{t + 1} ({dates[t]})" if dates else str(t + 1) for t in range(periods)]
    last = int(results.schedule.period.max(initial=-1)) + 1
    return volume.digging(results.schedule, periods) | {"names": names[:last]}


def axis_titles(results: Results, model: BlockModel) -> list[str]:
    if results.study is None:
        return ["x", "y", "z"]  # MineLib gives grid indices.
    return [*(("Model x", "Model y") if model.grid.rotation else ("Easting", "Northing")), "Elevation"]


def _focus(layer: Layer, marks: list[dict[str, Any]], volume: Volume) -> list[int]:
    """For the sections to pass through: the most central violation, or else the middle of the pit's floor."""
    if marks:
        cells = np.array([mark["cell"] for mark in marks])
    else:
        cells = volume.indices(layer.rows)
        cells = cells[cells[:, 2] == cells[:, 2].min()]
    return list(cells[abs(cells - cells.mean(axis=0)).sum(axis=1).argmin()].tolist())


def _marks(
    results: Results, volume: Volume, corner: tuple[float, ...], size: tuple[float, ...]
) -> list[dict[str, Any]]:
    marks, model = [], volume.model
    for rule, offenders in results.offenders.items():
        rows = offenders[:: math.ceil(len(offenders) / MOST_MARKS)]
        centres = (np.column_stack(model.grid.indices(model.cell[rows])) + 0.5) * size + corner
        marks += [
            {"rule": rule, "at": at, "cell": cell}
            for at, cell in zip(centres.round(2).tolist(), volume.indices(rows).tolist(), strict=True)
        ]
    return marks
