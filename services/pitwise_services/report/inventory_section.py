"""What is mined: by destination, pushback, bench and rock type, and above each cut-off."""

from collections.abc import Iterator

from pitwise_core.mine.results import Results
from pitwise_services.report.charts import COLOURS, GREY, axis, bars, chart, line, second_axis
from pitwise_services.report.columns import TONNES_NOTE
from pitwise_services.report.page import Html, PageSection, folded, heading, label, paragraph, side_by_side
from pitwise_services.report.result_table import result_table
from pitwise_services.report.totals import where


def inventory_section(results: Results) -> PageSection:
    inventories = {
        name: rows for name, rows in results.details.items() if name.startswith("by ") and len(rows)
    }
    if not inventories:
        return PageSection("Inventory", [])
    parts = [side_by_side([*_by_bench(results), *_grade_tonnage(results)])]
    for name, rows in inventories.items():
        # A pile's cash would be the cost of mining rock that is counted at its plant.
        unsplit = (
            ["strip_ratio", "cash"] if name == "by destination" and "stockpiles" in results.tables else []
        )
        shown = result_table(results, rows.drop_columns(unsplit))
        parts += [folded("Table by bench", shown)] if name == "by bench" else [heading(label(name)), shown]
    scope = "the pit, each block at its best destination" if results.schedule is None else "the plan"
    note = (
        f"Of {scope}. {TONNES_NOTE * bool(results.study)} Where values are given, ore is what has a positive "
        "value. By destination, rock counts where it ends, so a pile holds only what is left on it. "
        "Cash is undiscounted, and before fixed cost and capital."
    )
    return PageSection("Inventory", [*parts, paragraph(note, "note")])


def _by_bench(results: Results) -> Iterator[Html]:
    if rows := results.details.get("by bench"):
        rows = rows.filter(rows["bench"].is_valid())
        traces = [
            bars(column, rows[column], rows["bench"], fill, orientation="h")
            for column, fill in (("ore", COLOURS[0]), ("waste", GREY))
        ]
        scale = axis(label(rows.column_names[1], results.units.get("ore", "")))
        height = axis("Elevation", tickformat="~f")
        yield chart("Ore and waste by bench", traces, xaxis=scale, yaxis=height, hovermode="y unified")


def _grade_tonnage(results: Results) -> Iterator[Html]:
    curves = results.details.get("grade-tonnage")
    for product in dict.fromkeys(curves["product"].to_pylist()) if curves else ():
        rows, unit = where(curves, "product", product), results.units[f"{product}_grade"]
        # At a cut-off of zero, barren rock would dwarf the rest of the curve.
        rows = rows.slice(1)
        yield chart(
            f"Grade and tonnage in place: {product}",
            [
                line("tonnes above cut-off", rows["cutoff"], rows["tonnes"], COLOURS[0], mode="lines"),
                line("their mean grade", rows["cutoff"], rows["grade"], COLOURS[1], "dash", yaxis="y2"),
            ],
            xaxis=axis(f"Cut-off ({unit})", rangemode="tozero"),
            yaxis=axis("Tonnes", rangemode="tozero"),
            yaxis2=second_axis(f"Mean grade ({unit})"),
        )
