"""Writes starting points for the user, and never over the user's own work."""

from collections.abc import Mapping
from pathlib import Path

from pitwise._errors import InputError


def write_new(files: Mapping[Path, bytes], advice: str) -> None:
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(
                    f"{path} exists, and differs; nothing was written\n  {advice}", "FILE_EXISTS"
                )
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}", "CANNOT_WRITE") from None
