"""The Summary message as summary.json holds it."""

import json
import math
from typing import Any

from google.protobuf.struct_pb2 import ListValue, Struct

from pitwise.v1.types_pb2 import Summary

BLOCKS_NOTE = 'a block schedule is a reference, not one to dig: for stages, set schedule.by = "bench-phase"'


def summary_dict(summary: Summary) -> dict[str, Any]:
    """Unlike protobuf's own JSON, counts stay numbers, and a kind's details stand at the top level."""
    found: dict[str, Any] = {}
    for field in summary.DESCRIPTOR.fields:
        value = getattr(summary, field.name)
        if field.name == "sha256":
            found[field.name] = dict(sorted(value.items()))
        elif field.is_repeated:
            found[field.name] = [_plain(item) for item in value]
        elif field.name == "details":
            found.update(_plain(value))
        elif not field.has_presence or summary.HasField(field.name):  # type: ignore[arg-type]
            found[field.name] = _plain(value) if isinstance(value, Struct) else value
    if not summary.HasField("block_bound"):
        del found["block_bound_assumes"]
    return found


def summary_json(summary: Summary) -> str:
    return json.dumps(summary_dict(summary), indent=2, allow_nan=False) + "\n"


def relative_gap(npv: float, bound: float) -> float:
    """A bound of 0 has no size, so the gap to it is measured against the plan."""
    return (bound - npv) / (abs(bound) or abs(npv) or 1.0)


def _plain(value: Any) -> Any:
    if isinstance(value, Struct):
        return {key: _plain(item) for key, item in sorted(value.items())}
    if isinstance(value, ListValue):
        return [_plain(item) for item in value.items()]
    if isinstance(value, float):  # A Struct holds every number as one.
        return int(value) if value.is_integer() else value if math.isfinite(value) else None
    return value
