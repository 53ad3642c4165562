"""The [[scenarios]] of a study: each changes its tables, and is then read like any study."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pitwise_core.errors import InputError
from pitwise_core.input_limits import MAX_SCENARIOS
from pitwise_core.study.declared import refuse_unknown_keys
from pitwise_core.study.document import Document, merged
from pitwise_core.study.horizon import read_horizon
from pitwise_core.study.keys import KeyPath
from pitwise_core.study.scaling import scaled, stated_keys
from pitwise_core.study.schema import SCENARIO
from pitwise_core.study.section import Section
from pitwise_core.study.spec import StudySpec
from pitwise_core.wording import quoted

BASE = "base"
_LONGEST_NAME = 80


@dataclass(frozen=True)
class Scenario:
    name: str
    study: StudySpec
    levels: dict[str, str]  # For each crossed group, the name of its member.
    changes: dict[str, str]  # For each key that it sets or scales, how: "= 5" or "x 0.8".


@dataclass(frozen=True)
class _Entry:
    """One [[scenarios]] table."""

    name: str
    group: str | None
    overrides: Section
    scales: Section
    places: dict[KeyPath, str]  # By the key that it changes.


def read_scenarios(document: Document, read: Callable[[Document], StudySpec]) -> list[Scenario]:
    """The base, those that stand alone, and then every combination of one member from each group."""
    entries = _entries(document)
    groups: dict[str, list[_Entry]] = {}
    for entry in entries:
        if entry.group is not None:
            groups.setdefault(entry.group, []).append(entry)
    alone = [(entry,) for entry in entries if entry.group is None]
    _refuse_too_many(document, len(alone) + (math.prod(map(len, groups.values())) if groups else 0))

    tables = {key: table for key, table in document.tables.items() if key != "scenarios"}
    base = replace(document, tables=tables)
    scenarios = {BASE: Scenario(BASE, read(replace(base, notes=[])), {}, {})}
    for parts in (*alone, *(itertools.product(*groups.values()) if groups else ())):
        name = " + ".join(part.name for part in parts)
        if name.casefold() in scenarios:
            raise parts[-1].overrides.error("name", f"there is already a scenario called {quoted(name)}")
        try:
            study = read(_changed(base, parts))
        except InputError as error:
            message = f"scenario {quoted(name)}: {error.message}"
            raise InputError(message, error.reason, **error.facts | {"scenario": name}) from None
        levels = {part.group: part.name for part in parts if part.group is not None}
        scenarios[name.casefold()] = Scenario(name, study, levels, _changes(parts))
    return list(scenarios.values())


def _entries(document: Document) -> list[_Entry]:
    listed = document.tables.get("scenarios", [])
    if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
        raise Section(document, (), {}).error("scenarios", "begin each one with [[scenarios]]")
    _refuse_too_many(document, len(listed))
    places: dict[str, dict[KeyPath, str]] = {}
    for path, place in document.places.items():
        if path[0] == "scenarios" and len(path) > 1:
            places.setdefault(path[1], {})[path[2:]] = place
    return [_entry(document, keys, places.get(str(number), {})) for number, keys in enumerate(listed)]


def _entry(document: Document, keys: dict[str, Any], places: dict[KeyPath, str]) -> _Entry:
    section = Section(Document(document.name, keys, places), (), keys)
    if "name" not in section:
        raise InputError(f"{section.place('name')}: a scenario needs a name", "MISSING_KEY", key="name")
    name, group = section.text("name").strip(), section.optional_text("group")
    if len(name) > _LONGEST_NAME:
        raise section.mismatch("name", name, f"at most {_LONGEST_NAME} characters")
    for key in ("extends", "scenarios"):
        if key in section:
            raise section.error(key, "cannot be changed by a scenario")
    overrides = replace(section, entries={key: keys[key] for key in keys if key not in SCENARIO})
    changed = {path[1:] if path[0] == "scale" else path: place for path, place in places.items() if path}
    return _Entry(name, group, overrides, section.table("scale"), changed)


def _refuse_too_many(document: Document, count: int) -> None:
    if count > MAX_SCENARIOS:
        found = f"{count:,}" if count < 10**12 else "far too many"
        cause = f"there are {found}, with the groups crossed, and the limit is {MAX_SCENARIOS:,}"
        raise Section(document, (), {}).error("scenarios", f"{cause}\n  Split the sweep.", "TOO_LARGE")


def _changed(base: Document, parts: tuple[_Entry, ...]) -> Document:
    """Values are set first and scaled after, so the order of the groups does not matter."""
    changed = replace(base, places=dict(base.places), notes=[])
    setters: dict[str, str] = {}
    for part in parts:
        for section, key in stated_keys(part.overrides):
            if (other := setters.setdefault(section.key(key), part.name)) != part.name:
                raise section.error(key, f"is also set by {quoted(other)}; scale it in one of the groups")
        changed.tables = merged(changed.tables, part.overrides.entries)
        changed.places |= part.places
    unscaled = Section(replace(changed, notes=[]), (), changed.tables)
    refuse_unknown_keys(unscaled)
    horizon = read_horizon(unscaled)
    for part in parts:
        for section, key in stated_keys(part.scales):
            # The factors may stop short of this scenario's tail.
            factors = replace(section, document=replace(section.document, tail=horizon.tail))
            changed.tables = scaled(changed.tables, (*section.path[1:], key), factors, key, horizon.periods)
    return changed


def _changes(parts: tuple[_Entry, ...]) -> dict[str, str]:
    changes: dict[str, str] = {}
    for sign, tables in (("=", [p.overrides for p in parts]), ("x", [p.scales for p in parts])):
        for section, key in itertools.chain.from_iterable(map(stated_keys, tables)):
            name = section.key(key).removeprefix("scale.")
            changes[name] = f"{changes.get(name, '')} {sign} {_written(section.get(key))[:120]}".strip()
    return changes


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_written(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
