"""The reserves, the benches that they come from, and the cut-offs that define them."""

from collections.abc import Iterator

from pitwise_core.mine.results import Results
from pitwise_services.report.charts import axis, chart, colour, line
from pitwise_services.report.columns import TONNES_NOTE, column_units
from pitwise_services.report.page import Html, PageSection, folded, join, label, paragraph, side_by_side
from pitwise_services.report.periods import time_axis
from pitwise_services.report.result_table import result_table
from pitwise_services.report.totals import where

MOST_ROWS = 1500  # A longer table is left to its file and the workbook.
MOST_CUTOFF_CHARTS = 8


def reserves_section(results: Results) -> PageSection:
    reserves = results.tables.get("reserves")
    if not reserves:
        return PageSection("Reserves", [])
    keys = reserves.column_names[: reserves.column_names.index("ore_tonnes")]
    # A class with one row needs no total of its own.
    per = [key for key in keys if len(reserves) > len(reserves[key].unique())]
    parts = [_long(results, "reserves", *per), paragraph(TONNES_NOTE, "note")]
    if results.tables.get("benches"):
        note = "Ore counts in the period in which it is mined, also if it reaches a plant later."
        shown = join([paragraph(note, "note"), _long(results, "benches", "pushback")])
        parts.append(folded("Table by pushback, bench and period", shown))
    return PageSection("Reserves", parts)


def cutoffs_section(results: Results) -> PageSection:
    cutoffs = results.tables.get("cutoffs")
    if not cutoffs:
        return PageSection("Cut-off grades", [])
    note = (
        "Read back from the plan: the grade in place that best parts the rock sent straight to a plant from "
        "the rock that it admits but is not sent, which goes to a pile, a dump or another plant."
    )
    figures = list(_cutoff_charts(results))[:MOST_CUTOFF_CHARTS]
    details = folded("Table by period, plant and rock type", _long(results, "cutoffs", "plant"))
    return PageSection("Cut-off grades", [side_by_side(figures), paragraph(note, "note"), details])


def _long(results: Results, name: str, *per: str) -> Html:
    rows = results.tables[name]
    if len(rows) > MOST_ROWS:
        return paragraph(f"Its {len(rows):,} rows are in {name}.csv and in results.xlsx.", "note")
    return result_table(results, rows, *per)


def _cutoff_charts(results: Results) -> Iterator[Html]:
    cutoffs, units = results.tables["cutoffs"], column_units(results)
    rocks = cutoffs["rock_type"].unique().to_pylist()
    for plant in cutoffs["plant"].unique().to_pylist():
        own = where(cutoffs, "plant", plant)
        for column in own.column_names:
            if not column.endswith("_cutoff") or own[column].null_count == len(own):
                continue
            traces = [
                line(rock, rows["period"], rows[column], colour(n))
                for n, rock in enumerate(rocks)
                if (rows := where(own, "rock_type", rock))
            ]
            scale = axis(label(column, units[column]), rangemode="tozero")
            title = f"Cut-off at {plant}: {column.removesuffix('_cutoff')}"
            yield chart(title, traces, xaxis=time_axis(results), yaxis=scale, showlegend=len(rocks) > 1)
