"""A case's table, read column by column with errors that name the row."""

import difflib
import math
from collections.abc import Collection, Hashable, Iterable

import numpy as np

from pitwise_core.errors import InputError
from pitwise_core.tables import Table
from pitwise_core.tables.table import header_key
from pitwise_core.wording import listed, quoted, suggestion

_LARGEST = 1e9
_JOINERS = dict.fromkeys((0x200C, 0x200D))  # Unseen, but part of Persian and Indic spelling.
_REMARKS = ("level", "basis", "meaning", "printed_kt", "note", "notes", "comment")
# By the ending of a column's name: the ways to write its unit.
_UNITS = {
    "_t_per_h": ("t/h", "tph"),
    "_km_per_h": ("km/h", "kph"),
    "_per_h": (),
    "_kt": ("kt",),
    "_km": ("km",),
    "_days": ("d", "days"),
    "_h": ("h", "hr", "hrs", "hours"),
}


def _units(column: str) -> tuple[str, ...]:
    return next((_UNITS[end] for end in _UNITS if column.endswith(end)), ())


def _refuse_other_unit(table: Table, column: str) -> None:
    name = table.require(column)
    stated, units = table.unit(name), _units(column)
    if units and stated not in ("", "-", *units):
        message = (
            f"{table.name}: column {quoted(name)} is said to be in {stated}\n  Convert it to {units[0]}."
        )
        raise InputError(message, "WRONG_UNIT", file=table.name, column=name)


class CaseRows:
    def __init__(self, table: Table, columns: Collection[str], warnings: list[str]) -> None:
        """A column that is nearly one of `columns` is refused, since ignoring it would drop a limit."""
        self.table = table
        known = {header_key(column) for column in (*columns, *_REMARKS)}
        absent = {header_key(column): column for column in columns if not table.find(column)}
        unknown = [name for name in table.names if header_key(name) not in known] if table.headed else []
        for name in unknown:
            if near := difflib.get_close_matches(header_key(name), absent, n=1, cutoff=0.75):
                meant = absent[near[0]]
                message = (
                    f"{table.name}: has an unknown column {quoted(name)}\n  Did you mean {quoted(meant)}?"
                )
                # Renaming waste_t alone would give a thousand times the tonnes.
                message += "".join(f" Its values must be in {unit}." for unit in _units(meant)[:1])
                raise InputError(message, "UNKNOWN_COLUMN", file=table.name, column=name)
        for column in filter(table.find, columns):
            _refuse_other_unit(table, column)
        if unknown:
            warnings.append(f"{table.name}: these columns are not used: {listed(unknown)}")

    def place(self, row: int) -> str:
        return f"{self.table.name}, line {self.table.lines[row]}"

    def error(self, row: int, column: str | None, cause: str, reason: str) -> InputError:
        return self.table.error(row, column, cause, reason)

    def missing(self, column: str, advice: str) -> InputError:
        message = f"{self.table.name}: has no column {quoted(column)}\n  {advice}"
        return InputError(message, "MISSING_COLUMN", file=self.table.name, column=column)

    def names(
        self, column: str, among: Collection[str] | None = None, kind: str = "", blank_ok: bool = False
    ) -> list[str]:
        """`kind` says what those `among` are, in the plural."""
        if blank_ok and not self.table.find(column):
            return [""] * self.table.rows
        names = [" ".join(text.split()) for text in self.table.texts(column)]
        for row, name in enumerate(names):
            if not name.translate(_JOINERS).isprintable():
                raise self.error(row, column, f"{quoted(name)} holds a control character", "BAD_VALUE")
            if not name and not blank_ok:
                raise self.error(row, column, "is blank, expected a name", "MISSING_VALUE")
            if name and among is not None and name not in among:
                raise self.error(
                    row, column, f"{quoted(name)} is unknown" + suggestion(name, among, kind), "UNKNOWN_NAME"
                )
        return names

    def once_each(self, keys: Iterable[Hashable], what: str) -> None:
        first: dict[Hashable, int] = {}
        for row, key in enumerate(keys):
            if first.setdefault(key, row) != row:
                raise self.error(
                    row, None, f"repeats the {what} of line {self.table.lines[first[key]]}", "DUPLICATE_NAME"
                )

    def numbers(
        self, column: str, positive: bool = False, highest: float = _LARGEST, whole: bool = False
    ) -> list[float]:
        return self._checked(column, positive, highest, whole, blank_ok=False)

    def optional(self, column: str, highest: float = _LARGEST, whole: bool = False) -> list[float | None]:
        """None for a blank cell, or all down a column that is not there."""
        if not self.table.find(column):
            return [None] * self.table.rows
        values = self._checked(column, False, highest, whole, blank_ok=True)
        return [None if math.isnan(value) else value for value in values]

    def periods(self, count: int) -> list[int]:
        return [int(period) for period in self.numbers("period", positive=True, highest=count, whole=True)]

    def _checked(
        self, column: str, positive: bool, highest: float, whole: bool, blank_ok: bool
    ) -> list[float]:
        values, column = self.table.numbers(column, blank_ok), self.table.require(column)
        lowest = "1 or more" if whole and positive else "more than 0" if positive else "0 or more"
        self.table.refuse(values <= 0 if positive else values < 0, column, lowest, "OUT_OF_RANGE")
        self.table.refuse(values > highest, column, f"at most {highest:,.0f}", "OUT_OF_RANGE")
        self.table.refuse(whole & (np.nan_to_num(values) % 1 != 0), column, "a whole number", "NOT_WHOLE")
        return [float(value) for value in values]
