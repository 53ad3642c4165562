"""The cash flow: revenue, each kind of cost, tax, and the NPV as it grows."""

from pitwise_core.mine.results import Results
from pitwise_services.report.charts import COLOURS, GREY, INK, axis, bars, chart, colour, line, steps
from pitwise_services.report.columns import COSTS, column_units
from pitwise_services.report.page import PageSection, folded, heading, label, side_by_side
from pitwise_services.report.periods import time_axis
from pitwise_services.report.result_table import result_table


def cash_flow_section(results: Results, bound: float | None) -> PageSection:
    cash = results.tables["cashflow"]
    period, time, taxed = cash["period"], time_axis(results, len(cash)), "tax" in cash.column_names
    unused = [column for column in COSTS if column in cash.column_names and not cash[column].to_numpy().any()]
    cash = cash.drop_columns(unused)
    costs = {column: colour(1 + n) for n, column in enumerate(COSTS) if column in cash.column_names}
    costs |= {"tax": GREY} if taxed else {}
    flows = [bars("revenue" if costs else "cash", period, cash["revenue"], COLOURS[0])]
    flows += [bars(label(name).lower(), period, -cash[name].to_numpy(), fill) for name, fill in costs.items()]
    growth = [line("cumulative NPV", period, cash["cumulative_npv"], COLOURS[0])]
    if taxed:
        flows.append(line("net cash after tax", period, cash["cash_after_tax"], INK))
        growth.append(line("after tax", period, cash["cumulative_npv_after_tax"], COLOURS[1]))
    elif costs:
        flows.append(line("net cash", period, cash["cash"], INK))
    if bound is not None:
        growth.append(steps("bound on the final NPV", period, [bound] * len(cash)))
    money = axis(column_units(results)["cash"], rangemode="tozero")
    figures = [
        chart("Cash flow, undiscounted", flows, xaxis=time, yaxis=money),
        chart("Cumulative NPV", growth, xaxis=time, yaxis=money),
    ]
    parts = [side_by_side(figures), folded("Table by period", result_table(results, cash))]
    if purchases := results.tables.get("purchases"):
        parts += [heading("Options bought"), result_table(results, purchases, totals=False)]
    return PageSection("Cash flow", parts)
