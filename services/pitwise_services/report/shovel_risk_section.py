"""The part of a shovel report on breakdowns and varying throughput."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from pitwise_core.mine.shovel_case import ShovelCase, ShovelReplay
from pitwise_core.mine.shovel_risk import SHIFT_HOURS, ShovelRisk
from pitwise_core.mine.shovel_summary import main_causes
from pitwise_services.report.charts import INK, axis, chart, colour, line, period_axis, steps
from pitwise_services.report.page import (
    Headline,
    Html,
    folded,
    heading,
    headlines,
    paragraph,
    side_by_side,
    table,
)

_MOST_FACES = 10
_UNITS = {"pct": "%", "kt": "kt", "h": "h"}


def risk_parts(
    case: ShovelCase, replay: ShovelReplay, risk: ShovelRisk, labels: Mapping[str, str]
) -> list[Html]:
    """`labels` name the kinds of compliance."""
    shown = {key: label for key, label in labels.items() if replay.compliance[key] is not None}
    low, middle, high = risk.compliance.values()
    cards = [
        Headline(
            f"{label}, P50",
            f"{middle[key]:.1f}%",
            f"P10 {low[key]:.1f}%, P90 {high[key]:.1f}%, timetable {replay.compliance[key]:.1f}%",
        )
        for key, label in shown.items()
    ]
    faces, plants = risk.faces, [_feed_chart(case, risk, index) for index in range(len(case.plants))]
    return [
        headlines(cards),
        paragraph(main_causes(risk)),
        paragraph(
            f"From {len(risk.runs):,} runs; one in ten is worse than P10. Shovels keep to their own tasks "
            "and nobody plans again, so no run beats the timetable. Utilisation is taken to include the mean "
            f"downtime. Throughput is drawn for each shift of {SHIFT_HOURS:g} hours.",
            "note",
        ),
        side_by_side([_spread_chart(risk, shown), *plants]),
        heading("Shovels, by what they cost"),
        _table(risk.shovels),
        paragraph(
            "Means over the runs. Spread is the share of the variance in tonnes left undug. The last column "
            "is what the whole fleet regains if this shovel alone works as the timetable assumes.",
            "note",
        ),
        heading("Faces, by their share of the spread"),
        _table(faces.slice(0, _MOST_FACES)),
        paragraph("Held up is the time for which shovels stood waiting on this face.", "note"),
        folded("The other faces", _table(faces.slice(_MOST_FACES))) if len(faces) > _MOST_FACES else Html(""),
        folded("How often each plant's limits are met", _table(risk.plants)),
    ]


def _table(rows: pa.Table) -> Html:
    """A column's unit moves from its name to its heading."""
    parts = [name.rpartition("_") for name in rows.column_names]
    names = [stem if end in _UNITS else stem + joint + end for stem, joint, end in parts]
    return table(rows.rename_columns(names), {stem: _UNITS[end] for stem, _, end in parts if end in _UNITS})


def _spread_chart(risk: ShovelRisk, labels: Mapping[str, str]) -> Html:
    levels = np.arange(1, 100)
    traces = [
        line(
            label, np.percentile(risk.runs[f"{key}_pct"].to_numpy(), levels).round(2), 100 - levels, colour(n)
        )
        for n, (key, label) in enumerate(labels.items())
    ]
    axes = {"xaxis": axis("Compliance (% of target)"), "yaxis": axis("% of runs", range=[0, 100])}
    return (
        chart("Chance of at least this compliance", traces, **axes, hovermode="closest")
        if traces
        else Html("")
    )


def _feed_chart(case: ShovelCase, risk: ShovelRisk, index: int) -> Html:
    plant, count = case.plants[index], len(case.period_hours)
    rows = risk.plants.slice(index * count, count)
    periods, edge = rows["period"], {"mode": "lines", "line": {"width": 0}}
    band = {"fill": "tonexty", "fillcolor": "rgba(0,114,178,0.2)"}
    traces = [
        steps("P90", periods, rows["p90_kt"]) | edge | {"showlegend": False},
        steps("P10 to P90", periods, rows["p10_kt"]) | edge | band,
        steps("P50", periods, rows["p50_kt"], colour(0), "solid"),
        steps("Timetable", periods, rows["planned_kt"], INK),
    ]
    if any(plant.minimum_kt):
        traces.append(steps("Minimum", periods, plant.minimum_kt, colour(5), "dot"))
    axes = {"xaxis": period_axis(count), "yaxis": axis("kt", rangemode="tozero")}
    return chart(f"Simulated feed to {plant.name}", traces, **axes)
