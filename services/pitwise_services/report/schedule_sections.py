"""A schedule through time: production, grades and limits, and then its cash."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pitwise_core.mine.results import Results
from pitwise_services.report import charts
from pitwise_services.report.cash_flow_section import cash_flow_section
from pitwise_services.report.charts import ALERT, INK, axis, bars, chart, line, steps
from pitwise_services.report.columns import column_units
from pitwise_services.report.page import Html, PageSection, folded, label, paragraph, side_by_side
from pitwise_services.report.periods import time_axis, worked_rows
from pitwise_services.report.result_table import result_table
from pitwise_services.report.totals import where

MOST_LIMIT_CHARTS = 12


def schedule_sections(results: Results, bound: float | None) -> list[PageSection]:
    if "periods" not in results.tables:
        return []
    return [_production(results), _limits(results), cash_flow_section(results, bound)]


def _production(results: Results) -> PageSection:
    periods = results.tables["periods"]
    names = list(dict.fromkeys(periods["destination"].to_pylist()))
    flows = [
        (name, where(periods, "destination", name), fill)
        for name, fill in zip(names, charts.class_colours(names), strict=True)
    ]
    time = time_axis(results)

    def by_destination(title: str, column: str, draw: Any) -> Html:
        traces = [
            draw(f"destination {name}" if name.isdigit() else name, rows["period"], rows[column], fill)
            for name, rows, fill in flows
            if any(rows[column].to_pylist())
        ]
        scale = axis(label(column, column_units(results).get(column, "")), rangemode="tozero")
        return chart(title, traces, xaxis=time, yaxis=scale, showlegend=len(flows) > 1) if traces else Html()

    figures = [by_destination("Rock mined, by destination", periods.column_names[2], bars)]
    if "reclaimed" in periods.column_names:
        figures.append(by_destination("Reclaimed from the piles, by plant", "reclaimed", bars))
    for column in periods.column_names:
        subject, _, kind = column.rpartition("_")
        if kind == "grade":
            figures.append(by_destination(f"Feed grade: {subject}", column, line))
        elif kind == "metal":
            figures.append(by_destination(f"Recovered: {subject}", column, bars))
    note = "Tonnes leave the pit in that period. Feed is all that is received, from the pit and the piles."
    shown = result_table(results, worked_rows(periods), "destination")
    details = folded(
        "Table by period and destination", Html(paragraph(note * bool(results.study), "note") + shown)
    )
    return PageSection("Production", [side_by_side(figures), details])


def _limits(results: Results) -> PageSection:
    limits = results.tables["limits"]
    if not len(limits):
        return PageSection("Limits", [])
    figures = list(_limit_charts(results))
    more = "Only the first limits are drawn; the table has them all." * (len(figures) > MOST_LIMIT_CHARTS)
    prices = "A shadow price is the NPV gained for each unit that the limit rises in that period."
    return PageSection(
        "Limits",
        [
            side_by_side(figures[:MOST_LIMIT_CHARTS]),
            paragraph(more, "note"),
            folded(
                "Table of limits and shadow prices",
                Html(paragraph(prices, "note") + result_table(results, limits, totals=False)),
            ),
        ],
    )


def _limit_charts(results: Results) -> Iterator[Html]:
    time = time_axis(results)
    for kind in results.details["limit kinds"].to_pylist():
        if kind["name"].startswith("side."):
            continue  # MineLib's side rows belong to no period.
        if kind["name"].startswith("destinations.") and kind["name"].endswith(".capacity"):
            continue  # It is drawn with the dumps.
        rows = where(results.tables["limits"], "name", kind["name"])
        period, value = rows["period"], rows["value"]
        traces = [(line if kind["ratio"] else bars)("plan", period, value, charts.COLOURS[0])]
        for end, title, dash in (("max", "maximum", "dash"), ("min", "minimum", "dot")):
            if rows[end].null_count < len(rows):
                traces.append(steps(title, period, rows[end], INK, dash))
        if missed := rows.take(np.array(kind["missed"], np.int64)):
            cross = {"symbol": "x", "size": 11, "color": ALERT, "line": {"color": "#fff", "width": 1}}
            traces.append(
                line("missed", missed["period"], missed["value"], ALERT, mode="markers", marker=cross)
            )
        scale = axis("Tonnes" if kind["unit"] == "t" else kind["unit"], rangemode="tozero")
        yield chart(kind["name"] + " (soft)" * kind["soft"], traces, xaxis=time, yaxis=scale)
