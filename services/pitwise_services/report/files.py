"""Every file of a job's results folder, but for its summary."""

import io
import math
from collections.abc import Iterator, Mapping

import pyarrow as pa

from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.results import Results
from pitwise_services.report.csv_file import csv_bytes
from pitwise_services.report.design_dxf import design_dxf
from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.mine_report import mine_report
from pitwise_services.report.periods import with_calendar
from pitwise_services.report.planned_blocks import planned_blocks
from pitwise_services.report.sheets import workbook_sheets
from pitwise_services.report.surfaces import Topography
from pitwise_services.report.workbook import workbook_bytes

__all__ = ["JobFacts", "result_files", "table_files"]

# The layers that become surfaces, with each one's file.
_SURFACES = {"pit": "pit.dxf", "period": "periods.dxf", "pushback": "pushbacks.dxf"}


def result_files(
    results: Results, model: BlockModel, job: JobFacts, *, parquet: bool = False, given: Results | None = None
) -> Iterator[tuple[str, bytes]]:
    """Names and contents, one at a time. `given` is the audit of a plan that this one improves on."""
    tables = {
        name: with_calendar(table, results) if name in ("periods", "cashflow") else table
        for name, table in results.tables.items()
    }
    if results.schedule is not None or "shell" in results.layers:
        tables["planned_blocks"] = planned_blocks(results, model)
    yield from table_files(tables, parquet)
    if not math.isnan(model.x[0]) and (drawn := [name for name in _SURFACES if name in results.layers]):
        ground = Topography(model)
        for name in drawn:
            yield _SURFACES[name], ground.dxf(results.layers[name], name.upper())
    if results.drawing and results.drawing.ground:
        yield "design.dxf", design_dxf(results.drawing, results.layers["pushback"].names, model)
    if results.details:
        yield "results.xlsx", workbook_bytes(workbook_sheets(results, job))
    yield "report.html", mine_report(results, model, job, given)


def table_files(tables: Mapping[str, pa.Table], parquet: bool) -> Iterator[tuple[str, bytes]]:
    for name, table in tables.items():
        yield f"{name}.csv", csv_bytes(table)
        if parquet:
            yield f"{name}.parquet", _parquet_bytes(table)


def _parquet_bytes(table: pa.Table) -> bytes:
    from pyarrow import parquet

    sink = io.BytesIO()
    parquet.write_table(table, sink, compression="zstd")
    return sink.getvalue()
