import io
import time

import numpy as np
import pyarrow as pa
import pytest

from pitwise.v1.types_pb2 import Artifact
from pitwise_core.errors import InputError, ServiceError
from pitwise_core.mine.arcs import Arcs
from pitwise_core.mine.plans import Conflict
from pitwise_core.storage.artifacts import Store
from pitwise_core.storage.packing import pack, unpack


@pytest.fixture
def store(tmp_path):
    return Store(str(tmp_path))


@pytest.mark.parametrize(
    "array",
    [
        np.arange(12, dtype=np.int32).reshape(3, 4).T,
        np.array([True, False, True]),
        np.array([np.nan, -np.inf, 1.5], np.float32),
        np.zeros((0, 3)),
        np.array(7.0),
        np.array(["oxide", "é"]),
        np.array(["a", None], object),
        np.broadcast_to(np.int8(1), (5,)),
    ],
)
def test_arrays_come_back_equal_and_writable(store, array):
    back = store.load(store.save(array), np.ndarray)
    np.testing.assert_array_equal(back, array, strict=True)
    assert back.flags.writeable and back.flags.aligned and back.flags.c_contiguous


def test_nested_values_keep_their_types(store):
    table = pa.table({"rock": pa.array(["ox", None, "ox"]).dictionary_encode(), "cu": [0.1, 0.2, 0.3]})
    value = {1: (Conflict("mill", 2, float("inf")), [None, True, b"\x00", ["list"]]), ("a", 2): table}
    assert store.load(store.save(value), dict) == value


def test_the_hash_ignores_chunking(store):
    whole = pa.table({"a": [1, 2, 3]})
    assert store.save(whole) == store.save(pa.concat_tables([whole[:1], whole[1:]]))


def test_changing_a_loaded_array_leaves_the_store_alone(store):
    artifact = store.save(Arcs.from_pairs(3, [2], [1]))
    store.load(artifact, Arcs).needs[0] = 0
    assert store.load(artifact, Arcs).needs.tolist() == [1]


@pytest.mark.parametrize("padding", [b"", bytes(2**23)], ids=["small", "large"])
def test_a_damaged_artifact_is_refused_and_dropped(store, tmp_path, padding):
    artifact = store.write([b"blocks", padding])
    assert store.read(artifact) == b"blocks" + padding
    time.sleep(0.02)  # File times are coarse.
    next(tmp_path.rglob(artifact.sha256)).write_bytes(b"blacks" + padding)
    with pytest.raises(ServiceError, match="was damaged"):
        store.read(artifact)
    assert store.size(artifact.sha256) is None


def test_a_cut_write_keeps_nothing(store, tmp_path):
    def chunks():
        yield b"half"
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        store.write(chunks())
    assert not list(tmp_path.iterdir())


def test_a_reference_is_never_a_path(store):
    with pytest.raises(InputError, match="not a SHA-256"):
        store.read(Artifact(sha256="../outside"))


def test_the_wrong_kind_of_artifact_is_refused(store):
    with pytest.raises(InputError, match="holds a list"):
        store.load(store.save([1]), Arcs)
    with pytest.raises(ServiceError, match="not written by a Pitwise service"):
        store.load(store.write([b""]), Arcs)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"pitwise_core.mine.plans", b"outside_core.mine.plans", "has no outside"),
        (b'"amount"', b'"excess"', "another version"),
        (b"\x02PITWISE", b"\x03PITWISE", "format 3"),
    ],
)
def test_foreign_and_newer_artifacts_are_refused(old, new, message):
    sink = io.BytesIO()
    pack(Conflict("mill", 1, 2.0), sink)
    with pytest.raises(ServiceError, match=message):
        unpack(memoryview(sink.getvalue().replace(old, new)))


def test_files_share_their_library_and_read_back_whole(store, tmp_path):
    library = bytes(range(256)) * 400
    pages = [b"<html>%d" % number + library + b"</html>" for number in range(5)]

    stored = [store.write_with_library(page, library) for page in pages]

    assert [store.read(artifact) for artifact in stored] == pages
    assert sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()) < 1.01 * len(library)
    assert set(store.written_before(float("inf"))) == {artifact.sha256 for artifact in stored}
    store.delete(stored[0].sha256)
    assert store.size(stored[0].sha256) is None and store.read(stored[1]) == pages[1]


def test_a_damaged_library_is_mended_by_the_next_file(store, tmp_path):
    first = store.write_with_library(b"one library", b"library")
    next(tmp_path.glob("libraries/*")).write_bytes(b"LIBRARY")
    with pytest.raises(ServiceError, match="ARTIFACT_LOST"):
        store.read(first)

    store.write_with_library(b"another library", b"library")

    assert store.read(first) == b"one library"
