"""Every file of a job's results folder, but for its summary."""

import io
from collections.abc import Iterator

import pyarrow as pa

from pitwise._model import BlockModel
from pitwise._results import Results
from pitwise_services.report.csv_file import csv_bytes
from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.mine_report import mine_report

__all__ = ["JobFacts", "result_files"]


def result_files(
    results: Results, model: BlockModel, job: JobFacts, *, parquet: bool = False
) -> Iterator[tuple[str, bytes]]:
    """Names and contents, one at a time so that only one is in memory."""
    for name, table in results.tables.items():
        yield f"{name}.csv", csv_bytes(table)
        if parquet:
            yield f"{name}.parquet", _parquet_bytes(table)
    yield "report.html", mine_report(results, model, job)


def _parquet_bytes(table: pa.Table) -> bytes:
    from pyarrow import parquet

    sink = io.BytesIO()
    parquet.write_table(table, sink, compression="zstd")
    return sink.getvalue()
