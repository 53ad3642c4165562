"""Text in whatever encoding it was saved in."""

import codecs

from pitwise._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_utf8(name: str, data: bytes) -> bytes:
    """UTF-8 with no byte-order mark, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    wide = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if wide is None and head.count(0) > len(head) // 3:
        wide = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if wide:
            data = data.decode(wide).encode()
    except UnicodeError as error:
        raise InputError(
            f"{name}: is not text, or is cut off within a letter", "NOT_TEXT", file=name
        ) from error
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\0" in data:
        raise InputError(
            f"{name}: holds binary data, so it is damaged or in a format that Pitwise does not read"
            "\n  Export it as CSV.",
            "NOT_TEXT",
            file=name,
        )
    if data.endswith(b"\x1a"):  # The end-of-file mark of DOS.
        data = data[:-1]
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace").encode()
    return data
