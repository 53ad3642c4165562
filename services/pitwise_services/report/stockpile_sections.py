"""Stockpile levels and trucks, period by period."""

from collections.abc import Iterator

import pyarrow as pa

from pitwise_core.mine.results import Results
from pitwise_services.report import charts
from pitwise_services.report.charts import INK, axis, bars, chart, line, steps
from pitwise_services.report.columns import PILE_FLOWS, column_units
from pitwise_services.report.page import Html, PageSection, folded, label, side_by_side
from pitwise_services.report.periods import time_axis
from pitwise_services.report.result_table import result_table
from pitwise_services.report.totals import where


def stockpiles_section(results: Results) -> PageSection:
    levels = results.tables.get("stockpiles")
    if levels is None:
        return PageSection("Stockpiles", [])
    figures = [
        figure
        for name in dict.fromkeys(levels["stockpile"].to_pylist())
        for figure in _pile_charts(results, name, where(levels, "stockpile", name))
    ]
    details = folded("Table by period", result_table(results, levels, "stockpile"))
    return PageSection("Stockpiles", [side_by_side(figures), details])


def _pile_charts(results: Results, name: str, rows: pa.Table) -> Iterator[Html]:
    period, time, units = rows["period"], time_axis(results), column_units(results)
    colours = dict(zip(PILE_FLOWS, (*charts.COLOURS[:2], INK), strict=True))
    tonnes = [
        bars("added", period, rows["added"], colours["added"]),
        bars("reclaimed", period, -rows["reclaimed"].to_numpy(), colours["reclaimed"]),
        line("stock at the end", period, rows["stock"], INK),
    ]
    yield chart(f"Level of {name}", tonnes, xaxis=time, yaxis=axis("Tonnes, diluted", rangemode="tozero"))
    for column in rows.column_names:
        if column.startswith("stock_") and rows[column].null_count < len(rows):
            grade = column.removeprefix("stock_")
            traces = [line(flow, period, rows[f"{flow}_{grade}"], colours[flow]) for flow in PILE_FLOWS]
            scale = axis(label(grade, units.get(column, "")), rangemode="tozero")
            yield chart(f"Grade of {name}: {grade.removesuffix('_grade')}", traces, xaxis=time, yaxis=scale)


def fleet_section(results: Results) -> PageSection:
    fleet = results.tables.get("fleet")
    if fleet is None:
        return PageSection("Trucks", [])
    figures = []
    for name in dict.fromkeys(fleet["fleet"].to_pylist()):
        rows = where(fleet, "fleet", name)
        period = rows["period"]
        traces = [
            bars("needed", period, rows["needed"], charts.COLOURS[0]),
            bars("bought", period, rows["bought"], charts.COLOURS[1]),
            steps("in the fleet", period, rows["trucks"]),
        ]
        scale = axis("Trucks", rangemode="tozero", dtick=1 + max(rows["trucks"].to_pylist()) // 8)
        figures.append(
            chart(f"Fleet: {name}", traces, xaxis=time_axis(results), yaxis=scale, barmode="group")
        )
    details = folded("Table by period", result_table(results, fleet, "fleet"))
    return PageSection("Trucks", [side_by_side(figures), details])
