"""Immutable data addressed by its SHA-256, in a folder or an S3 bucket."""

import hashlib
import io
import mmap
import os
import re
import struct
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

from pitwise.v1.types_pb2 import Artifact
from pitwise_core.errors import InputError, ServiceError

T = TypeVar("T")

_LAYOUT = "v1"  # A later layout gets another prefix, so that versions never misread each other.
_CLAIMS = "databases"
_DIGEST = re.compile(r"[0-9a-f]{64}")
_DRAFT = "pitwise-draft-"
_LARGE_BYTES = 2**23
_MOST_TRUSTED = 1000
_LIBRARIES = "libraries"  # Never swept: there is one for each version of the chart library.
_SPLIT = ".split"  # Ends the key of a file that is kept without its library.
_SPLIT_HEADER = struct.Struct("<32sQ")  # The library's hash, and where in the file it goes.


class Store:
    """`location` is a folder, or s3://bucket/prefix with the usual AWS_* settings in the environment."""

    def __init__(self, location: str) -> None:
        self._folder: Path | None = None
        self._trusted: dict[str, tuple[int, int, int]] = {}
        self._objects: LocalStore | S3Store
        if location.startswith("s3://"):
            self._objects = _bucket(location)
        else:
            self._folder = Path(location).absolute()
            with _store_errors():
                self._folder.mkdir(parents=True, exist_ok=True)
                self._objects = LocalStore(self._folder)

    def save(self, value: object, *, private: bool = False) -> Artifact:
        """Store a dataclass of arrays, tables and plain values.

        Equal values share one artifact, unless it is `private`, and so safe for its holder to delete.
        """
        from pitwise_core.storage.packing import pack

        def fill(sink: IO[bytes]) -> None:
            sink.write(os.urandom(16) if private else b"")
            pack(value, sink)

        return self._keep(fill)

    def load(self, artifact: Artifact, kind: type[T]) -> T:
        value = self.load_any(artifact)
        if not isinstance(value, kind):
            found = type(value).__name__
            raise InputError(f"artifact {artifact.sha256} holds a {found}", "WRONG_ARTIFACT")
        return value

    def load_any(self, artifact: Artifact) -> Any:
        from pitwise_core.storage.packing import unpack

        with self.open(artifact) as file:
            if os.fstat(file.fileno()).st_size == 0:
                return unpack(memoryview(b""))
            # Copy on write: only the pages that are used take memory, and the store stays as it is.
            return unpack(memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)))

    def write(self, chunks: Iterable[bytes]) -> Artifact:
        """Store a file. If `chunks` raises, nothing is kept."""
        return self._keep(lambda sink: sink.writelines(chunks))

    def write_with_library(self, content: bytes, library: bytes) -> Artifact:
        """Store a file that holds `library`, of which one copy serves all such files. It reads back whole."""
        before, found, after = content.partition(library)
        if not found:
            return self.write([content])
        sha256, library_sha256 = (hashlib.sha256(part).hexdigest() for part in (content, library))
        with _store_errors():
            if self._size(f"{_LIBRARIES}/{library_sha256}") != len(library):
                self._put(f"{_LIBRARIES}/{library_sha256}", library)
            header = _SPLIT_HEADER.pack(bytes.fromhex(library_sha256), len(before))
            self._put(_key(sha256) + _SPLIT, header + before + after)
        return Artifact(sha256=sha256, size_bytes=len(content))

    def read(self, artifact: Artifact) -> bytes:
        with self.open(artifact) as file:
            return file.read()

    def open(self, artifact: Artifact) -> IO[bytes]:
        """A seekable file whose content has been checked against the hash. The caller closes it."""
        with _store_errors():
            try:
                file = self._fetch_whole(_key(artifact.sha256))
            except FileNotFoundError:
                raise _lost(artifact, "is missing") from None
            if not self._is_intact(file, artifact.sha256):
                file.close()
                self.delete(artifact.sha256)  # So that the step that made it runs again.
                raise _lost(artifact, "was damaged")
            return file

    @contextmanager
    def peek(self, sha256: str) -> Iterator[IO[bytes]]:
        """An upload, unchecked and fetched only as far as it is read. Empty if it is missing."""
        with _store_errors():
            if not self._size(_key(sha256)):
                yield io.BytesIO()
                return
            with io.BufferedReader(_RangeReader(obstore.open_reader(self._objects, _key(sha256)))) as file:
                yield file

    def size(self, sha256: str) -> int | None:
        """What it takes in the store. None if the store does not hold it."""
        with _store_errors():
            size = self._size(_key(sha256))
            return self._size(_key(sha256) + _SPLIT) if size is None else size

    def written_before(self, timestamp: float) -> list[str]:
        with _store_errors():
            found = [entry for batch in obstore.list(self._objects, _LAYOUT) for entry in batch]
        names = (e["path"].rpartition("/")[2] for e in found if e["last_modified"].timestamp() < timestamp)
        return list(filter(_DIGEST.fullmatch, (name.removesuffix(_SPLIT) for name in names)))

    def delete(self, sha256: str) -> None:
        self._delete(_key(sha256))
        self._delete(_key(sha256) + _SPLIT)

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

    def _size(self, key: str) -> int | None:
        try:
            return obstore.head(self._objects, key)["size"]
        except FileNotFoundError:
            return None

    def _delete(self, key: str) -> None:
        with _store_errors(), suppress(FileNotFoundError):
            obstore.delete(self._objects, key)

    def _put(self, key: str, content: bytes) -> None:
        self._keep(lambda sink: sink.write(content), key)

    def _fetch_whole(self, key: str) -> IO[bytes]:
        with suppress(FileNotFoundError):
            return self._fetch(key)
        with self._fetch(key + _SPLIT) as file:
            header, rest = file.read(_SPLIT_HEADER.size).ljust(_SPLIT_HEADER.size), file.read()
        digest, place = _SPLIT_HEADER.unpack(header)
        library_key = f"{_LIBRARIES}/{digest.hex()}"
        with self._fetch(library_key) as file:
            library = file.read()
        if not library_key.endswith(hashlib.sha256(library).hexdigest()):
            self._delete(library_key)  # The next report writes it anew, which mends all the others.
            raise FileNotFoundError
        whole = tempfile.TemporaryFile()  # noqa: SIM115
        whole.writelines([rest[:place], library, rest[place:]])
        whole.flush()
        return whole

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
        copy.seek(0)
        return copy

    def _keep(self, fill: Callable[[Any], object], key: str = "") -> Artifact:
        """Written even if present: that restarts its grace period, and mends a damaged copy."""
        with _store_errors():
            handle, draft = tempfile.mkstemp(dir=self._folder, prefix=_DRAFT)
            try:
                with open(handle, "wb") as file:
                    fill(sink := _Hashing(file))
                    artifact = Artifact(sha256=sink.digest.hexdigest(), size_bytes=file.tell())
                key = key or _key(artifact.sha256)
                if self._folder:
                    self._move_in(draft, self._folder / key, artifact.sha256)
                else:
                    obstore.put(self._objects, key, Path(draft), max_concurrency=2)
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


def _bucket(location: str) -> S3Store:
    """Only a stalled transfer times out. Retries are few, as the orchestrator repeats the step."""
    # By default a whole download must take 30 s, and is resumed only in its first minutes.
    # Given as `client_options`, these would replace all that the environment sets, such as AWS_ALLOW_HTTP.
    os.environ.setdefault("AWS_TIMEOUT", "1d")
    os.environ.setdefault("AWS_READ_TIMEOUT", "20s")
    retries: Any = {"max_retries": 3, "retry_timeout": timedelta(days=1)}
    return S3Store.from_url(location, retry_config=retries)


class _RangeReader(io.RawIOBase):
    """obstore's reader as the file that the standard library expects."""

    def __init__(self, reader: Any) -> None:
        self._reader = reader

    def readinto(self, buffer: Any) -> int:
        data = bytes(self._reader.read(max(0, min(len(buffer), self._reader.size - self._reader.tell()))))
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return int(self._reader.seek(offset, whence))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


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
