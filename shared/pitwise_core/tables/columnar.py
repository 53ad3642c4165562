"""Typed columns, from Parquet, a DataFrame or another reader, made into a Table."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.tables.heading import Heading
from pitwise_core.tables.numerals import typed_columns
from pitwise_core.tables.table import Column, Table, blanks, check_size, header_key, named_columns, taken
from pitwise_core.wording import listed


def floats(column: Any) -> FloatArray:
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def finish_table(
    name: str, heading: Heading, columns: list[Column], lines: IntArray, notes: list[str]
) -> Table:
    """Name the columns, and drop the blank rows."""
    empty = np.ones(len(lines), bool)
    for column in columns:
        if empty.any():
            empty &= blanks(column)
    if empty.any():
        columns, lines = [taken(column, ~empty) for column in columns], lines[~empty]
    header = [*(heading.names or []), *[""] * len(columns)][: len(columns)]
    if any(heading.units):
        notes = [*notes, f"its row of units ({listed(filter(None, heading.units))}) converts nothing"]
    notes = [
        *notes,
        *(f"the row {listed(filter(None, row), 4)} describes the columns" for row in heading.skipped),
    ]
    named = named_columns(name, header, columns)
    units = dict(zip(header, heading.units, strict=False))
    said = tuple(f"{name}: {note}" for note in notes)
    return Table(name, named, lines, heading.names is not None, said, units, preamble=heading.preamble)


def from_arrow(
    name: str,
    header: list[str],
    arrays: list[Any],
    lines: IntArray,
    decimal: str | None,
    as_text: Collection[str],
) -> list[Column]:
    wanted = {header_key(title) for title in as_text}
    texts = [
        i for i, array in enumerate(arrays) if header_key(header[i]) in wanted or not _is_numeric(array.type)
    ]
    typed = typed_columns(
        name,
        [header[index] for index in texts],
        [_as_text(arrays[index]) for index in texts],
        lines,
        decimal=decimal,
        point_is_usual=True,
        as_text={position for position, index in enumerate(texts) if header_key(header[index]) in wanted},
    )
    converted = dict(zip(texts, typed, strict=True))
    return [converted[index] if index in converted else floats(array) for index, array in enumerate(arrays)]


def _is_numeric(kind: Any) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(kind) for test in tests)


def _as_text(array: Any) -> Any:
    try:
        return array.cast(pa.string())
    except pa.ArrowException:  # Lists and the like: no study can use them.
        return pa.nulls(len(array), pa.string())


def read_parquet(name: str, data: bytes, decimal: str | None, as_text: Collection[str]) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        check_size(name, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        table.validate(full=True)
        header = [title.strip() for title in table.column_names]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(
            f"{name}: is a Parquet file, but cut off or damaged", "DAMAGED_FILE", file=name
        ) from error
    lines = np.arange(1, table.num_rows + 1, dtype=np.int32)
    columns = from_arrow(name, header, table.columns, lines, decimal, as_text)
    return finish_table(name, Heading(header, 0, []), columns, lines, [])


def frame_to_parquet(frame: Any) -> bytes:
    """A pandas or polars DataFrame, an Arrow table or a dict of columns, as a file for `read_table`."""
    from pyarrow import parquet

    try:
        if hasattr(frame, "reset_index"):
            # A named index, such as x, y, z, is data.
            repeated = any(level in frame.columns for level in frame.index.names)
            frame = frame.reset_index(drop=repeated or not any(frame.index.names))
            arrays = [_series(frame.iloc[:, index]) for index in range(frame.shape[1])]
            table = pa.table(arrays, names=[str(title) for title in frame.columns])
        else:
            table = pa.table(frame)
        sink = pa.BufferOutputStream()
        parquet.write_table(table, sink, compression="none")
    except (pa.ArrowException, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the blocks cannot be read as a table: {error}", "NOT_A_TABLE") from error
    return bytes(sink.getvalue())


def _series(series: Any) -> Any:
    try:
        return pa.array(series, from_pandas=True)
    except pa.ArrowException:  # Numbers mixed with text: the import names the row.
        return pa.array(series.astype("string"), from_pandas=True)
