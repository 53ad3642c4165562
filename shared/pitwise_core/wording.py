"""Pieces of the messages about bad input."""

import difflib
import math
from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any

import numpy as np

from pitwise_core.arrays import IntArray
from pitwise_core.errors import InputError


def quoted(found: object) -> str:
    """A user's value as a message shows it: short, and on one line."""
    if isinstance(found, bool):
        return str(found).lower()
    if isinstance(found, float):
        return f"{found:.12g}"
    text = "".join(letter if letter.isprintable() else " " for letter in str(found)[:61])
    text = text if len(text) <= 60 else text[:57] + "..."
    return f'"{text}"' if isinstance(found, str) else text


def listed(names: Iterable[str], most: int = 20) -> str:
    shown = list(names)
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(quoted(name)[1:-1] for name in shown[:most]) + rest if shown else "none"


def suggestion(name: str, known: Iterable[str], kind: str) -> str:
    """A line of advice: the nearest of the known names, and all of them."""
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name[:100].casefold(), folded, n=1, cutoff=0.55)
    guess = f"Did you mean {quoted(folded[nearest[0]])}? " if nearest else ""
    return f"\n  {guess}The {kind} are: {listed(folded.values())}."


def expected_range(lowest: float, highest: float) -> str:
    if math.isinf(highest):
        return "a finite number" if math.isinf(lowest) else f"{lowest:g} or more"
    return f"{lowest:g} to {highest:g}"


def span(numbers: Any, show: Callable[[float], str] = "{:.1f}".format) -> str:
    """The least to the most, or one figure where both read the same."""
    return " to ".join(dict.fromkeys(map(show, (np.min(numbers), np.max(numbers)))))


def row_error(
    file: str, lines: IntArray, column: str | None, cause: str, reason: str, advice: str = ""
) -> InputError:
    """A fault that all these lines share; `cause` describes the first."""
    place = f"{file}, line {lines[0]}" + (f", column {quoted(column)}" if column else "")
    message = f"{place}: {cause}"
    if len(lines) > 1:
        following = " and ".join(map(str, lines[1:3]))
        message += f"\n  {len(lines):,} rows are like this; next on line {following}."
    if advice:
        message += f"\n  {advice}"
    return InputError(message, reason, file=file, line=lines[0], column=column or "", count=len(lines))


def period_spans(numbers: Iterable[int]) -> str:
    """Ascending numbers as "1-3, 7"."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
