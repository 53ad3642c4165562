"""The three forms of a case, each turned into the same settings and tables."""

import difflib
import posixpath
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pitwise_core.errors import InputError
from pitwise_core.mine.model import Labels
from pitwise_core.study.document import Document, read_document
from pitwise_core.study.keys import KeyPath
from pitwise_core.study.section import Section
from pitwise_core.tables import Table, read_table, sheet_names
from pitwise_core.tables.table import Column, header_key
from pitwise_core.wording import listed, quoted

TABLES = (
    *("periods", "shovels", "faces", "distances", "precedences"),
    *("targets", "maintenance", "throughput", "plants", "feeds"),
)
_NAME_COLUMNS = (
    *("shovel", "face", "sector", "start_sector", "sector_a", "sector_b"),
    *("before", "after", "plant", "destination", "kind", "target", "key", "value"),
)


@dataclass(frozen=True)
class CaseForm:
    settings: Section
    tables: dict[str, Table]
    label: str  # What a table is called in this form, with {} for its name.
    warnings: list[str] = field(default_factory=list)

    def require(self, table: str) -> Table:
        name = self.label.format(table)
        if table not in self.tables:
            raise InputError(f"{name}: is missing, and a case needs it", "MISSING_FILE", file=name)
        if not self.tables[table].rows:
            raise InputError(f"{name}: has no rows", "EMPTY_FILE", file=name)
        return self.tables[table]


def from_files(main: str, files: Mapping[str, bytes]) -> CaseForm:
    """`main` is a workbook, or the case's TOML file with its tables beside it."""
    if not main.lower().endswith(".toml"):
        return _from_workbook(main, files[main])
    document = read_document(files[main], main, read_base=None)
    stems = {name: posixpath.basename(name).partition(".")[0] for name in files if name != main}
    tables = {
        table: read_table(name, files[name], as_text=_NAME_COLUMNS)
        for table, name in _recognised(stems).items()
    }
    return CaseForm(Section(document, (), document.tables), tables, "{}.csv", _unread(stems))


def _unread(stems: Mapping[str, str]) -> list[str]:
    """A warning of files or sheets that are named after a table, as "faces (2)" is, but are not read."""
    keys = {name: header_key(stem) for name, stem in stems.items()}
    return [
        f"{name}: is not read; only {quoted(table)} itself is a table of the case"
        for name, key in keys.items()
        for table in TABLES
        if key not in TABLES and table.removesuffix("s") in key
    ]


def _recognised(stems: Mapping[str, str]) -> dict[str, str]:
    """By table: its file or sheet. A near miss is refused, since ignoring it would drop a limit."""
    found: dict[str, str] = {}
    for name, stem in stems.items():
        key = header_key(stem)
        if key in found:
            raise InputError(
                f"{name}: holds the {key}, and so does {found[key]}\n  Keep one.", "AMBIGUOUS_FILE", file=name
            )
        if key in TABLES:
            found[key] = name
    for name, stem in stems.items():
        if near := difflib.get_close_matches(header_key(stem), set(TABLES) - set(found), n=1, cutoff=0.8):
            message = (
                f"{name}: is not a table of a case\n  Did you mean {quoted(near[0])}? Rename or remove it."
            )
            raise InputError(message, "UNKNOWN_TABLE", file=name)
    return found


def _from_workbook(name: str, data: bytes) -> CaseForm:
    sheets = sheet_names(name, data)
    if not sheets:
        raise InputError(
            f"{name}: is no case: expected a folder with case.toml, or a workbook", "NOT_A_CASE", file=name
        )
    first = next((sheet for sheet in sheets if header_key(sheet) in ("case", "settings")), None)
    if first is None:
        message = (
            f'{name}: has no sheet "case" with the columns key and value\n  The sheets are: {listed(sheets)}.'
        )
        raise InputError(message, "MISSING_SHEET", file=name)
    labels = {f"{name}, sheet {quoted(sheet)}": sheet for sheet in sheets}
    warnings = _unread(labels)
    settings = _settings_sheet(read_table(name, data, sheet=first, as_text=_NAME_COLUMNS), warnings)
    tables = {
        table: read_table(name, data, sheet=labels[label], as_text=_NAME_COLUMNS)
        for table, label in _recognised(labels).items()
    }
    return CaseForm(settings, tables, name.replace("{", "{{").replace("}", "}}") + ', sheet "{}"', warnings)


