"""Text in whatever encoding it was saved in."""

import codecs
from typing import Any

from pitwise_core.errors import InputError

# In order of preference. Among more code pages, a few accents in a table of numbers would be misread.
_DETECTED = [
    *("ascii", "utf_8", "utf_32", "utf_16", "utf_32_le", "utf_32_be", "utf_16_le", "utf_16_be"),
    *("cp1252", "cp1251"),
]
_ADVICE = 'Save it as UTF-8, or for a block file give its encoding, as in blocks.encoding = "cp1250".'


def detected_encoding(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # A table is messier than prose, so no encoding is ruled out for that.
    fits = from_bytes(data, cp_isolation=_DETECTED, threshold=1e9, preemptive_behaviour=False)
    return str(min(fits, key=_doubt).encoding) if fits else "utf_8"


def _doubt(fit: Any) -> tuple[bool, bool, float, int]:
    """Accents are never UTF-8 by chance, and a table has lines; after that the library's measure counts."""
    is_utf8 = fit.encoding == "utf_8" and fit.multi_byte_usage > 0
    has_lines = not fit.encoding.endswith(("_le", "_be")) or not {"\r", "\n"}.isdisjoint(str(fit)[:4096])
    return not is_utf8, not has_lines, fit.chaos, _DETECTED.index(fit.encoding)


def as_utf8(name: str, data: bytes, encoding: str | None = None) -> bytes:
    """UTF-8 with no byte-order mark. The encoding is detected unless it is given."""
    encoding = encoding or detected_encoding(data)
    try:
        text = data if encoding == "ascii" and data.isascii() else data.decode(encoding).encode()
    except UnicodeError as error:
        message = f"{name}: is not text in {encoding}, or is cut off within a letter\n  {_ADVICE}"
        raise InputError(message, "NOT_TEXT", file=name) from error
    if b"\0" in text:
        raise InputError(
            f"{name}: holds binary data, so it is damaged or in a format that Pitwise does not read"
            "\n  Export it as CSV.",
            "NOT_TEXT",
            file=name,
        )
    return text.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # The end-of-file mark of DOS.


def code_page_note(name: str, encoding: str) -> tuple[str, ...]:
    """Unlike Unicode, a code page can only be guessed."""
    if not encoding.startswith("cp"):
        return ()
    return (f"{name}: read as Windows-{encoding[2:]}. If names look wrong: {_ADVICE}",)
