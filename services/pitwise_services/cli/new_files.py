"""Writes starting points for the user, and never over the user's own work."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from pathlib import Path

from pitwise_core.errors import InputError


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


def as_typed(path: Path) -> str:
    """For a suggested command, so that it can be pasted into this system's shell."""
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))
