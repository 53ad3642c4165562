"""The resolved study as the result file study.json."""

import dataclasses
import json
import math
from datetime import date
from typing import Any

from pitwise_core.study.spec import Cave, Cost, Horizon, Mining, StudySpec

# Each is written as one value where it is the same in every period. Scripts rely on that.
_ONE_IF_STEADY: dict[type, tuple[str, ...]] = {
    Mining: ("sinking_rate",),
    Cave: ("draw_min", "draw_max", "life"),
}


def study_json(study: StudySpec) -> bytes:
    return json.dumps(_plain(study), indent=1).encode()


def _plain(value: Any) -> Any:
    """JSON has no infinity, so an absent limit is null."""
    if isinstance(value, Cost) and len(value.terms) == 1:
        return _plain(value.terms[0])
    if dataclasses.is_dataclass(value):
        return _plain(_fields(value))
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _fields(part: Any) -> dict[str, Any]:
    fields = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    for name in _ONE_IF_STEADY.get(type(part), ()):
        if fields[name] and len(set(fields[name])) == 1:
            fields[name] = fields[name][0]
    if isinstance(part, Horizon):
        is_even = len(set(part.lengths)) == 1
        fields |= {"periods": part.periods, "years_per_period": part.lengths[0] if is_even else None}
    return fields
