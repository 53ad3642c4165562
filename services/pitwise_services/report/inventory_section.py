"""What is mined: by destination, pushback, bench and rock type, and above each cut-off."""

from collections.abc import Iterator

from pitwise._results import Results
from pitwise_services.report.charts import COLOURS, GREY, axis, bars, chart, line, second_axis
from pitwise_services.report.page import Html, Section, folded, heading, label, paragraph, side_by_side, table
from pitwise_services.report.schedule_sections import money_units, where


def inventory_section(results: Results) -> Section:
    inventories = {
        name: rows for name, rows in results.details.items() if name.startswith("by ") and len(rows)
    }
    if not inventories:
        return Section("Inventory", [])
    units = money_units(results)
    parts = [side_by_side([*_by_bench(results), *_grade_tonnage(results)])]
    for name, rows in inventories.items():
        split = ["ore", "waste", "strip_ratio"] if name == "by destination" and len(rows) > 1 else []
        shown = table(rows.drop_columns(split), units)
        parts += [folded("Table by bench", shown)] if name == "by bench" else [heading(label(name)), shown]
    scope = "the pit, each block at its best destination" if results.schedule is None else "the plan"
    note = (
        f"Of {scope}. Ore is what goes to a plant or, where values are given, has a positive value. "
        "Grades are those fed, metal is that recovered, and cash is undiscounted."
    )
    return Section("Inventory", [*parts, paragraph(note, "note")])


def _by_bench(results: Results) -> Iterator[Html]:
    if rows := results.details.get("by bench"):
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
