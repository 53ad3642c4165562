"""Immutable data addressed by its SHA-256, in a folder or an S3 bucket."""

import hashlib
import io
import mmap
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import IO, Any, TypeVar

import obstore
from obstore.exceptions import BaseError
from obstore.store import LocalStore, S3Store

from pitwise._errors import InputError, ServiceError
from pitwise.v1.types_pb2 import Artifact

T = TypeVar("T")

_LAYOUT = "v1"  # A later layout gets another prefix, so that versions never misread each other.
_CLAIMS = "databases"
_DIGEST = re.compile(r"[0-9a-f]{64}")
_DRAFT = "pitwise-draft-"
_LARGE_BYTES = 2**23
_MOST_TRUSTED = 1000


class Store:
    """`location` is a folder, or s3://bucket/prefix with the usual AWS_* settings in the environment."""

    def __init__(self, location: str) -> None:
        self._folder: Path | None = None
        self._trusted: dict[str, tuple[int, int, int]] = {}
        self._objects: LocalStore | S3Store
        if location.startswith("s3://"):
            # Fail soon: the orchestrator repeats a step whose store was away.
            self._objects = S3Store.from_url(
                location, retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=10)}
            )
        else:
            self._folder = Path(location).absolute()
            with _store_errors():
                self._folder.mkdir(parents=True, exist_ok=True)
                self._objects = LocalStore(self._folder)

    def save(self, value: object) -> Artifact:
        """Store a dataclass of arrays, tables and plain values."""
        from pitwise._packing import pack

        return self._keep(lambda sink: pack(value, sink))

    def load(self, artifact: Artifact, kind: type[T]) -> T:
        value = self.load_any(artifact)
        if not isinstance(value, kind):
            found = type(value).__name__
            raise InputError(f"artifact {artifact.sha256} holds a {found}", "WRONG_ARTIFACT")
        return value

    def load_any(self, artifact: Artifact) -> Any:
        from pitwise._packing import unpack

        with self.open(artifact) as file:
            if os.fstat(file.fileno()).st_size == 0:
                return unpack(memoryview(b""))
            # Copy on write: only the pages that are used take memory, and the store stays as it is.
            return unpack(memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)))

    def write(self, chunks: Iterable[bytes]) -> Artifact:
        """Store a file. If `chunks` raises, nothing is kept."""
        return self._keep(lambda sink: sink.writelines(chunks))

    def read(self, artifact: Artifact) -> bytes:
        with self.open(artifact) as file:
            return file.read()

    def open(self, artifact: Artifact) -> IO[bytes]:
        """A seekable file whose content has been checked against the hash. The caller closes it."""
        with _store_errors():
            try:
                file = self._fetch(_key(artifact.sha256))
            except FileNotFoundError:
                raise _lost(artifact, "is missing") from None
            if not self._is_intact(file, artifact.sha256):
                file.close()
                self.delete(artifact.sha256)  # So that the step that made it runs again.
                raise _lost(artifact, "was damaged")
            return file

    def size(self, sha256: str) -> int | None:
        """None if the store does not hold it."""
        with _store_errors():
            try:
                return obstore.head(self._objects, _key(sha256))["size"]
            except FileNotFoundError:
                return None

    def written_before(self, timestamp: float) -> list[str]:
        with _store_errors():
            found = [entry for batch in obstore.list(self._objects, _LAYOUT) for entry in batch]
        names = (e["path"].rpartition("/")[2] for e in found if e["last_modified"].timestamp() < timestamp)
        return [name for name in names if _DIGEST.fullmatch(name)]

    def delete(self, sha256: str) -> None:
        with _store_errors(), suppress(FileNotFoundError):
            obstore.delete(self._objects, _key(sha256))

    def claim(self, database: str) -> list[str]:
        """Record that this job database keeps artifacts here. Gives the paths of the others' claims."""
        own = f"{_CLAIMS}/{database}"
        with _store_errors():
            claims = {entry["path"] for batch in obstore.list(self._objects, _CLAIMS) for entry in batch}
            if own not in claims:
                obstore.put(self._objects, own, b"")
        return sorted(claims - {own})

    def delete_drafts_before(self, timestamp: float) -> None:
        """Those that a killed process left in the folder."""
        for draft in self._folder.glob(f"{_DRAFT}*") if self._folder else ():
            with suppress(OSError):
                if draft.stat().st_mtime < timestamp:
                    draft.unlink()

    def _fetch(self, key: str) -> IO[bytes]:
        if self._folder:
            return (self._folder / key).open("rb")
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            for chunk in obstore.get(self._objects, key).stream():
                copy.write(chunk)
        except BaseException:
            copy.close()
            raise
        return copy

    def _keep(self, fill: Callable[[Any], None]) -> Artifact:
        """Written even if present: that restarts its grace period, and mends a damaged copy."""
        with _store_errors():
            handle, draft = tempfile.mkstemp(dir=self._folder, prefix=_DRAFT)
            try:
                with open(handle, "wb") as file:
                    fill(sink := _Hashing(file))
                    artifact = Artifact(sha256=sink.digest.hexdigest(), size_bytes=file.tell())
                if self._folder:
                    self._move_in(draft, self._folder / _key(artifact.sha256), artifact.sha256)
                else:
                    obstore.put(self._objects, _key(artifact.sha256), Path(draft), max_concurrency=2)
            finally:
                Path(draft).unlink(missing_ok=True)
        return artifact

    def _move_in(self, draft: str, path: Path, sha256: str) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        os.chmod(draft, path.parent.stat().st_mode & 0o666)  # Services may run as different users.
        written = os.stat(draft)
        try:
            os.replace(draft, path)
        except PermissionError:
            os.utime(path)  # Windows will not replace a file that is being read.
        self._trust(sha256, written)

    def _is_intact(self, file: Any, sha256: str) -> bool:
        found = os.fstat(file.fileno())
        if self._trusted.get(sha256) != _identity(found):
            file.seek(0)
            if hashlib.file_digest(file, "sha256").hexdigest() != sha256:
                return False
            self._trust(sha256, found)
        file.seek(0)
        return True

    def _trust(self, sha256: str, found: os.stat_result) -> None:
        """A large file is hashed once, and again only if it changes on disk."""
        if self._folder and found.st_size >= _LARGE_BYTES:
            if len(self._trusted) >= _MOST_TRUSTED:
                self._trusted.clear()
            self._trusted[sha256] = _identity(found)


