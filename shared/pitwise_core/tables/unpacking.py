"""A file's bytes, unpacked if need be. The content tells the packing, not the name."""

import bz2
import gzip
import io
import lzma
import mmap
import zipfile
import zlib
from collections.abc import Callable
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from pitwise_core.errors import InputError
from pitwise_core.input_limits import MAX_PACKING_RATIO, MAX_UNPACKED_BYTES
from pitwise_core.tables.unread_formats import refuse_unread_archive

Source: TypeAlias = bytes | BinaryIO
Text: TypeAlias = bytes | mmap.mmap  # UTF-8

_ALWAYS_ALLOWED = 2**28
OPENERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    b"\xfd7zXZ\0": lzma.open,
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
}
DAMAGE = (EOFError, OSError, lzma.LZMAError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


def unpack(name: str, source: Source) -> bytes:
    """A workbook, though it is a zip file, comes back as it is."""
    data = source if isinstance(source, bytes) else source.read()
    allowed = min(MAX_UNPACKED_BYTES, max(_ALWAYS_ALLOWED, MAX_PACKING_RATIO * len(data)))
    try:
        opener = next((opener for mark, opener in OPENERS.items() if data.startswith(mark)), None)
        if opener:
            data = _read_at_most(name, opener(io.BytesIO(data)), allowed)
        if is_zip(data):
            data = _from_zip(name, data, allowed)
    except DAMAGE as error:
        message = (
            f"{name}: cannot be unpacked; it is cut off, damaged or locked by a password\n  Copy it again."
        )
        raise InputError(message, "DAMAGED_FILE", file=name) from error
    if len(data) > allowed:
        raise _too_large(name, allowed)
    if not data or data.isspace():
        raise InputError(f"{name}: the file is empty", "EMPTY_FILE", file=name)
    return data


def mapped_text(source: Source) -> mmap.mmap | None:
    """A large file of plain ASCII, as it lies on disk: the usual block model, read with no copy."""
    if not isinstance(source, io.BufferedReader | io.BufferedRandom | io.FileIO):
        return None
    try:
        text = mmap.mmap(source.fileno(), 0, access=mmap.ACCESS_READ)
    except (OSError, ValueError):
        return None
    return text if len(text) <= MAX_UNPACKED_BYTES and source.tell() == 0 and is_large_ascii(text) else None


def is_large_ascii(data: Text) -> bool:
    """Such text is read as it stands, since decoding it would only copy it."""
    return len(data) > 2**20 and data[-1] != 0x1A and bool(np.frombuffer(data, np.int8).min() > 0)


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def _read_at_most(name: str, stream: Any, allowed: int) -> bytes:
    unpacked = io.BytesIO()
    while chunk := stream.read(2**24):
        if unpacked.tell() + len(chunk) > allowed:
            raise _too_large(name, allowed)
        unpacked.write(chunk)
    return unpacked.getvalue()


def _from_zip(name: str, data: bytes, allowed: int) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
    if sum(member.file_size for member in members) > allowed:
        raise _too_large(name, allowed)
    if {"[Content_Types].xml", "mimetype"} & {member.filename for member in members}:
        return data
    refuse_unread_archive(name, [member.filename for member in members])
    if len(members) != 1:
        raise InputError(
            f"{name}: holds {len(members)} files; unpack it and name one", "AMBIGUOUS_FILE", file=name
        )
    return _read_at_most(name, archive.open(members[0]), allowed)


def _too_large(name: str, allowed: int) -> InputError:
    return InputError(
        f"{name}: unpacks to more than {allowed / 2**20:,.0f} MB\n  The limit is "
        f"{MAX_UNPACKED_BYTES // 2**30} GB, and {MAX_PACKING_RATIO:,} times the packed size.",
        "TOO_LARGE",
        file=name,
    )
