"""What results.xlsx holds: enough for a reader to work from the reserves to the cash flow."""

import pyarrow as pa

from pitwise_core.mine.results import Results
from pitwise_core.study.spec import StudySpec
from pitwise_services.report.assumptions import assumptions
from pitwise_services.report.columns import TONNES_NOTE, column_units
from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.periods import calendar_columns, dated
from pitwise_services.report.totals import totals_of
from pitwise_services.report.workbook import Sheet

# These grow with the model, and would make a workbook slow to write or overflow a sheet.
_LONG_TABLES = ("pit", "schedule", "shells", "windows", "ramps", "workings", "draws")
_FIGURES = (
    *("npv", "bound", "gap", "lp_bound", "pit_value", "pit_blocks", "width_satisfied"),
    *("npv_after_tax", "irr", "payback_years"),
    *(
        "npv_p10",
        "npv_p50",
        "npv_p90",
        "npv_of_estimate_plan",
        "npv_held_out",
        "npv_of_estimate_plan_held_out",
    ),
)
# The sheets that add up, and the columns whose every value has a total of its own.
_TOTALLED: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(
        ("reserves", "movements", "phases", "benches", "stages", "design", "cashflow", "reclaim"), ()
    ),
    "periods": ("destination",),
    "stockpiles": ("stockpile",),
    "fleet": ("fleet",),
    "haulage": ("fleet",),
    "dumps": ("destination",),
    "cutoffs": ("plant",),
}
_ARITHMETIC = (
    ("reserves", TONNES_NOTE),
    ("movements", "Each row of the reserves, by period and route. Its ore_tonnes add up to that row's."),
    (
        "revenue",
        "For each row of movements and each product: contained x recovery x payable x (1 - royalty)"
        " x (price - selling_cost), with the period's price from economics; plus any given_value.",
    ),
    ("mining_cost", "mined_tonnes x mining_cost_per_tonne, in movements. The rate includes truck hours."),
    (
        "processing_cost",
        "received_tonnes x processing_cost_per_tonne, in movements. The rate includes rehandling.",
    ),
    (
        "fixed_cost",
        "As in economics. With horizon.close, it ends after the last period that mines or feeds a plant.",
    ),
    ("capital", "The items in economics, the cost in fleet and the capital in purchases."),
    (
        "cash",
        "Revenue less every cost in cashflow, before tax. Times discount_factor, it adds up to the NPV.",
    ),
    (
        "tax",
        "tax_rate x (cash + capital - depreciation, less any losses carried forward), if that is positive.",
    ),
)


def workbook_sheets(results: Results, job: JobFacts) -> dict[str, Sheet]:
    """The figures, the short tables, and what is needed to read them."""
    figures = {key: float(value) for key in _FIGURES if (value := job.summary.get(key)) is not None}
    tables = {"summary": pa.table({"figure": list(figures), "value": list(figures.values())})}
    held = {name: table for name, table in results.tables.items() if name not in _LONG_TABLES}
    held |= {name: table for name, table in results.details.items() if name != "limit kinds"}
    tables |= {name: dated(table, results) for name, table in held.items()}
    if results.study and "movements" in held:
        tables["economics"] = _economics(results.study)
        tables["arithmetic"] = pa.Table.from_pylist([{"subject": a, "rule": b} for a, b in _ARITHMETIC])
    units = column_units(results)
    named = dict.fromkeys(name for table in tables.values() for name in table.column_names if units.get(name))
    if named:
        tables["units"] = pa.table({"column": list(named), "unit": [units[name] for name in named]})
    if results.violations:
        tables["violations"] = pa.Table.from_pylist([vars(violation) for violation in results.violations])
    stated = [{"subject": key, "assumed": words} for key, words in (*assumptions(results), *job.provenance)]
    tables["assumptions"] = pa.Table.from_pylist(stated)
    return {
        name: Sheet(
            table,
            totals_of(table, *_TOTALLED.get(name, ())) if name in _TOTALLED or name.startswith("by ") else [],
        )
        for name, table in tables.items()
    }


def _economics(study: StudySpec) -> pa.Table:
    """All that the study sets period by period, other than its costs per tonne."""
    columns = calendar_columns(study.horizon)
    for product in study.products:
        columns[f"{product.name}_price"] = list(product.price)
        columns[f"{product.name}_selling_cost"] = list(product.selling_cost)
    columns["fixed_cost"] = list(study.horizon.fixed_cost)
    if study.finance.tax:
        columns["tax_rate"] = [study.finance.tax] * study.horizon.periods
    return pa.table(columns | {f"capital_{name}": list(spent) for name, spent in study.capital.items()})
