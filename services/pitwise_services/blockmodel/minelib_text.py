"""MineLib's plain text, split into lines and words without a Python loop over them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.tables import Source, unpack
from pitwise_core.tables.encoding import as_utf8
from pitwise_core.wording import quoted, row_error


@dataclass(frozen=True)
class Lines:
    """Lines that are neither blank nor comments."""

    file: str
    texts: Any  # Arrow strings, trimmed.
    numbers: IntArray  # In the file, from 1.
    ends_open: bool  # Whether the file stops in mid-line.

    @classmethod
    def read(cls, file: str, source: Source) -> "Lines":
        data = as_utf8(file, unpack(file, source))
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        whole = pa.array([data], pa.large_binary()).cast(pa.large_string())
        texts = pc.utf8_trim_whitespace(pc.split_pattern(whole, "\n").flatten())
        kept = pc.and_(pc.not_equal(texts, ""), pc.invert(pc.starts_with(texts, "%")))
        numbers = np.flatnonzero(kept.to_numpy(zero_copy_only=False)) + 1
        if not len(numbers):
            raise InputError(f"{file}: the file is empty", "EMPTY_FILE", file=file)
        return cls(file, texts.filter(kept), numbers, ends_open=numbers[-1] == len(texts))

    def __len__(self) -> int:
        return len(self.numbers)

    def part(self, start: int, stop: int) -> "Lines":
        return Lines(
            self.file, self.texts[start:stop], self.numbers[start:stop], self.ends_open and stop == len(self)
        )

    def refuse(self, bad: BoolArray | IntArray, cause: str, reason: str, advice: str = "") -> None:
        """`bad` is a mask of the lines, or their positions."""
        positions = np.flatnonzero(bad) if bad.dtype == bool else np.unique(bad.astype(np.int64))
        if len(positions):
            shown = quoted(self.texts[int(positions[0])].as_py())
            raise row_error(self.file, self.numbers[positions], None, f"in {shown}, {cause}", reason, advice)

    def words(self) -> tuple[Any, IntArray]:
        """All the words, and where each line's start."""
        split = pc.utf8_split_whitespace(self.texts)
        offsets = split.offsets.to_numpy().astype(np.int64)
        return split.flatten(), offsets - offsets[0]

    def as_numbers(self, words: Any, start: IntArray) -> FloatArray:
        try:
            values = np.asarray(words.cast(pa.float64()).to_numpy())
            bad = ~np.isfinite(values)
        except pa.ArrowInvalid:
            plain = pc.match_substring_regex(words, r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")
            bad = ~plain.to_numpy(zero_copy_only=False)
        if bad.any():
            positions = np.searchsorted(start, np.flatnonzero(bad), side="right") - 1
            self.refuse(
                positions, f"{quoted(words[int(bad.argmax())].as_py())} is not a number", "NOT_A_NUMBER"
            )
        return values

    def matrix(self, layout: str, width: int) -> FloatArray:
        """Lines of exactly `width` numbers."""
        words, start = self.words()
        cause = f"expected {width} fields: {layout}"
        self.refuse(np.diff(start) != width, cause, "RAGGED_ROW", "The file may be cut off there.")
        return self.as_numbers(words, start).reshape(-1, width)

    def ids(self, values: FloatArray, count: int, kind: str) -> IntArray:
        """One value a line, each of which must count from 0 to below `count`."""
        self.refuse(not_ids(values, count), unknown_id(kind, count), "UNKNOWN_ID")
        return values.astype(np.int64)

    def once_each(self, keys: IntArray, kind: str) -> None:
        order = np.argsort(keys, kind="stable")
        self.refuse(
            order[1:][np.diff(keys[order]) == 0],
            f"an earlier line already gives this {kind}",
            "DUPLICATE_ROW",
        )

    def one_per_block(self, values: FloatArray, blocks: int, what: str) -> IntArray:
        ids = self.ids(values, blocks, "block")
        self.once_each(ids, "block")
        if len(ids) < blocks:
            absent = int(np.setdiff1d(np.arange(len(ids) + 1), ids)[0])
            place = f"{self.file}, line {self.numbers[-1]}" if len(self) else self.file
            raise InputError(
                f"{place}: {what} ends after {len(ids):,} of {blocks:,} blocks; block {absent} has no line"
                "\n  The file may be cut off, or belong to another instance.",
                "CUT_OFF",
                file=self.file,
            )
        return ids


def not_ids(values: FloatArray, count: int) -> BoolArray:
    return np.asarray((values < 0) | (values >= count) | (values != np.floor(values)))


def unknown_id(kind: str, count: int) -> str:
    return f"a {kind} is unknown; " + (
        f"they run from 0 to {count - 1}" if count else "the header declares none"
    )


def key_spelling(text: str) -> str:
    return re.sub(r"[\s_]+", "_", text.strip()).upper()
