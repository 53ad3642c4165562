"""A study held in memory."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from pitwise_core.errors import InputError

_FRAME_NAME = "blocks.parquet"


class Study:
    """The tables of a study file as nested dicts, and perhaps its blocks as a DataFrame or Arrow table.

    Files that the settings name are read from `folder`. To vary a study on disk, extend it:
    `Study({"extends": "base.toml", "mining": {"max": 24e6}})`.
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        *,
        blocks: Any = None,
        folder: str | os.PathLike[str] = ".",
        name: str = "study",
    ) -> None:
        self.settings: dict[str, Any] = copy.deepcopy(dict(settings))
        self.blocks = blocks
        self.folder = Path(folder).absolute()
        self.name = name

    def _contents(self) -> dict[str, bytes]:
        """By name, the study file and then its blocks, if they are in memory."""
        settings, frame = _as_toml(self.settings, ""), {}
        if self.blocks is not None:
            from pitwise_core.tables import frame_to_parquet

            if not isinstance(settings.setdefault("blocks", {}), dict):
                raise InputError(
                    "blocks: expected a dict of settings; the rows go in Study(blocks=...)", "BAD_VALUE"
                )
            settings["blocks"]["file"] = _FRAME_NAME
            frame = {_FRAME_NAME: frame_to_parquet(self.blocks)}
        return {self.name: tomli_w.dumps(settings).encode(), **frame}


def _as_toml(value: Any, key: str) -> Any:
    """Accepts what Python users write: numbers as keys, tuples, paths, and numpy's arrays and scalars."""
    if isinstance(value, Mapping):
        return {str(name): _as_toml(item, f"{key}.{name}") for name, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_as_toml(item, key) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, bool | int | float | str):
        return value
    raise InputError(f"{key[1:]}: a study cannot hold a {type(value).__name__}", "BAD_VALUE", key=key[1:])
