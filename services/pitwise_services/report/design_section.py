"""The stages as drawn: shell against design, and the pit in 3D and in plan after each stage."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.drawing import Drawing, GroundHeights
from pitwise_core.mine.model import BlockModel, turn_clockwise
from pitwise_core.mine.results import Results
from pitwise_services.report.page import Html, PageSection, data, paragraph
from pitwise_services.report.result_table import result_table
from pitwise_services.report.views import axis_titles
from pitwise_services.report.volume import packed

_UNIT = 0.1  # Metres: positions are stored as whole numbers of it.
_MARKUP = (
    '<div class="controls"><label class="controls stage"><span data-part="label"></span>'
    '<input type="range" data-part="stage"></label></div>'
    '<figure><figcaption>The drawn pit</figcaption><div class="chart solid" data-part="solid"></div>'
    '<canvas class="still" data-part="still"></canvas></figure>'
    '<figure><figcaption>Plan</figcaption><div class="chart map drawn" data-part="plan"></div></figure>'
)


def design_section(results: Results, model: BlockModel) -> PageSection:
    drawing, parts = results.drawing, []
    if stages := results.tables.get("design"):
        shell, drawn = (
            [sum(stages[f"{kind}_{name}"].to_pylist()) for name in ("tonnes", "ore", "value")]
            for kind in ("shell", "design")
        )
        shares = [
            f"{own / whole:.1%}" if whole > 0 else "none" for own, whole in zip(drawn, shell, strict=True)
        ]
        words = "The stages hold {} of their shells' rock, {} of the ore and {} of the value.".format(*shares)
        note = "A block counts by its centre. Values are undiscounted, each block at its best destination."
        parts += [paragraph(words), result_table(results, stages), paragraph(note, "note")]
    if drawing and drawing.ground and drawing.stages:
        content = _content(drawing, drawing.ground, model)
        content |= {"names": results.layers["pushback"].names, "titles": axis_titles(results, model)}
        parts.append(Html(f'<div class="views design">{_MARKUP}{data(content, "drawing")}</div>'))
    return PageSection("Stages as drawn", parts)


def _content(drawing: Drawing, ground: GroundHeights, model: BlockModel) -> dict[str, Any]:
    """A turned model is drawn along its own axes, as in the views of its blocks."""
    grid, lowest = model.grid, float(ground.elevation.min()) - 1
    corner = np.array([*ground.corner, lowest])
    shown = corner + ((0, 0, 0) if grid.rotation else (*grid.origin[:2], 0))

    def lines(kinds: Iterator[tuple[int, FloatArray]]) -> dict[str, Any]:
        """Rows of x, y, z, the stage that draws the point, and the first to dig it away. 0 ends a line."""
        rows = [np.zeros((0, 5))]
        for stage, line in kinds:
            x, y = turn_clockwise(line[:, 0] - grid.origin[0], line[:, 1] - grid.origin[1], -grid.rotation)
            points = np.column_stack([x, y, line[:, 2]]) - corner
            until = _dug_away_by(ground, points + np.array([0, 0, lowest]), stage)
            rows += [
                np.column_stack([points.clip(min=0) / _UNIT, np.full(len(x), stage + 1), until]),
                np.zeros((1, 5)),
            ]
        return packed(np.vstack(rows).round().astype(np.int64).ravel())

    stages = list(enumerate(drawing.stages))
    return {
        "corner": (shown / model.metres_per_unit).tolist(),
        "unit": _UNIT / model.metres_per_unit,
        "step": ground.step / model.metres_per_unit,
        "shape": ground.elevation.shape[:0:-1],
        "ground": packed(((ground.elevation - lowest) / _UNIT).round().astype(np.int64).ravel()),
        "toes": lines((n, line) for n, own in stages for bench in own.benches for line in bench.toes),
        "crests": lines((n, line) for n, own in stages for bench in own.benches for line in bench.crests),
        "ramps": lines((n, line) for n, own in stages for line in own.ramp_edges),
    }


def _dug_away_by(ground: GroundHeights, points: FloatArray, stage: int) -> FloatArray:
    """The number, from 1, of the first later stage to dig each point away."""
    i, j = (
        (points[:, axis] / ground.step).round().astype(int).clip(0, ground.elevation.shape[2 - axis] - 1)
        for axis in (0, 1)
    )
    heights = ground.elevation[stage + 1 :]
    # A toe is gone with the face above it, though the floor there may stay.
    rows, columns = (
        np.clip(n + np.arange(-2, 3)[:, None], 0, last - 1)
        for n, last in zip((j, i), heights.shape[1:], strict=True)
    )
    relief = np.ptp(heights[:, rows[:, None], columns[None, :]], axis=(1, 2))
    stands = (heights[:, j, i] > heights[0, j, i] - 1) & (relief >= relief[0] / 4)
    return np.asarray(stage + 1 + stands.sum(axis=0))
