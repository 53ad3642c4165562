"""A schedule through time: production, grades, limits and cash."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise._results import Results
from pitwise_services.report import charts
from pitwise_services.report.charts import ALERT, INK, axis, bars, chart, line, period_axis, steps
from pitwise_services.report.page import Html, Section, folded, label, paragraph, side_by_side, table

MOST_LIMIT_CHARTS = 12
_COSTS = ("mining_cost", "processing_cost", "fixed_cost", "capital", "penalties")


def schedule_sections(results: Results, bound: float | None) -> list[Section]:
    if "periods" not in results.tables:
        return []
    return [_production(results), _limits(results), _cash_flow(results, bound)]


def money_units(results: Results) -> dict[str, str]:
    """The results' units, with the currency on every column of money."""
    columns = ("revenue", *_COSTS, "cash", "discounted_cash", "cumulative_npv", "best_npv", "worst_npv")
    return results.units | dict.fromkeys(columns, results.units.get("money", ""))


def where(rows: pa.Table, column: str, value: Any) -> pa.Table:
    return rows.take(np.flatnonzero([entry == value for entry in rows[column].to_pylist()]))


def _production(results: Results) -> Section:
    periods = results.tables["periods"]
    names = list(dict.fromkeys(periods["destination"].to_pylist()))
    flows = [
        (name, where(periods, "destination", name), fill)
        for name, fill in zip(names, charts.class_colours(names), strict=True)
    ]
    time = period_axis(len(results.tables["cashflow"]))

    def by_destination(title: str, column: str, draw: Any) -> Html:
        traces = [
            draw(f"destination {name}" if name.isdigit() else name, rows["period"], rows[column], fill)
            for name, rows, fill in flows
            if any(rows[column].to_pylist())
        ]
        scale = axis(label(column, results.units.get(column, "")), rangemode="tozero")
        return chart(title, traces, xaxis=time, yaxis=scale, showlegend=len(flows) > 1) if traces else Html()

    figures = [by_destination("Rock mined, by destination", periods.column_names[2], bars)]
    for column in periods.column_names:
        subject, _, kind = column.rpartition("_")
        if kind == "grade":
            figures.append(by_destination(f"Feed grade: {subject}", column, line))
        elif kind == "metal":
            figures.append(by_destination(f"Recovered: {subject}", column, bars))
    worked = periods.take(np.flatnonzero(periods.column(2).to_numpy()))
    details = folded("Table by period and destination", table(worked, money_units(results)))
    return Section("Production", [side_by_side(figures), details])


def _limits(results: Results) -> Section:
    limits = results.tables["limits"]
    if not len(limits):
        return Section("Limits", [])
    figures = list(_limit_charts(results))
    more = "Only the first limits are drawn; the table has them all." * (len(figures) > MOST_LIMIT_CHARTS)
    prices = "A shadow price is the NPV gained for each unit that the limit rises in that period."
    return Section(
        "Limits",
        [
            side_by_side(figures[:MOST_LIMIT_CHARTS]),
            paragraph(more, "note"),
            folded("Table of limits and shadow prices", Html(paragraph(prices, "note") + table(limits))),
        ],
    )


def _limit_charts(results: Results) -> Iterator[Html]:
    time = period_axis(len(results.tables["cashflow"]))
    for kind in results.details["limit kinds"].to_pylist():
        if kind["name"].startswith("side."):
            continue  # MineLib's side rows belong to no period.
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


def _cash_flow(results: Results, bound: float | None) -> Section:
    cash, units = results.tables["cashflow"], money_units(results)
    period, time = cash["period"], period_axis(len(cash))
    costs = [column for column in _COSTS if cash[column].to_numpy().any()]
    flows = [bars("revenue" if costs else "cash", period, cash["revenue"], charts.COLOURS[0])]
    for column in costs:
        fill = charts.colour(1 + _COSTS.index(column))
        flows.append(bars(label(column).lower(), period, -cash[column].to_numpy(), fill))
    if costs:
        flows.append(line("net cash", period, cash["cash"], INK))
    growth = [line("cumulative NPV", period, cash["cumulative_npv"], charts.COLOURS[0])]
    if bound is not None:
        growth.append(steps("bound on the final NPV", period, [bound] * len(cash)))
    money = axis(units["cash"], rangemode="tozero")
    figures = [
        chart("Cash flow, undiscounted", flows, xaxis=time, yaxis=money),
        chart("Cumulative NPV", growth, xaxis=time, yaxis=money),
    ]
    used = cash.drop_columns([column for column in _COSTS if column not in costs])
    return Section("Cash flow", [side_by_side(figures), folded("Table by period", table(used, units))])
