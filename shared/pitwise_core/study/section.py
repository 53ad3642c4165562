"""One table of a study, read key by key with errors that say where."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from pitwise_core.errors import InputError
from pitwise_core.mine.labels import number_in
from pitwise_core.study.document import Document
from pitwise_core.study.keys import KeyPath
from pitwise_core.wording import expected_range, listed, quoted, suggestion


@dataclass(frozen=True)
class Measure:
    """What a number may be, and how to read it when it comes with a unit."""

    lowest: float = -math.inf
    highest: float = math.inf
    unit: str = ""  # Of a bare number, for the echo.
    # From the unit as written: the factor to `unit`, or None if it is not one of this measure's.
    factor: Callable[[str], float | None] = lambda written: None
    example: str = ""
    unbounded: bool = False  # Whether inf is allowed.
    bare: float = 1.0  # The factor for a number with no unit.


Pair: TypeAlias = tuple[float, float]
_LARGEST = 1e18


@dataclass(frozen=True)
class Section:
    document: Document
    path: KeyPath
    entries: dict[str, Any]

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def get(self, key: str, default: Any = None) -> Any:
        return self.entries.get(key, default)

    def key(self, key: str) -> str:
        return ".".join((*self.path, key) if key else self.path)

    def place(self, key: str) -> str:
        return self.document.place((*self.path, key))

    def error(self, key: str, cause: str, reason: str = "BAD_VALUE") -> InputError:
        """A fault in a key; in the table itself if `key` is empty."""
        file, _, line = self.place(key).partition(", line ")
        message = f"{self.place(key)}, {quoted(self.key(key))[1:-1]}: {cause}"
        return InputError(message, reason, file=file, line=line, key=self.key(key)[:200])

    def mismatch(self, key: str, found: object, wanted: str) -> InputError:
        if found is None:
            return self.error(key, f"is missing; expected {wanted}", "MISSING_KEY")
        return self.error(key, f"found {quoted(found)}, expected {wanted}")

    def note(self, key: str, remark: str) -> None:
        self.document.notes.append(f"{self.key(key)}: {remark}")

    def allow(self, *known: str) -> None:
        for key in self.entries:
            if key not in known:
                raise self.error(key, "unknown key" + suggestion(key, known, "keys here"), "UNKNOWN_KEY")

    def table(self, key: str) -> "Section":
        entries = self.entries.get(key, {})
        if not isinstance(entries, dict):
            raise self.mismatch(key, entries, f"a table, as in [{self.key(key)}]")
        return self.within_table(key, entries)

    def within_table(self, key: str, entries: dict[str, Any]) -> "Section":
        """A table that stands under the key, alone or in a list."""
        return Section(self.document, (*self.path, key), entries)

    def named_tables(self, key: str) -> Iterator[tuple[str, "Section"]]:
        holder = self.table(key)
        for name, entries in holder.entries.items():
            if not name.strip() or not name.isprintable():
                raise holder.error(name, "needs a name of visible characters")
            if not isinstance(entries, dict):
                raise holder.error(name, f"belongs in a named table, as in [{key}.NAME]")
            yield name, holder.table(name)

    def text(self, key: str) -> str:
        found = self.get(key)
        if not isinstance(found, str) or not found.strip() or not found.isprintable():
            raise self.mismatch(key, found, "a name in quotes")
        return found

    def optional_text(self, key: str) -> str | None:
        return self.text(key) if key in self else None

    def choice(self, key: str, options: tuple[str, ...], default: str | None = None) -> str:
        found = self.get(key, default)
        if not isinstance(found, str) or found.strip().lower() not in options:
            raise self.mismatch(key, found, "one of " + listed(options))
        return found.strip().lower()

    def names(self, key: str, known: tuple[str, ...], kind: str) -> tuple[str, ...]:
        """One name or a list of them."""
        found = self.get(key)
        names = found if isinstance(found, list) else [found]
        for name in names:
            if name not in known:
                raise self.error(key, f"{quoted(name)} is unknown" + suggestion(str(name), known, kind))
        return tuple(dict.fromkeys(names))

    def flag(self, key: str, default: bool) -> bool:
        found = self.get(key, default)
        if not isinstance(found, bool):
            raise self.mismatch(key, found, "true or false")
        return found

    def whole(self, key: str, found: object, lowest: int, highest: int) -> int:
        count = number_in(found) if isinstance(found, str) else found
        if (
            type(count) is bool
            or not isinstance(count, int | float)
            or not lowest <= count <= highest
            or count % 1
        ):
            raise self.mismatch(key, found, f"a whole number from {lowest:,} to {highest:,}")
        return int(count)

    def integer(self, key: str, lowest: int, highest: int, default: int | None = None) -> int:
        return self.whole(key, self.get(key, default), lowest, highest)

    def within(self, key: str, found: object, measure: Measure) -> float:
        """A bare number in the measure's range."""
        wanted = expected_range(measure.lowest, measure.highest)
        if isinstance(found, bool) or not isinstance(found, int | float):
            raise self.mismatch(
                key, found, f"a number, or {measure.example}" if measure.example else "a number"
            )
        if abs(found) < _LARGEST or (measure.unbounded and abs(found) == math.inf):
            if measure.lowest <= found <= measure.highest:
                return float(found)
        elif abs(found) < math.inf:
            wanted = f"a size below {_LARGEST:g}"
        if measure.highest <= 1 < found <= 100:
            wanted += f'\n  It is a fraction: write {found / 100:g} or "{found:g} %".'
        raise self.error(key, f"found {quoted(found)}, expected {wanted}", "OUT_OF_RANGE")

    def pairs(self, key: str, found: object, wanted: str) -> list[Pair]:
        if not (
            isinstance(found, list) and found and all(isinstance(p, list) and len(p) == 2 for p in found)
        ):
            raise self.mismatch(key, found, f"a list of {wanted}")
        return [(self.within(key, a, Measure()), self.within(key, b, Measure())) for a, b in found]