class _Hashing(io.RawIOBase):
    def __init__(self, file: IO[bytes]) -> None:
        self.digest = hashlib.sha256()
        self._file = file

    def write(self, data: Any) -> int:
        if len(data) < _LARGE_BYTES:
            self.digest.update(data)
            return self._file.write(data)
        with ThreadPoolExecutor(1) as pool:  # Both release the GIL, and take about as long.
            hashing = pool.submit(self.digest.update, data)
            written = self._file.write(data)
        hashing.result()
        return written

    def tell(self) -> int:
        return self._file.tell()

    def writable(self) -> bool:
        return True


def _identity(found: os.stat_result) -> tuple[int, int, int]:
    return found.st_ino, found.st_size, found.st_mtime_ns


def _key(sha256: str) -> str:
    if not _DIGEST.fullmatch(sha256):
        raise InputError(f"{sha256[:80]!r} is not a SHA-256 in lower-case hex", "BAD_ARTIFACT")
    return f"{_LAYOUT}/{sha256[:2]}/{sha256}"


def _lost(artifact: Artifact, how: str) -> ServiceError:
    return ServiceError(
        f"stored artifact {artifact.sha256[:12]} {how}\n  Run the job again, and it is made anew.",
        "ARTIFACT_LOST",
        sha256=artifact.sha256,
    )


@contextmanager
def _store_errors() -> Iterator[None]:
    try:
        yield
    except (OSError, BaseError) as error:
        cause = str(error).partition("\n")[0][:300]
        if re.search("no space left|quota|too large|insufficient storage", str(error), re.IGNORECASE):
            raise ServiceError(f"the artifact store is full: {cause}", "STORE_FULL") from error
        raise ServiceError(f"the artifact store failed: {cause}", "STORE_UNAVAILABLE") from error
