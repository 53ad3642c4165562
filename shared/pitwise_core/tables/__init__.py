"""Any table as people save it: delimited text, XLSX, Parquet or GSLIB, packed or not."""

from pitwise_core.tables.columnar import frame_to_parquet
from pitwise_core.tables.formats import read_table, sheet_names
from pitwise_core.tables.table import Table
from pitwise_core.tables.unpacking import Source, unpack

__all__ = ["Source", "Table", "frame_to_parquet", "read_table", "sheet_names", "unpack"]
