"""What a file's name says about it."""

from pathlib import PurePath

PACKED = ("", ".xz", ".gz")


def unpacked(name: str) -> PurePath:
    path = PurePath(name)
    return path.with_suffix("") if path.suffix and path.suffix.lower() in PACKED else path


def is_minelib(name: str) -> bool:
    return unpacked(name).suffix.lower() in (".upit", ".cpit", ".pcpsp")
