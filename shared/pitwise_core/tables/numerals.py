"""Columns of text turned into numbers, whichever marks they use for decimals and thousands."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitwise_core.arrays import BoolArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.model import Labels
from pitwise_core.tables.table import Column
from pitwise_core.wording import quoted, row_error

# What stands for "no value" among numbers. Among text it is text: NA may be a rock code.
NO_VALUE = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NAN", "-nan", "NULL", "null", "None", "-")

_SPACES = " \t\r\n\u00a0\u202f\u2009"
_OTHER_GROUPING = "[ '\u2019\u00a0\u202f\u2009]"


def _pattern(decimal: str) -> str:
    grouping = "," if decimal == "." else r"\."
    whole = rf"(\d+|[1-9]\d{{0,2}}({grouping}\d{{3}})+|[1-9]\d{{0,2}}({_OTHER_GROUPING}\d{{3}})+)"
    unsigned = rf"({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+|[dD][-+]\d+)?"
    return rf"^([-+\x{{2212}}]?{unsigned}|\({unsigned}\))$"  # Accountants put a negative in brackets.


def _matches(texts: Any, pattern: str) -> BoolArray:
    return np.asarray(pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False))


def look_numeric(cells: list[str]) -> BoolArray:
    return _matches(pa.array(cells, pa.string()), f"{_pattern('.')}|{_pattern(',')}")


@dataclass(frozen=True)
class Spellings:
    """A column's distinct texts, and which of them read as numbers with each decimal mark."""

    codes: IntArray  # Per row; -1 is empty.
    texts: Any
    fits: dict[str, BoolArray]

    @classmethod
    def of(cls, cells: Any) -> "Spellings":
        trimmed = pc.utf8_trim(pc.fill_null(cells, ""), _SPACES)
        whole = trimmed.combine_chunks() if isinstance(trimmed, pa.ChunkedArray) else trimmed
        encoded = whole.dictionary_encode()
        filled = pc.not_equal(encoded.dictionary, "").to_numpy(zero_copy_only=False)
        codes = np.where(filled, np.cumsum(filled) - 1, -1).astype(np.int32)[encoded.indices.to_numpy()]
        texts = encoded.dictionary.filter(filled)
        return cls(codes, texts, {mark: _matches(texts, _pattern(mark)) for mark in ".,"})

    @property
    def other_text(self) -> BoolArray:
        no_value = pc.is_in(self.texts, pa.array(NO_VALUE, self.texts.type)).to_numpy(zero_copy_only=False)
        return np.asarray(~(self.fits["."] | self.fits[","] | no_value))

    def only(self, mark: str) -> BoolArray:
        """The texts that are numbers with this decimal mark alone."""
        return self.fits[mark] & ~self.fits["," if mark == "." else "."]

    @property
    def marks(self) -> set[str]:
        """The decimal marks that it proves. A column mostly of text proves nothing."""
        mostly_text = np.append(self.other_text, False)[self.codes].sum() * 2 > (self.codes >= 0).sum()
        return set() if mostly_text else {mark for mark in ".," if self.only(mark).any()}

    def as_written(self) -> Column:
        """Plain whole numbers lose nothing as numbers, and millions of ids are far lighter so."""
        if _matches(self.texts, r"^(0|-?[1-9]\d{0,14})(\.0)?$").all():
            return np.asarray(np.append(self.texts.cast(pa.float64()).to_numpy(), np.nan)[self.codes])
        return Labels(self.codes, self.texts.to_pylist())

    def column(self, mark: str) -> Column:
        fits = self.fits[mark]
        plain = pc.replace_substring_regex(self.texts.filter(fits), rf"{_OTHER_GROUPING}|^\+|\)", "")
        for old, new in (
            ("," if mark == "." else ".", ""),
            (",", "."),
            ("\u2212", "-"),
            ("(", "-"),
            ("d", "e"),
            ("D", "e"),
        ):
            plain = pc.replace_substring(plain, old, new)
        if self.other_text.any():
            return Labels(self.codes, pc.replace_with_mask(self.texts, fits, plain).to_pylist())
        values = np.full(len(fits) + 1, np.nan)
        values[:-1][fits] = plain.cast(pa.float64()).to_numpy()
        return values[self.codes]


def typed_columns(
    name: str,
    header: list[str],
    cells: list[Any],
    lines: IntArray,
    *,
    decimal: str | None,
    point_is_usual: bool,
    as_text: Collection[int],
) -> list[Column]:
    """Each column as numbers if it can be. With `point_is_usual`, 1.234 needs no proof to be a decimal."""
    spellings = [Spellings.of(column) for column in cells]
    proven = [set() if index in as_text else column.marks for index, column in enumerate(spellings)]
    in_file = set().union(*proven)
    columns: list[Column] = []
    for index, (title, column, own) in enumerate(zip(header, spellings, proven, strict=True)):
        if index in as_text:
            columns.append(column.as_written())
            continue
        marks = {decimal} if decimal else own or in_file
        mark = next(iter(marks)) if len(marks) == 1 else "."
        if own - {mark}:
            if not decimal:
                mark = max(
                    ".,", key=lambda mark: int(np.append(column.only(mark), False)[column.codes].sum())
                )
            cause = (
                f'but the decimal mark {"is stated to be" if decimal else "in the other rows is"} "{mark}"'
            )
            raise _error(name, title, column, column.only("," if mark == "." else "."), lines, cause)
        if len(marks) != 1 and not column.other_text.all():
            # Such as 1,234: a thousand times more by one reading than by the other.
            either = (
                _matches(column.texts, "," if point_is_usual and not marks else "[.,]") & column.fits["."]
            )
            if either.any():
                raise _error(
                    name, title, column, either, lines, "whose mark may be for decimals or for thousands"
                )
        columns.append(column.column(mark))
    return columns


def _error(
    name: str, title: str, column: Spellings, bad: BoolArray, lines: IntArray, cause: str
) -> InputError:
    rows = np.append(bad, False)[column.codes]
    found = column.texts[int(column.codes[rows.argmax()])].as_py()
    advice = "Save it with one decimal mark and no thousands marks, or for a block file set blocks.decimal."
    return row_error(name, lines[rows], title, f"found {quoted(found)}, {cause}", "AMBIGUOUS_NUMBER", advice)
