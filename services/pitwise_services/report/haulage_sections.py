"""How the dumps fill, and how far and how long the trucks drive, period by period."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from pitwise_core.mine.results import Results
from pitwise_core.study.spec import Destination
from pitwise_services.report import charts
from pitwise_services.report.charts import GREY, INK, axis, bars, chart, line, steps
from pitwise_services.report.page import Html, PageSection, folded, paragraph, side_by_side
from pitwise_services.report.periods import time_axis
from pitwise_services.report.result_table import result_table
from pitwise_services.report.totals import where


def dumps_section(results: Results) -> PageSection:
    filling = results.tables.get("dumps")
    if filling is None or results.study is None:
        return PageSection("Dumps", [])
    figures = [
        _filling_chart(results, dump, rows)
        for dump in results.study.destinations
        if len(rows := where(filling, "destination", dump.name))
    ]
    details = folded("Table by period", result_table(results, filling, "destination"))
    return PageSection("Dumps", [side_by_side(figures), details])


def _filling_chart(results: Results, dump: Destination, rows: pa.Table) -> Html:
    in_tonnes = dump.capacity is not None and dump.capacity_unit == "t"
    kind, title = ("tonnes", "Tonnes") if in_tonnes else ("volume", "Cubic metres, with swell")
    period = rows["period"]
    traces = [
        bars("tipped", period, rows[f"tipped_{kind}"], charts.COLOURS[0]),
        line("held at the end", period, rows[f"held_{kind}"], INK),
    ]
    if dump.capacity is not None:
        traces.append(steps("capacity", period, np.full(len(rows), dump.capacity), charts.ALERT))
    closed = rows["open"].to_pylist().count(0)
    shade = {
        "type": "rect",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "x0": 0.5,
        "x1": closed + 0.5,
        "layer": "below",
    }
    shade |= {"fillcolor": GREY, "opacity": 0.2, "line": {"width": 0}, "label": {"text": "closed"}}
    scale = axis(title, rangemode="tozero")
    return chart(
        f"Filling of {dump.name}",
        traces,
        xaxis=time_axis(results),
        yaxis=scale,
        shapes=[shade] * bool(closed),
    )


def haulage_section(results: Results) -> PageSection:
    hauls = results.tables.get("haulage")
    if hauls is None or not len(hauls):
        return PageSection("Haulage", [])
    fleets = dict.fromkeys(hauls["fleet"].to_pylist())
    figures = [
        figure for name in fleets for figure in _haul_charts(results, name, where(hauls, "fleet", name))
    ]
    note = (
        "Each block is hauled along its bench, up the drawn ramp of its stage, and on to its destination."
        if "ramps" in results.tables
        else "No ramp is drawn, so each haul is an estimate: straight across, and a ramp for the height."
    )
    details = folded("Table by period and route", result_table(results, hauls, "fleet"))
    return PageSection("Haulage", [paragraph(note, "note"), side_by_side(figures), details])


def _haul_charts(results: Results, fleet: str, hauls: pa.Table) -> Iterator[Html]:
    pairs = zip(hauls["origin"].to_pylist(), hauls["destination"].to_pylist(), strict=True)
    names = np.array([to if origin == "pit" else f"{origin} to {to}" for origin, to in pairs])
    routes = list(dict.fromkeys(names.tolist()))
    time, distances, hours = time_axis(results), [], []
    for route, colour in zip(routes, charts.class_colours(routes), strict=True):
        rows = hauls.take(np.flatnonzero(names == route))
        distances.append(line(route, rows["period"], rows["distance"], colour))
        hours.append(bars(route, rows["period"], rows["hours"], colour))
    scale = axis("Metres one way", rangemode="tozero")
    yield chart(f"Haul distance: {fleet}", distances, xaxis=time, yaxis=scale, showlegend=True)
    yield chart(f"Truck hours: {fleet}", hours, xaxis=time, yaxis=axis("Hours"), showlegend=True)
