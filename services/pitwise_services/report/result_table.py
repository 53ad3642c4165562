"""A result table as the report shows it: with units, dates and totals."""

import pyarrow as pa

from pitwise_core.mine.results import Results
from pitwise_services.report.columns import column_units
from pitwise_services.report.page import Html, table
from pitwise_services.report.periods import dated
from pitwise_services.report.totals import totals_of

# Each column on the left is set straight after the one on the right, for the reader to check it by eye.
_BESIDE = {"ore_in_place": "tonnes", "waste": "ore_in_place"}


def result_table(results: Results, rows: pa.Table, *per: str, totals: bool = True) -> Html:
    """`per` are columns whose every value has a total of its own."""
    rows = dated(rows.select(_reading_order(rows.column_names)), results)
    return table(rows, column_units(results), totals_of(rows, *per) if totals else ())


def _reading_order(names: list[str]) -> list[str]:
    """Tonnes in place stand together, and each product's metal follows its grade."""
    beside = dict(_BESIDE)
    if "closure" in names:  # It is one of the costs that cash is net of.
        beside["closure"] = names[names.index("cash") - 1]
    for product in (name.removesuffix("_contained") for name in names if name.endswith("_contained")):
        beside |= {f"{product}_contained": f"{product}_grade", f"{product}_metal": f"{product}_contained"}
    order = list(names)
    for name, after in beside.items():
        if name in order and after in order:
            order.remove(name)
            order.insert(order.index(after) + 1, name)
    return order
