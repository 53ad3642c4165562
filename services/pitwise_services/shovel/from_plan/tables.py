"""The result tables of a long-term plan."""

from collections.abc import Mapping
from pathlib import PureWindowsPath

from pitwise_core.errors import InputError
from pitwise_core.tables import Table, read_table

_TEXT_COLUMNS = ("sector", "destination", "stockpile", "name")


class PlanTables:
    """Files by the names that errors give them, which may include their folder."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = {PureWindowsPath(name).name: (name, content) for name, content in files.items()}

    def __contains__(self, name: str) -> bool:
        return name in self._files

    def read(self, name: str) -> Table:
        if name not in self:
            raise InputError(
                f"the plan has no {name}\n  It comes from `pitwise plan` or `check` on a study.",
                "MISSING_FILE",
                file=name,
            )
        return read_table(*self._files[name], as_text=_TEXT_COLUMNS)
