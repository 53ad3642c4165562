"""Our dataclasses as bytes: Arrow IPC segments, then a JSON manifest that says how they fit together.

Equal values give equal bytes, so that a hash can stand for a value. Unpacking runs no stored code.
"""

import dataclasses
import enum
import importlib
import json
import math
import struct
from collections.abc import Mapping
from datetime import date
from typing import IO, Any

import numpy as np
import pyarrow as pa

from pitwise_core.errors import ServiceError
from pitwise_core.storage import format_1

_MAGIC = b"PITWISE"
_VERSION = 2
_FOOTER = struct.Struct("<QB7s")  # The manifest's length, the format version, the magic.
_ALIGNMENT = 64
_OUR_PACKAGES = ("pitwise_core", "pitwise_solver", "pitwise_services")


def pack(value: object, sink: IO[bytes]) -> None:
    manifest = json.dumps(_Packer(sink).describe(value), separators=(",", ":")).encode()
    sink.write(manifest + _FOOTER.pack(len(manifest), _VERSION, _MAGIC))


def unpack(data: memoryview) -> Any:
    """Arrays are views of `data`, and writable if it is: numba compiles anew for read-only ones."""
    if len(data) < _FOOTER.size or data[-len(_MAGIC) :] != _MAGIC:
        raise _unreadable("it was not written by a Pitwise service")
    length, version, _ = _FOOTER.unpack(data[-_FOOTER.size :])
    if version not in (1, _VERSION):
        raise _unreadable(f"it has format {version}, and this version reads up to format {_VERSION}")
    manifest = json.loads(bytes(data[-_FOOTER.size - length : -_FOOTER.size]))
    return _Unpacker(pa.py_buffer(data), version).rebuild(manifest)


class _Packer:
    def __init__(self, sink: IO[bytes]) -> None:
        self._sink = sink

    def describe(self, value: Any) -> Any:
        """A JSON scalar stands for itself, and anything else is [tag, details...]."""
        if isinstance(value, enum.Enum):
            return ["enum", _name_of(type(value)), value.name]
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.ndarray):
            return self._array(value)
        if type(value) is date:
            return ["date", value.isoformat()]
        if isinstance(value, bytes):
            return ["bytes", self._array(np.frombuffer(value, np.uint8))]
        if isinstance(value, pa.Table):
            return ["table", *self._table(value)]
        if isinstance(value, pa.ChunkedArray | pa.Array):
            tag = "column" if isinstance(value, pa.ChunkedArray) else "arrow_array"
            return [tag, *self._table(pa.table({"": value}))]
        if dataclasses.is_dataclass(value):
            fields = {f.name: self.describe(getattr(value, f.name)) for f in dataclasses.fields(value)}
            return ["dataclass", _name_of(type(value)), fields]
        if isinstance(value, Mapping):
            return ["dict", [[self.describe(key), self.describe(item)] for key, item in value.items()]]
        if type(value) in (list, tuple):
            return [type(value).__name__, [self.describe(item) for item in value]]
        if isinstance(value, frozenset):
            return ["frozenset", [self.describe(item) for item in sorted(value)]]
        raise TypeError(f"an artifact cannot hold a {type(value).__name__}")

    def _array(self, array: np.ndarray[Any, Any]) -> list[Any]:
        if array.dtype.kind == "O":
            return ["objects", array.shape, [self.describe(item) for item in array.flat]]
        raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        return ["array", array.dtype.str, array.shape, *self._table(pa.table({"": raw}))]

    def _table(self, table: Any) -> tuple[int, int]:
        self._sink.write(bytes(-self._sink.tell() % _ALIGNMENT))
        start = self._sink.tell()
        with pa.ipc.new_stream(self._sink, table.schema) as writer:
            # IPC bytes depend on the chunking.
            writer.write_table(table.unify_dictionaries().combine_chunks())
        return start, self._sink.tell() - start


class _Unpacker:
    def __init__(self, data: Any, version: int) -> None:
        self._data, self._version = data, version

    def rebuild(self, node: Any) -> Any:
        match node:
            case ["array", dtype, shape, start, length]:
                if math.prod(shape) == 0:
                    return np.empty(shape, dtype)
                values = self._table(start, length).column(0).chunk(0).buffers()[1]
                offset = values.address - self._data.address
                return np.frombuffer(self._data, dtype, math.prod(shape), offset).reshape(shape)
            case ["objects", shape, items]:
                return np.fromiter(map(self.rebuild, items), object).reshape(shape)
            case ["date", day]:
                return date.fromisoformat(day)
            case ["bytes", array]:
                return self.rebuild(array).tobytes()
            case ["table", start, length]:
                return self._table(start, length)
            case ["column", start, length]:
                return self._table(start, length).column(0)
            case ["arrow_array", start, length]:
                return self._table(start, length).column(0).combine_chunks()
            case ["enum", name, member]:
                return self._class(name)[member]
            case ["dataclass", name, fields]:
                return self._dataclass(name, fields)
            case ["dict", pairs]:
                return {self.rebuild(key): self.rebuild(item) for key, item in pairs}
            case ["list" | "tuple" | "frozenset" as tag, items]:
                container: Any = {"list": list, "tuple": tuple, "frozenset": frozenset}[tag]
                return container(map(self.rebuild, items))
        return node

    def _table(self, start: int, length: int) -> Any:
        return pa.ipc.open_stream(self._data.slice(start, length)).read_all()

    def _class(self, name: str) -> Any:
        if self._version == 1 and name not in format_1.NAMES_TODAY:
            raise _from_another_version(name.partition(":")[2])
        return _class_named(format_1.NAMES_TODAY[name] if self._version == 1 else name)

    def _dataclass(self, name: str, nodes: dict[str, Any]) -> Any:
        kind = self._class(name)
        fields = {field: self.rebuild(node) for field, node in nodes.items()}
        if self._version == 1:
            fields = _defaults(kind) | format_1.fields_today(name, fields)
        if {field.name for field in dataclasses.fields(kind)} != set(fields):
            raise _from_another_version(kind.__name__)
        value = object.__new__(kind)
        for field, item in fields.items():
            object.__setattr__(value, field, item)
        return value


def _defaults(kind: Any) -> dict[str, Any]:
    fields, unset = dataclasses.fields(kind), dataclasses.MISSING
    made = {field.name: field.default_factory() for field in fields if field.default_factory is not unset}
    return made | {field.name: field.default for field in fields if field.default is not unset}


def _name_of(kind: type) -> str:
    return f"{kind.__module__}:{kind.__name__}"


def _class_named(name: str) -> Any:
    module, _, attribute = name.partition(":")
    if module.partition(".")[0] in _OUR_PACKAGES:
        try:
            kind = getattr(importlib.import_module(module), attribute)
        except (ImportError, AttributeError):
            kind = None
        if dataclasses.is_dataclass(kind) or isinstance(kind, enum.EnumType):
            return kind
    raise _unreadable(f"this version of Pitwise has no {name}")


def _from_another_version(class_name: str) -> ServiceError:
    return _unreadable(
        f"its {class_name} comes from another version of Pitwise\n  Run the step that made it again."
    )


def _unreadable(cause: str) -> ServiceError:
    return ServiceError(f"cannot read a stored artifact: {cause}", "ARTIFACT_FORMAT")
