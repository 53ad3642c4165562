"""Every file of a job's results folder, but for its summary."""

import io
import math
from collections.abc import Iterator, Mapping

import pyarrow as pa

from pitwise._model import BlockModel
from pitwise._results import Results
from pitwise_services.report.csv_file import csv_bytes
from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.mine_report import mine_report
from pitwise_services.report.planned_blocks import planned_blocks
from pitwise_services.report.surfaces import Ground
from pitwise_services.report.workbook import workbook_bytes

__all__ = ["JobFacts", "result_files", "table_files"]

# These grow with the model, and would make a workbook slow to write or overflow a sheet.
_LONG_TABLES = ("pit", "schedule", "shells", "windows", "workings", "draws")
# The layers that become surfaces, with each one's file.
_SURFACES = {"pit": "pit.dxf", "period": "periods.dxf", "pushback": "pushbacks.dxf"}


def result_files(
    results: Results, model: BlockModel, job: JobFacts, *, parquet: bool = False, given: Results | None = None
) -> Iterator[tuple[str, bytes]]:
    """Names and contents, one at a time. `given` is the audit of a plan that this one improves on."""
    tables = dict(results.tables)
    if results.schedule is not None or "shell" in results.layers:
        tables["planned_blocks"] = planned_blocks(results, model)
    yield from table_files(tables, parquet)
    if not math.isnan(model.x[0]) and (drawn := [name for name in _SURFACES if name in results.layers]):
        ground = Ground(model)
        for name in drawn:
            yield _SURFACES[name], ground.dxf(results.layers[name], name.upper())
    if results.details:
        yield "results.xlsx", workbook_bytes(_sheets(results, job))
    yield "report.html", mine_report(results, model, job, given)


def table_files(tables: Mapping[str, pa.Table], parquet: bool) -> Iterator[tuple[str, bytes]]:
    for name, table in tables.items():
        yield f"{name}.csv", csv_bytes(table)
        if parquet:
            yield f"{name}.parquet", _parquet_bytes(table)


def _sheets(results: Results, job: JobFacts) -> dict[str, pa.Table]:
    """The figures, the short tables and the assumptions."""
    figures = {
        key: float(value)
        for key in ("npv", "bound", "gap", "lp_bound", "pit_value", "pit_blocks", "width_satisfied")
        if (value := job.summary.get(key)) is not None
    }
    sheets = {"summary": pa.table({"figure": list(figures), "value": list(figures.values())})}
    sheets |= {name: table for name, table in results.tables.items() if name not in _LONG_TABLES}
    sheets |= {name: table for name, table in results.details.items() if name != "limit kinds"}
    if results.violations:
        sheets["violations"] = pa.Table.from_pylist([vars(violation) for violation in results.violations])
    stated = [{"subject": key, "assumed": words} for key, words in (*results.assumptions, *job.provenance)]
    return sheets | {"assumptions": pa.Table.from_pylist(stated)}


def _parquet_bytes(table: pa.Table) -> bytes:
    from pyarrow import parquet

    sink = io.BytesIO()
    parquet.write_table(table, sink, compression="zstd")
    return sink.getvalue()
