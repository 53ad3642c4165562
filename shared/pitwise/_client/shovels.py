"""What the client sends for a shovel job, and what it gets back."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from pitwise._client.gathering import Files, PathLike, readable
from pitwise.v1.shovel_case_pb2 import ShovelCase, ShovelRanking
from pitwise_core.errors import InputError
from pitwise_core.input_names import unpacked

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


def plan_tables(folder: PathLike) -> Files:
    """The results of a long-term plan from which a case is written."""
    workings = Path(folder, "workings.csv")
    if workings.with_name("summary.json").is_file() and not workings.exists():
        message = f"{folder}: has no workings.csv\n  It comes from `pitwise plan` or `check` on a study."
        raise InputError(message, "MISSING_FILE", file=workings)
    others = (workings.with_name(name) for name in ("limits.csv", "stockpiles.csv", "reclaim.csv"))
    return {str(path): readable(path) for path in (workings, *filter(Path.is_file, others))}


def _is_table(file: Path) -> bool:
    is_scratch = file.name.startswith((".", "~"))
    return unpacked(file.name).suffix.lower() == ".csv" and not is_scratch and file.is_file()
