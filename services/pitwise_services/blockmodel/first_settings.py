"""What `init` is told about a block file, before there is a study to say it in."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import tomli_w

from pitwise_core.errors import InputError
from pitwise_core.study import parse_study
from pitwise_core.study.spec import Blocks
from pitwise_core.wording import quoted

_OPTIONS = {
    "columns": "--column ROLE=NAME",
    "indices": "--set indices=true",
    "size": "--set size=X,Y,Z",
    "shape": "--set shape=NX,NY,NZ",
    "units": "--set units.length=UNIT --set units.mass=UNIT",
}


def given_keys(columns: Mapping[str, str], settings: Mapping[str, str]) -> dict[str, Any]:
    """The keys of [blocks]. A setting's key may be dotted, and its text needs no quotes."""
    keys: dict[str, Any] = {}
    named = {f"columns.{role.casefold()}": name for role, name in columns.items()}
    for key, value in sorted(({key: _value(key, text) for key, text in settings.items()} | named).items()):
        *path, last = key.removeprefix("blocks.").split(".")
        holder = keys
        for part in path:
            holder = holder.setdefault(part, {}) if isinstance(holder, dict) else holder
        if not isinstance(holder, dict) or key in ("file", "mined", "blocks.file", "blocks.mined"):
            raise InputError(f"{quoted(key)} cannot be set here; put it in the study", "BAD_OPTION")
        holder[last] = value
    return keys


def _value(key: str, text: str) -> Any:
    if key.removeprefix("blocks.").startswith(("sheet", "id", "columns.")):
        return text.strip("\"'")
    for spelling in (text, f"[{text}]"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except (ValueError, RecursionError):
            continue
    return text


def blocks_with(name: str, keys: Mapping[str, Any]) -> Blocks:
    study = {"blocks": {**keys, "file": name}, "slope": {"angle": 45}}
    return replace(parse_study(tomli_w.dumps(study), "the study of init").blocks, file=name)


def as_options(error: InputError) -> InputError:
    """The same error, saying how `init` takes the keys that it advises."""
    keys = dict.fromkeys(re.findall(r"\bblocks\.(?!file|mined)([a-z]+)\b", error.message.partition("\n")[2]))
    known = [key for key in keys if key in Blocks.__dataclass_fields__ or key == "units"]
    options = [_OPTIONS.get(key, f"--set {key}=VALUE") for key in known]
    if not options:
        return error
    return InputError(f"{error.message}\n  To `init`, pass {' '.join(options)}.", error.reason, **error.facts)
