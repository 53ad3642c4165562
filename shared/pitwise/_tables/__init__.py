"""Any table as people save it: delimited text, XLSX, Parquet or GSLIB, packed or not."""

from pitwise._tables.columnar import frame_to_parquet
from pitwise._tables.formats import read_table, sheet_names
from pitwise._tables.table import Table
from pitwise._tables.unpacking import Source, unpack

__all__ = ["Source", "Table", "frame_to_parquet", "read_table", "sheet_names", "unpack"]
