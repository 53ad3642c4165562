"""Text columns, and how a column is read as text or as numbers whichever it holds."""

import math
import re
import unicodedata

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.model import Labels


def number_in(text: str) -> float:
    """NaN unless the text is a plain number."""
    plain = re.fullmatch(r"\s*[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?\s*", text)
    return float(text.strip()) if plain else math.nan


def folded(text: str) -> str:
    """Without the differences that nobody sees or means: case, spaces, and how accents are stored."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def category_key(name: str | float) -> str:
    """One spelling for a category: "ox" is "OX", and "1.0" is 1."""
    number = number_in(name) if isinstance(name, str) else name
    return folded(str(name)) if math.isnan(number) else f"{number + 0.0:.15g}"


def as_labels(column: FloatArray | Labels) -> Labels:
    if isinstance(column, Labels):
        return column
    values = np.unique(column)
    values = values[~np.isnan(values)]
    codes = np.where(np.isnan(column), -1, np.searchsorted(values, column)).astype(np.int32)
    return Labels(codes, [category_key(value) for value in values.tolist()])


def as_numbers(column: FloatArray | Labels) -> FloatArray:
    """NaN where a row is blank or holds text."""
    if not isinstance(column, Labels):
        return column
    return np.array([*map(number_in, column.names), math.nan])[column.codes]


def cell_text(column: FloatArray | Labels, row: int) -> str | float | None:
    """What a row holds, for a message; None if nothing."""
    if isinstance(column, Labels):
        return column.names[column.codes[row]] if column.codes[row] >= 0 else None
    return None if math.isnan(column[row]) else float(column[row])
