"""A table as read, whatever its format."""

import re
from dataclasses import dataclass, field

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.input_limits import MAX_COLUMNS, MAX_ROWS
from pitwise_core.mine.labels import as_labels, as_numbers, cell_text
from pitwise_core.mine.model import Grid, Labels
from pitwise_core.wording import quoted, row_error, suggestion

Column = FloatArray | Labels  # Numbers if every filled cell is one, with NaN for a blank.

# A unit in a header that changes nothing. "Tonnes (kt)" is not "tonnes".
_PLAIN_UNIT = re.compile(r"[(\[]\s*(m|t|m3|m³|t/m3|t/m³|g/cm3|g/cm³|g/cc)\s*[)\]]$")


def header_key(name: str) -> str:
    """One spelling for a header: "Centroid X (m)" is "centroid_x"."""
    return re.sub(r"[\s_.-]", "", _PLAIN_UNIT.sub("", name.strip().casefold()))


@dataclass(frozen=True)
class Table:
    name: str
    columns: dict[str, Column]
    lines: IntArray  # Where each row stands in the file, from 1.
    headed: bool = True  # Otherwise the columns are "column 1", "column 2" and so on.
    notes: tuple[str, ...] = ()
    units: dict[str, str] = field(default_factory=dict)  # From a row under the header.
    grid: Grid | None = None  # Where the file itself states one.
    preamble: tuple[str, ...] = ()  # The lines above the first row, where a package may describe its grid.

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    @property
    def rows(self) -> int:
        return len(self.lines)

    def unit(self, name: str) -> str:
        """The unit that the file states for a column, in a row of units or in brackets after its name."""
        bracketed = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
        return (
            self.units.get(name, "").strip("([]) ") or (bracketed[1].strip() if bracketed else "")
        ).casefold()

    def matching(self, *aliases: str) -> list[str]:
        """The columns that go by any of these names, in the order of the names."""
        keys = dict.fromkeys(map(header_key, aliases))
        return [name for key in keys for name in self.columns if header_key(name) == key]

    def find(self, *aliases: str) -> str | None:
        return aliases[0] if aliases[0] in self.columns else next(iter(self.matching(*aliases)), None)

    def require(self, *aliases: str) -> str:
        name = self.find(*aliases)
        if name is None:
            advice = (
                suggestion(aliases[0], self.columns, "columns") if self.headed else "\n  It has no header."
            )
            message = f"{self.name}: has no column {quoted(aliases[0])}{advice}"
            raise InputError(message, "MISSING_COLUMN", file=self.name, column=aliases[0])
        return name

    def numbers(self, name: str, blank_ok: bool = False) -> FloatArray:
        """Finite numbers; with `blank_ok`, NaN where a cell is empty."""
        name = self.require(name)
        column = self.columns[name]
        values = as_numbers(column)
        bad = ~np.isfinite(values)
        if blank_ok:
            bad &= column.codes >= 0 if isinstance(column, Labels) else ~np.isnan(values)
        self.refuse(bad, name, "a number", "NOT_A_NUMBER")
        return values

    def integers(self, name: str) -> IntArray:
        values = self.numbers(name)
        self.refuse(
            (values % 1 != 0) | (np.abs(values) > 2**53), self.require(name), "a whole number", "NOT_WHOLE"
        )
        return values.astype(np.int64)

    def labels(self, name: str) -> Labels:
        return as_labels(self.columns[self.require(name)])

    def texts(self, name: str) -> list[str]:
        """With "" where a cell is empty."""
        labels = self.labels(name)
        return list(np.array([*labels.names, ""], object)[labels.codes])

    def error(self, row: int, column: str | None, message: str, reason: str) -> InputError:
        return row_error(self.name, self.lines[[row]], column, message, reason)

    def refuse(self, bad: BoolArray, column: str, expected: str, reason: str, advice: str = "") -> None:
        """Raise if any row is bad, showing what the first holds."""
        if bad.any():
            found = cell_text(self.columns[column], int(bad.argmax()))
            cause = (
                f"found {'no value (blank or NaN)' if found is None else quoted(found)}, expected {expected}"
            )
            raise row_error(self.name, self.lines[bad], column, cause, reason, advice)


def taken(column: Column, rows: BoolArray | IntArray) -> Column:
    return Labels(column.codes[rows], column.names) if isinstance(column, Labels) else column[rows]


def blanks(column: Column) -> BoolArray:
    return column.codes < 0 if isinstance(column, Labels) else np.isnan(column)


def check_size(name: str, rows: int, columns: int) -> None:
    for count, limit, kind in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise InputError(f"{name}: has {count:,} {kind}; the limit is {limit:,}", "TOO_LARGE", file=name)


def named_columns(name: str, header: list[str], columns: list[Column]) -> dict[str, Column]:
    """Columns with neither a name nor a value are dropped; a name may stand only once."""
    named: dict[str, Column] = {}
    seen: set[str] = set()
    for position, (title, column) in enumerate(zip(header, columns, strict=True), 1):
        if not title and blanks(column).all():
            continue
        title = title or f"column {position}"
        if title.casefold() in seen:
            message = f"{name}: two columns are called {quoted(title)}\n  Rename or delete one."
            raise InputError(message, "DUPLICATE_COLUMN", file=name, column=title)
        seen.add(title.casefold())
        named[title] = column
    return named
