"""How much a table holds, told from a small part of its file."""

import zipfile
from dataclasses import dataclass
from typing import IO, Any

from pitwise_core.tables.unpacking import DAMAGE, OPENERS, is_zip

_SAMPLE_BYTES = 2**23
_OMF = b"\x84\x83\x82\x81"


@dataclass(frozen=True)
class Extent:
    rows: float
    cells: float
    unpacked_bytes: float = 0.0  # Held in memory beside the cells while they are read.


def table_extent(file: IO[bytes], size: int) -> Extent:
    """A damaged file counts as empty: reading it says what is wrong."""
    head = file.read(8)
    file.seek(0)
    try:
        if head.startswith(b"PAR1"):
            return _of_parquet(file)
        if head.startswith(_OMF):  # Packed arrays of unknown length.
            return Extent(size / 16, size / 4)
        if is_zip(head):
            return _of_zip(zipfile.ZipFile(file))
        opener: Any = next((opener for mark, opener in OPENERS.items() if head.startswith(mark)), None)
        sample = (opener(file) if opener else file).read(_SAMPLE_BYTES)
    except DAMAGE:
        return Extent(0, 0)
    return _of_text(sample, len(sample) * size / max(1, file.tell()))


def _of_parquet(file: IO[bytes]) -> Extent:
    from pyarrow import parquet

    metadata = parquet.read_metadata(file)
    return Extent(metadata.num_rows, metadata.num_rows * metadata.num_columns)


def _of_zip(archive: zipfile.ZipFile) -> Extent:
    largest = max(archive.infolist(), key=lambda member: member.file_size)
    sample = archive.open(largest).read(_SAMPLE_BYTES)
    if not largest.filename.endswith(".xml"):
        return _of_text(sample, largest.file_size)
    scale = largest.file_size / max(1, len(sample))  # A workbook's sheet.
    return Extent(scale * sample.count(b"<row"), scale * sample.count(b"<c "), largest.file_size)


def _of_text(sample: bytes, size: float) -> Extent:
    lines = sample[len(sample) // 2 :][: 2**16].splitlines()[1:-1] or sample.splitlines() or [b""]
    rows = size * len(lines) / sum(len(line) + 1 for line in lines)
    line = lines[len(lines) // 2]
    columns = max(len(line.split()), *(line.count(mark) + 1 for mark in b",;\t|"))
    return Extent(rows, rows * columns, size)
