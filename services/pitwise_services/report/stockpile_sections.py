"""Stockpile levels and trucks, period by period."""

from collections.abc import Iterator

import pyarrow as pa

from pitwise._results import Results
from pitwise_services.report import charts
from pitwise_services.report.charts import INK, axis, bars, chart, line, period_axis, steps
from pitwise_services.report.page import Html, Section, folded, label, side_by_side, table
from pitwise_services.report.schedule_sections import money_units, where

_FLOWS = ("added", "reclaimed", "stock")


def stockpiles_section(results: Results) -> Section:
    levels = results.tables.get("stockpiles")
    if levels is None:
        return Section("Stockpiles", [])
    grades = {name: unit for name, unit in results.units.items() if name.endswith("_grade")}
    units = {f"{flow}_{name}": unit for flow in _FLOWS for name, unit in grades.items()}
    figures = [
        figure
        for name in dict.fromkeys(levels["stockpile"].to_pylist())
        for figure in _pile_charts(name, where(levels, "stockpile", name), units)
    ]
    details = folded("Table by period", table(levels, units | dict.fromkeys(_FLOWS, "t")))
    return Section("Stockpiles", [side_by_side(figures), details])


def _pile_charts(name: str, rows: pa.Table, units: dict[str, str]) -> Iterator[Html]:
    period, time = rows["period"], period_axis(len(rows))
    colours = dict(zip(_FLOWS, (*charts.COLOURS[:2], INK), strict=True))
    tonnes = [
        bars("added", period, rows["added"], colours["added"]),
        bars("reclaimed", period, -rows["reclaimed"].to_numpy(), colours["reclaimed"]),
        line("stock at the end", period, rows["stock"], INK),
    ]
    yield chart(f"Level of {name}", tonnes, xaxis=time, yaxis=axis("Tonnes", rangemode="tozero"))
    for column in rows.column_names:
        if column.startswith("stock_") and rows[column].null_count < len(rows):
            grade = column.removeprefix("stock_")
            traces = [line(flow, period, rows[f"{flow}_{grade}"], colours[flow]) for flow in _FLOWS]
            scale = axis(label(grade, units.get(column, "")), rangemode="tozero")
            yield chart(f"Grade of {name}: {grade.removesuffix('_grade')}", traces, xaxis=time, yaxis=scale)


def fleet_section(results: Results) -> Section:
    fleet = results.tables.get("fleet")
    if fleet is None:
        return Section("Trucks", [])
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
            chart(f"Fleet: {name}", traces, xaxis=period_axis(len(rows)), yaxis=scale, barmode="group")
        )
    details = folded("Table by period", table(fleet, {"cost": money_units(results)["cash"]}))
    return Section("Trucks", [side_by_side(figures), details])
