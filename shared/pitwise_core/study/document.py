"""The TOML of a study, merged with the studies that it extends, and where each key was set."""

import posixpath
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pitwise_core.errors import InputError
from pitwise_core.input_limits import MAX_BASE_STUDIES, MAX_STUDY_BYTES
from pitwise_core.study.keys import Key, KeyPath
from pitwise_core.study.schema import STUDY
from pitwise_core.tables.encoding import as_utf8
from pitwise_core.wording import quoted

ReadBase = Callable[[str], str | bytes]

_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_KEY}(?:\s*\.\s*{_KEY})*"
_STATEMENT = re.compile(rf"\s*(?:\[+\s*(?P<table>{_DOTTED})\s*\]|(?P<key>{_DOTTED})\s*=)")
_MAX_NESTING = 20


@dataclass
class Document:
    name: str
    tables: dict[str, Any]
    places: dict[KeyPath, str]
    bases: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    currency: str = ""
    metres_per_unit: float = 1.0  # blocks.units.length: bare positions are in the model's coordinates.
    tail: int = 0  # horizon.tail: a list by period may stop short of these last periods.

    def place(self, path: KeyPath) -> str:
        """The file and line of a key, or of the nearest table around it."""
        known = (path[:length] for length in range(len(path), -1, -1) if path[:length] in self.places)
        return self.places.get(next(known, ()), self.name)


def read_document(text: str | bytes, name: str, read_base: ReadBase | None) -> Document:
    document = _parse(text, name, folder="")
    folder = ""
    bases: list[str] = []
    while "extends" in document.tables:
        named, place = document.tables.pop("extends"), f"{document.place(('extends',))}, extends"
        if not isinstance(named, str) or not named:
            raise InputError(
                f"{place}: found {quoted(named)}, expected a file name", "BAD_VALUE", key="extends"
            )
        base_name = _joined(folder, named)
        if base_name in bases or len(bases) >= MAX_BASE_STUDIES:
            cause = f"the studies extend each other in a circle, or more than {MAX_BASE_STUDIES} deep"
            raise InputError(f"{place}: {cause}", "CIRCULAR_EXTENDS", key="extends")
        try:
            if read_base is None:
                raise KeyError(base_name)
            base_text = read_base(base_name)
        except (OSError, KeyError, ValueError):
            raise InputError(
                f"{place}: cannot find {quoted(base_name)}", "MISSING_FILE", file=base_name
            ) from None
        folder = posixpath.dirname(base_name)
        bases.append(base_name)
        base = _parse(base_text, base_name, folder)
        document.places.pop(("extends",), None)
        if "scenarios" in document.tables:
            base.places = {path: place for path, place in base.places.items() if path[0] != "scenarios"}
        document = Document(name, merged(base.tables, document.tables), base.places | document.places, bases)
    return document


def merged(base: dict[str, Any], changes: dict[str, Any], path: KeyPath = ()) -> dict[str, Any]:
    """Tables merge key by key. Lists, steps by period and categories of another column are replaced."""
    result = dict(base)
    table = STUDY.at(path)
    for one, declared in table.keys.items() if table else ():
        for other in declared.replaces:
            for stated, unset in ((one, other), (other, one)):
                if stated in changes:
                    result.pop(unset, None)
    if path == ("horizon",) and isinstance(changes.get("periods"), list | dict):
        result.pop("years_per_period", None)
    for key, new in changes.items():
        old = result.get(key)
        mergeable = isinstance(old, dict) and isinstance(new, dict) and not _replaces(old, new, (*path, key))
        result[key] = merged(result[key], new, (*path, key)) if mergeable else new
    return result


def _replaces(old: dict[str, Any], new: dict[str, Any], path: KeyPath) -> bool:
    declared, holder = STUDY.at(path), STUDY.at(path[:-1])
    if len(path) < 2 or (holder and holder.per_block):  # Categories may be numbers, and are no steps.
        return False
    if is_steps(new) or (declared and declared.by_period and is_steps(old)):
        return True
    return bool(declared and declared.per_block) and old.keys() != new.keys()


def is_steps(value: object) -> bool:
    return isinstance(value, dict) and bool(value) and all(re.fullmatch("[0-9]{1,9}", key) for key in value)


def _parse(saved: str | bytes, name: str, folder: str) -> Document:
    if len(saved) > MAX_STUDY_BYTES:
        cause = f"is larger than the limit of {MAX_STUDY_BYTES // 2**20} MB for a study"
        raise InputError(f"{name}: {cause}", "TOO_LARGE", file=name)
    text = as_utf8(name, saved).decode() if isinstance(saved, bytes) else saved.removeprefix("\ufeff")
    text = re.sub(r"\r\n?", "\n", text).replace("\u00a0", " ")
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(name, text, error) from None
    if not tables:
        raise InputError(f"{name}: the study is empty", "EMPTY_FILE", file=name)
    level: list[Any] = [tables]
    for _ in range(_MAX_NESTING):
        inner = (value.values() if isinstance(value, dict) else value for value in level)
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
    if level:
        raise InputError(f"{name}: is nested deeper than the limit of {_MAX_NESTING}", "TOO_LARGE", file=name)
    _rebase_file_names(tables, folder)
    return Document(name, tables, _places(text, name))


def _syntax_error(name: str, text: str, error: Exception) -> InputError:
    cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
    lines = text.rstrip("\n").split("\n")
    match = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", cause)
    if match is None:
        return InputError(f"{name}: not valid TOML: {cause[:200]}", "BAD_TOML", file=name)
    number = min(int(match[1] or len(lines)), len(lines))
    line, cause = lines[number - 1].strip(), cause[: match.start()][:200]
    advice = 'Put text and units in straight quotes, as in max = "8 Mt/y", and write decimals with a point.'
    if "\\" in line:
        advice = "Write paths with / in place of \\."
    return InputError(
        f"{name}, line {number}: not valid TOML: {cause}\n  In {quoted(line)}. {advice}",
        "BAD_TOML",
        file=name,
        line=number,
    )


def _places(text: str, name: str) -> dict[KeyPath, str]:
    places: dict[KeyPath, str] = {}
    table: KeyPath = ()
    scenarios = 0
    for number, line in enumerate(text.split("\n"), 1):
        if match := _STATEMENT.match(line):
            path = tuple(key.strip("\"'") for key in re.findall(_KEY, match["table"] or match["key"]))
            if match["table"] and path[0] == "scenarios":  # Each stands under its position in the list.
                scenarios += len(path) == 1
                path = ("scenarios", str(scenarios - 1), *path[1:])
            table, path = (path, path) if match["table"] else (table, table + path)
            for length in range(1, min(len(path), _MAX_NESTING) + 1):
                places.setdefault(path[:length], f"{name}, line {number}")
    return places


def _rebase_file_names(table: dict[str, Any], folder: str, declared: Key = STUDY) -> None:
    """Make each file name relative to the top study."""
    for name, found in table.items():
        if (inner := declared.under(name)) is None:
            continue
        if inner.names_file and isinstance(found, str) and found:
            table[name] = _joined(folder, found)
        for entries in found if inner.listed and isinstance(found, list) else [found]:
            if isinstance(entries, dict):
                _rebase_file_names(entries, folder, inner)


def _joined(folder: str, name: str) -> str:
    name = name.replace("\\", "/")
    return name if re.match("[A-Za-z]:", name) else posixpath.normpath(posixpath.join(folder, name))
