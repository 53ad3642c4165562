"""A folder for results, in which only files that Pitwise wrote are ever replaced or deleted.

A file is Pitwise's if a summary.json beside or above it gives its hash. While the folder holds files of
Pitwise's that its summary does not list, after a job of another kind or a cut save, a hidden record does.
"""

import hashlib
import json
import os
import shutil
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from pitwise._client.result_names import names_at_risk
from pitwise_core.errors import InputError

_SUMMARY = "summary.json"
_RECORD = ".pitwise-files.json"
_DRAFT = ".pitwise-draft"
_COPYING_SECONDS = 60  # A copy of a folder may date its files this much after their summary.


@dataclass(frozen=True)
class JobInputs:
    """A job's input files: by path where it was submitted from here, else by content."""

    paths: Collection[Path] = ()
    hashes: Collection[str] = ()


class ResultsFolder:
    """It remembers what it has read, so make one for each use."""

    def __init__(self, path: Path, inputs: JobInputs) -> None:
        self._path, self._inputs = path, inputs
        self._hash = cache(lambda name: _sha256(path / name))
        self._summary = cache(lambda folder: _read_summary(path / folder / _SUMMARY))
        self._recorded = _read_record(path / _RECORD)

    def check_before_job(self, kind: str, parquet: bool) -> None:
        """Refuse at once what `save` might refuse after an hour's search."""
        whole = self._path.absolute()
        nearest = next(path for path in (whole, *whole.parents) if os.path.lexists(path))
        if not os.path.isdir(nearest) or not os.access(nearest, os.W_OK):
            message = f"--out {self._path}: {nearest} is not a folder that can be written"
            raise InputError(message, "CANNOT_WRITE")
        names = names_at_risk(kind, self._path, parquet)
        self._refuse_unsafe(dict.fromkeys(names, ""), "Nothing was run. Choose another folder with --out")

    def save(self, kind: str, source: Path, hashes: Mapping[str, str], job_id: str) -> None:
        """Copy these files from `source`. Others of an earlier job of this kind go, as they would mislead."""
        kept = f"The results are kept: `pitwise jobs fetch {job_id} --out DIR` writes them to another folder"
        self._refuse_unsafe(hashes, f"Nothing was written. {kept}")
        try:
            summary = self._summary("") or {}
            listed = [name for name in summary.get("files", ()) if self._is_ours(name)]
            ours = {name: self._hash(name) for name in (*listed, *filter(self._is_ours, self._recorded))}
            stale = [name for name in listed if summary["kind"] == kind and name not in hashes]
            stale = [name for name in stale if not self._is_input(name)]
            self._path.mkdir(parents=True, exist_ok=True)
            self._record([*ours.items(), *hashes.items()])
            for name in stale:
                self._delete(name)
            for name in hashes:
                self._replace(name, source / name)
            self._record((name, ours[name]) for name in ours.keys() - hashes.keys() - set(stale))
        except OSError as error:
            path = error.filename2 or error.filename or self._path
            raise InputError(f"cannot write {path}: {error.strerror}\n  {kept}.", "CANNOT_WRITE") from None

    def _refuse_unsafe(self, hashes: Mapping[str, str], advice: str) -> None:
        for name, sha256 in hashes.items():
            if found := self._obstacle(name, sha256):
                path, cause = found
                message = f"{path} {cause}, and the results would replace it\n  {advice}, or move that file."
                raise InputError(message, "FILE_EXISTS", file=path)

    def _obstacle(self, name: str, sha256: str) -> tuple[Path, str] | None:
        """What forbids writing this content under this name, and why."""
        path = self._path / name
        if link := self._link_on_the_way(name):
            return link, "is a link"
        for folder in _folders_of(name)[:-1]:
            if os.path.exists(self._path / folder) and not os.path.isdir(self._path / folder):
                return self._path / folder, "was not written by Pitwise"
        if not os.path.exists(path):
            return None
        is_same = bool(sha256) and self._hash(name) == sha256
        if self._is_input(name) and (self._inputs.paths or not is_same):
            return path, "is an input of this job"
        if is_same or self._is_ours(name):
            return None
        was_ours = name in (self._summary("") or {}).get("files", ())
        return path, "has changed since Pitwise wrote it" if was_ours else "was not written by Pitwise"

    def _link_on_the_way(self, name: str) -> Path | None:
        paths = (self._path / part for part in (*_folders_of(name)[:-1], name))
        return next(filter(os.path.islink, paths), None)

    def _is_input(self, name: str) -> bool:
        if not self._inputs.paths:
            return self._hash(name) in self._inputs.hashes
        return any(os.path.exists(path) and path.samefile(self._path / name) for path in self._inputs.paths)

    def _is_ours(self, name: str) -> bool:
        if not stays_inside(name) or self._link_on_the_way(name) or not self._hash(name):
            return False
        return self._hash(name) in self._recorded.get(name, ()) or any(
            self._is_listed(name, folder) for folder in _folders_of(name)
        )

    def _is_listed(self, name: str, folder: str) -> bool:
        summary, listed_as = self._summary(folder), PurePosixPath(name).relative_to(folder).as_posix()
        if not summary or listed_as not in summary["files"]:
            return False
        if listed_as in summary.get("sha256", ()):
            return bool(summary["sha256"][listed_as] == self._hash(name))
        # A summary of version 0.1 has no hashes, but was the last file to be written.
        written = (self._path / folder / _SUMMARY).stat().st_mtime
        return (self._path / name).stat().st_mtime <= written + _COPYING_SECONDS

    def _delete(self, name: str) -> None:
        (self._path / name).unlink(missing_ok=True)
        for folder in _folders_of(name)[:-1]:
            with suppress(OSError):  # It holds other files.
                (self._path / folder).rmdir()

    def _replace(self, name: str, source: Path) -> None:
        """Whole or not at all, and never through a hard link into another folder."""
        target, draft = self._path / name, self._path / f"{_DRAFT}-{os.getpid()}"
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            shutil.copyfile(source, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)

    def _record(self, files: Iterable[tuple[str, str]]) -> None:
        hashes = defaultdict(list)
        for name, sha256 in files:
            hashes[name].append(sha256)
        (self._path / _RECORD).unlink(missing_ok=True)
        if hashes:
            (self._path / _RECORD).write_text(json.dumps(hashes), encoding="utf-8")


def stays_inside(name: str) -> bool:
    path = Path(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _folders_of(name: str) -> list[str]:
    """From the nearest to "", the results folder itself."""
    return ["/".join(folder.parts) for folder in PurePosixPath(name).parents]


def _sha256(path: Path) -> str:
    """Empty for anything but a file that can be read."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def _read_summary(path: Path) -> dict[str, Any] | None:
    """None unless it is Pitwise's."""
    match found := _read_json(path):
        case {"schema_version": int(), "job_id": str(), "input_hash": str(), "kind": str(), "files": list()}:
            return {**found, "files": dict.fromkeys(map(str, found["files"]))}
    return None


def _read_record(path: Path) -> dict[str, list[str]]:
    found = _read_json(path)
    return found if isinstance(found, dict) else {}


def _read_json(path: Path) -> Any:
    with suppress(OSError, ValueError):
        if path.is_file():
            return json.loads(path.read_bytes())
    return None
