"""What the client sends for a shovel job, and what it gets back."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from pitwise._client.gathering import Files, PathLike, readable
from pitwise._errors import InputError
from pitwise._input_names import unpacked
from pitwise.v1.shovel_case_pb2 import ShovelCase, ShovelRanking

CaseSource: TypeAlias = PathLike | ShovelCase
Rankings: TypeAlias = Sequence[Sequence[str]]  # Each a list of objectives, or one text such as "dP,dW".


def case_files(source: CaseSource, arguments: dict[str, Any]) -> Files:
    """The case's files, if it has any. `arguments` become the fields of a ShovelsJob."""
    arguments["rankings"] = [
        ShovelRanking(objectives=names.replace(",", " ").split() if isinstance(names, str) else names)
        for names in arguments.get("rankings") or ()
    ]
    if isinstance(source, ShovelCase):
        arguments["case"] = source
        return {}
    path = Path(source)
    if path.is_dir():
        path = next((file for file in path.iterdir() if file.name.lower() == "case.toml"), path / "case.toml")
    files: Files = {path.name: readable(path)}
    if path.suffix.lower() == ".toml":
        tables = [file for file in path.parent.iterdir() if _is_table(file)]
        files |= {file.name: readable(file) for file in sorted(tables)}
    elif _is_table(path) and path.with_name("case.toml").exists():
        raise InputError(
            f"{path}: is one table of a case\n  Name its folder instead.", "NOT_A_CASE", file=path
        )
    return files


def _is_table(file: Path) -> bool:
    is_scratch = file.name.startswith((".", "~"))
    return unpacked(file.name).suffix.lower() == ".csv" and not is_scratch and file.is_file()
