"""Pit, cave or both: the comparison, the footprint, and a section through the two mines."""

from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_core.mine.cave_plan import BOTH, CAVE, PIT
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.results import Results
from pitwise_services.report import charts
from pitwise_services.report.charts import GREY, INK, axis, bars, chart, line
from pitwise_services.report.page import (
    Html,
    PageSection,
    amount,
    folded,
    heading,
    paragraph,
    side_by_side,
    table,
)
from pitwise_services.report.periods import period_count
from pitwise_services.report.totals import where

_FILLS = {BOTH: charts.COLOURS[2], CAVE: charts.COLOURS[1], PIT: charts.COLOURS[0]}
_ROCK, _PILLAR = "#e8ecef", "#5b6670"
_MONEY = ("development", "pit_npv", "cave_npv", "npv", "bound", "worth")


def transition_section(results: Results, model: BlockModel) -> PageSection:
    if "levels" not in results.tables:
        return PageSection("Transition", [])
    levels, money = results.tables["levels"], results.units.get("money", "")
    units = dict.fromkeys(_MONEY, money)
    figures = [_by_level(levels, money), _by_option(levels, money)]
    if "footprint" in results.tables:
        figures += [_footprint(results), _section(results, model)]
    skipped = "A level is skipped where its bound shows that it cannot beat the best by more than the gap."
    replanned = (
        "The chosen plan, against the same level and direction planned anew. Each plan has its own gap."
    )
    return PageSection(
        "Transition",
        [
            paragraph(_choice(levels, money)),
            side_by_side(figures),
            folded("Table by level", Html(table(levels, units) + paragraph(skipped, "note"))),
            heading("What each option is worth"),
            table(results.tables["options"], units),
            paragraph(replanned, "note"),
        ],
    )


def _best_of_each(levels: pa.Table) -> dict[str, float]:
    planned = sorted(
        (row for row in levels.to_pylist() if row["npv"] is not None), key=lambda row: row["npv"]
    )
    return {row["option"]: row["npv"] for row in planned}


def _choice(levels: pa.Table, money: str) -> str:
    (chosen,) = where(levels, "status", "chosen").to_pylist()
    words = f"The best choice is the {chosen['option']}"
    if chosen["level"] is not None:
        words += (
            f", undercut at elevation {chosen['level']:.10g} and advancing to azimuth {chosen['advance']:g}"
        )
    margins = [
        f"the {option} by {amount(chosen['npv'] - npv, money)}"
        for option, npv in _best_of_each(levels).items()
        if option != chosen["option"]
    ]
    return f"{words}. It beats {' and '.join(margins)}." if margins else f"{words}."


def _by_level(levels: pa.Table, money: str) -> Html:
    traces = []
    for option in (BOTH, CAVE):
        rows, fill = where(levels, "option", option), _FILLS[option]
        hollow = {
            "mode": "lines+markers",
            "marker": {"symbol": "circle-open", "size": 7},
            "showlegend": False,
        }
        traces += [
            line(option, rows["level"], rows["npv"], fill, mode="markers", marker={"size": 12}),
            line(f"{option}, bound", rows["level"], rows["bound"], fill, "dot", **hollow),
        ]
    elevations = where(levels, "option", BOTH)["level"].to_pylist()
    if (alone := _best_of_each(levels).get(PIT)) is not None:
        traces.append(line(PIT, elevations, [alone] * len(elevations), _FILLS[PIT], "dash"))
    across = axis("Undercut elevation", tickvals=elevations, exponentformat="none")
    return chart(
        "NPV by level; dotted lines are the bounds",
        traces,
        xaxis=across,
        yaxis=axis(money, rangemode="tozero"),
    )


def _by_option(levels: pa.Table, money: str) -> Html:
    traces = [
        bars(option, [option], [npv], _FILLS[option], text=[charts.text(amount(npv, money))])
        for option, npv in _best_of_each(levels).items()
    ]
    return chart("The best plan of each kind", traces, yaxis=axis(money), showlegend=False)


def _footprint(results: Results) -> Html:
    rows, periods = results.tables["footprint"], period_count(results)
    opens = np.nan_to_num(rows["opens"].to_numpy().astype(float))
    x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
    size = float(np.clip(210 / np.sqrt(max(len(rows), 1)), 3, 24))
    colours = {
        "color": charts.plain(opens[opens > 0]),
        "colorscale": "Viridis",
        "cmin": 1,
        "cmax": max(periods, 2),
        "colorbar": {"title": {"text": "Period"}, "thickness": 12},
    }
    hover = "opens in period %{marker.color}<extra></extra>"
    never = {"size": size, "symbol": "circle-open"}
    traces = [
        line("opened", x[opens > 0], y[opens > 0], INK, mode="markers", marker={"size": size} | colours,
             hovertemplate=hover, showlegend=False),
        line("never opened", x[opens == 0], y[opens == 0], GREY, mode="markers", marker=never),
    ]  # fmt: skip
    return chart("Footprint, by the period in which a drawpoint opens", traces, **_to_scale("East", "North"))


def _section(results: Results, model: BlockModel) -> Html:
    """Along the row of blocks that cuts most of both mines."""
    grid, layer = model.grid, results.layers["mine"]
    i, j, k = grid.indices(model.cell)
    weights = 1 / np.bincount(layer.classes, minlength=3).clip(1)[layer.classes]
    row = int(np.bincount(j[layer.rows], weights, grid.shape[1]).argmax())
    cells = np.full((grid.shape[2], grid.shape[0]), np.nan)
    cells[k[j == row], i[j == row]] = 3
    cut = j[layer.rows] == row
    cells[k[layer.rows[cut]], i[layer.rows[cut]]] = layer.classes[cut]
    fills, names = (_FILLS[PIT], _PILLAR, _FILLS[CAVE], _ROCK), [*layer.names, "rock left"]
    picture = {
        "type": "heatmap",
        "z": [charts.plain(bench) for bench in cells],
        "x0": grid.size[0] / 2,
        "dx": grid.size[0],
        "y0": grid.origin[2] + grid.size[2] / 2,
        "dy": grid.size[2],
        "zmin": -0.5,
        "zmax": 3.5,
        "colorscale": [[(n + edge) / 4, fill] for n, fill in enumerate(fills) for edge in (0, 1)],
        "colorbar": {"tickvals": [0, 1, 2, 3], "ticktext": names, "thickness": 12, "len": 0.6},
        "hoverinfo": "x+y",
    }
    title = f"Section {(row + 0.5) * grid.size[1]:g} m along the model's y axis"
    return chart(title, [picture], **_to_scale("Along the model's x axis", "Elevation"))


def _to_scale(across: str, up: str) -> dict[str, Any]:
    plain = {"exponentformat": "none", "showgrid": False, "zeroline": False, "constrain": "domain"}
    return {
        "xaxis": axis(f"{across} (m)", **plain),
        "yaxis": axis(f"{up} (m)", scaleanchor="x", **plain),
        "hovermode": "closest",
    }