def _settings_sheet(table: Table, warnings: list[str]) -> Section:
    """A row is a line of case.toml: a dotted key, and a value that needs no quotes or brackets."""
    entries: dict[str, Any] = {}
    places: dict[KeyPath, str] = {}
    for row, (key, text) in enumerate(zip(table.texts("key"), table.texts("value"), strict=True)):
        if not text:
            blank = f"{table.name}, line {table.lines[row]}: {quoted(key)} has no value, so it is not set"
            warnings += [blank] * bool(key)
            continue
        path, holder = tuple(part.strip() for part in key.split(".")), entries
        if any(path[: len(other)] == other[: len(path)] for other in places):
            raise table.error(row, "key", f"{quoted(key)} is already set", "DUPLICATE_NAME")
        for part in path[:-1]:
            holder = holder.setdefault(part, {})
        holder[path[-1]], places[path] = _cell_value(text), f"{table.name}, line {table.lines[row]}"
    return Section(Document(table.name, entries, places), (), entries)


def _cell_value(text: str) -> Any:
    text = text.lower() if text.lower() in ("true", "false") else re.sub(r"^(\d+),(\d{1,2})$", r"\1.\2", text)
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        parts = re.split(r"\s*;\s*|,\s+|,(?!\d)", text)
        return text if len(parts) == 1 else [_cell_value(part) for part in parts]


def from_message(message: Any) -> CaseForm:
    """A ShovelCase message. Its repeated fields are the tables, and its other fields the settings."""
    entries = {
        name: value for name, value in _fields(message).items() if name not in TABLES or name == "targets"
    }
    if "rankings" in entries:
        entries["objectives"] = [ranking.get("objectives", []) for ranking in entries.pop("rankings")]
    if "plant_grades" in entries:
        entries["plants"] = entries.pop("plant_grades")
    for key in ("tolerances", "slack"):
        if len(entries.get(key, ())) == 1:
            entries[key] = entries[key][0]
    entries["targets"] = {key.upper(): kt for key, kt in entries.get("targets", {}).items()}
    rows = {table: getattr(message, table) for table in TABLES if table != "targets"}
    tables = {table: _rows_table(f"case.{table}", rows[table]) for table in rows if rows[table]}
    return CaseForm(Section(Document("case", entries, {}), (), entries), tables, "case.{}")


def _fields(value: Any) -> Any:
    """The fields that are set, as plain values."""
    if hasattr(value, "ListFields"):
        return {described.name: _fields(inner) for described, inner in value.ListFields()}
    if isinstance(value, Mapping):
        return {key: _fields(value[key]) for key in sorted(value)}
    return (
        [_fields(item) for item in value]
        if isinstance(value, Iterable) and not isinstance(value, str)
        else value
    )


def _rows_table(name: str, messages: Any) -> Table:
    rows = []
    for message in messages:
        plain = {f.name: getattr(message, f.name) for f in message.DESCRIPTOR.fields if not f.has_presence}
        row = plain | _fields(message)
        grades = row.pop("grades", {})
        rows.append(row | {f"grade_{grade}": grades[grade] for grade in grades})
    columns: dict[str, Column] = {}
    for title in dict.fromkeys(title for row in rows for title in row):
        cells = [row.get(title) for row in rows]
        if title in _NAME_COLUMNS:
            codes = np.array([index if cell else -1 for index, cell in enumerate(cells)])
            columns[title] = Labels(codes, [cell or "" for cell in cells])
        else:
            columns[title] = np.array(cells, dtype=float)
    return Table(name, columns, np.arange(1, len(rows) + 1))
