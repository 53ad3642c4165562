"""Finds, on the client's side, the files that a job needs. A server never opens a path."""

import os
from pathlib import Path
from typing import TypeAlias

from pitwise._client.study import Study
from pitwise_core.errors import InputError
from pitwise_core.input_limits import MAX_STUDY_BYTES
from pitwise_core.input_names import PACKED, is_minelib, unpacked

PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = PathLike | Study
Files: TypeAlias = dict[str, Path | bytes]  # By the name that the job knows. The main input comes first.

_NOT_STUDIES = (".csv", ".xlsx", ".parquet", ".dat", ".gslib", ".omf", ".blocks", ".prec")


def mine_files(source: Source, prec: PathLike | None = None, *, scenarios: bool = False) -> Files:
    """A study with all that it names, or a MineLib problem with its companions."""
    if not isinstance(source, Study) and is_minelib(os.fspath(source)):
        return _minelib_files(readable(source), prec)
    if prec is not None:
        raise InputError("a .prec file goes with a MineLib problem; a study states its slopes", "BAD_OPTION")
    if isinstance(source, Study):
        return _study_files(dict(source._contents()), source.folder, scenarios)
    path = readable(source)
    if unpacked(path.name).suffix.lower() in _NOT_STUDIES:
        raise InputError(
            f"{path}: expected a study (.toml), or a MineLib .upit, .cpit or .pcpsp\n"
            "  For a block file, `pitwise init` writes a study to start from.",
            "NOT_A_STUDY",
            file=path,
        )
    return _study_files({path.name: _study_text(path)}, path.parent, scenarios)


def plan_file(plan: PathLike) -> Path:
    """A plan's CSV, or the schedule in a results folder."""
    return readable(Path(plan, "schedule.csv") if os.path.isdir(plan) else plan)


def readable(name: PathLike, named_by: str = "") -> Path:
    path = Path(name)
    try:
        if path.exists() and not path.is_file():
            raise OSError(0, "This is a folder or a device, not a file")
        path.open("rb").close()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        where = (
            f"\n  It is named in {named_by}, and paths there are relative to that file." if named_by else ""
        )
        raise InputError(f"{path}: {cause}{where}", "MISSING_FILE", file=path) from None
    return path


def _study_files(files: Files, folder: Path, scenarios: bool) -> Files:
    from pitwise_core.study import parse_scenarios

    def read_base(name: str) -> bytes:
        if name == main:
            raise InputError(f"{main}: a study cannot extend one of its own name", "BAD_VALUE", file=main)
        files[name] = base = _study_text(readable(folder / name, main))
        return base

    main, text = next(iter(files.items()))
    assert isinstance(text, bytes)
    planned = parse_scenarios(text, main, read_base)[: None if scenarios else 1]
    for name in (name for scenario in planned for name in scenario.study.files):
        if name not in files:
            files[name] = readable(folder / name, main)
    return files


def _study_text(path: Path) -> bytes:
    """No more than is needed to tell that it is too long."""
    with path.open("rb") as file:
        if unpacked(path.name).name == path.name:
            return file.read(MAX_STUDY_BYTES + 1)
        from pitwise_core.tables import unpack

        return unpack(path.name, file)[: MAX_STUDY_BYTES + 1]


def _minelib_files(path: Path, prec: PathLike | None) -> Files:
    def beside(suffix: str) -> Path | None:
        stem = unpacked(path.name).stem
        candidates = (
            path.with_name(stem + case + packing) for case in (suffix, suffix.upper()) for packing in PACKED
        )
        return next((candidate for candidate in candidates if candidate.is_file()), None)

    arcs = beside(".prec") if prec is None else Path(prec)
    if arcs is None:
        expected = unpacked(path.name).stem + ".prec"
        raise InputError(
            f"{path}: there is no {expected} beside it\n  Name it with --prec.", "MISSING_FILE", file=path
        )
    label = arcs.name if unpacked(arcs.name).suffix.lower() == ".prec" else f"{arcs.name}.prec"
    files: Files = {path.name: path, label: readable(arcs)}
    if blocks := beside(".blocks"):
        files[blocks.name] = readable(blocks)
    return files
