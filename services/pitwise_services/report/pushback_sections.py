"""Shells and pushbacks: the pit-by-pit chart, and a schedule's progress through its phases."""

import numpy as np

from pitwise_core.mine.results import Results
from pitwise_services.report.charts import (
    COLOURS,
    GREY,
    INK,
    axis,
    bars,
    chart,
    line,
    ramp,
    second_axis,
)
from pitwise_services.report.columns import column_units
from pitwise_services.report.page import Html, PageSection, amount, folded, label, paragraph, side_by_side
from pitwise_services.report.periods import time_axis
from pitwise_services.report.result_table import result_table
from pitwise_services.report.totals import where


def pit_by_pit_section(results: Results) -> PageSection:
    pits = results.tables.get("pit_by_pit")
    if not pits:
        return PageSection("Pit by pit", [])
    units, shell, measure = column_units(results), pits["shell"], pits.column_names[2]
    traces = [bars("ore", shell, pits["ore"], COLOURS[4]), bars("waste", shell, pits["waste"], GREY)]
    traces.append(line("undiscounted cash", shell, pits["cash"], INK, "dot", yaxis="y2"))
    note = "Each bar is a whole pit, with every block at its best destination at the first period's prices."
    if "best_npv" in pits.column_names:
        traces.append(line("best-case NPV", shell, pits["best_npv"], COLOURS[0], yaxis="y2"))
        traces.append(line("worst-case NPV", shell, pits["worst_npv"], COLOURS[5], "dash", yaxis="y2"))
        best, worst = (
            amount(pits[column][-1].as_py(), units["cash"]) for column in ("best_npv", "worst_npv")
        )
        note += (
            f" The last is worth {best} mined shell by shell (best case) and {worst} bench by bench (worst"
            " case), each as fast as the capacities allow until the horizon ends. These two are guides, not"
            " plans or bounds: they heed no floor, blend or sinking rate, and do not vary the cut-off."
        )
    factors = [f"{n}<br>{factor:.2f}" for n, factor in enumerate(pits["revenue_factor"].to_pylist(), start=1)]
    step = 1 + len(pits) // 20
    ticks = {"tickvals": shell.to_pylist()[::step], "ticktext": factors[::step], "tickangle": 0}
    figure = chart(
        "Rock and value in each nested pit",
        traces,
        xaxis=axis("Shell and revenue factor", showgrid=False, **ticks),
        yaxis=axis(label(measure)),
        yaxis2=second_axis(label("value", units["cash"])),
    )
    return PageSection(
        "Pit by pit",
        [
            figure,
            paragraph(note, "note"),
            folded("Table by shell", result_table(results, pits, totals=False)),
        ],
    )


def stage_counts_section(results: Results) -> PageSection:
    """Where the study leaves the number of pushbacks open: what each number that was tried is worth."""
    counts = results.details.get("stage counts")
    if not counts:
        return PageSection("Number of pushbacks", [])
    money = column_units(results)["cash"]
    figure = chart(
        "NPV by number of pushbacks",
        [line("NPV", counts["count"], counts["npv"], COLOURS[0])],
        xaxis=axis("Pushbacks", dtick=1),
        yaxis=axis(label("npv", money)),
    )
    note = "These are the designer's estimates, from which it chose the number. They are not audited."
    return PageSection(
        "Number of pushbacks",
        [side_by_side([figure, result_table(results, counts, totals=False)]), paragraph(note, "note")],
    )


def phases_section(results: Results) -> PageSection:
    phases = results.tables.get("phases")
    if not phases:
        return PageSection("Pushbacks", [])
    names = results.layers["pushback"].names
    fills = dict(zip(names, ramp(len(names)), strict=True)) | {"none": GREY}
    worked = {name: rows for name in fills if (rows := where(phases, "pushback", name))}
    time, measure = time_axis(results), phases.column_names[2]

    def figure(title: str, column: str) -> Html:
        traces = [bars(name, rows["period"], rows[column], fills[name]) for name, rows in worked.items()]
        return chart(
            title,
            traces,
            xaxis=time,
            yaxis=axis(label(column, column_units(results).get(column, ""))),
            showlegend=True,
        )

    spans = []
    for name, rows in worked.items():
        top, bottom = rows["top_bench"].to_numpy(), rows["bottom_bench"].to_numpy()
        reach = {"symmetric": False, "array": np.subtract(top, bottom).tolist(), "arrayminus": [0] * len(top)}
        span = line(name, rows["period"], bottom, fills[name], error_y=reach | {"color": fills[name]})
        span["line"]["shape"] = "hv"  # An idle pushback stays level.
        spans.append(span)
    depth = axis("Elevation", tickformat="~f")
    figures = [
        figure("Rock mined, by pushback", measure),
        figure("Ore mined, by pushback", "ore"),
        figure("Benches worked, by pushback", "benches"),
        chart("Lowest bench worked, and those above it", spans, xaxis=time, yaxis=depth, showlegend=True),
    ]
    note = "Ore counts in the period in which it is mined, also if it reaches a plant later."
    shown = Html(paragraph(note, "note") + result_table(results, results.details["phases"], "pushback"))
    stages = result_table(results, results.tables["stages"]) if results.tables.get("stages") else ""
    return PageSection(
        "Pushbacks", [stages, side_by_side(figures), folded("Table by pushback and period", shown)]
    )
