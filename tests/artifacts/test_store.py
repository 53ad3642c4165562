import io
import time

import numpy as np
import pyarrow as pa
import pytest

from pitwise._artifacts import Store
from pitwise._errors import InputError, ServiceError
from pitwise._packing import pack, unpack
from pitwise._problem import Arcs
from pitwise._solution import Clash
from pitwise.v1.types_pb2 import Artifact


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
    value = {1: (Clash("mill", 2, float("inf")), [None, True, b"\x00", ["list"]]), ("a", 2): table}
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
        (b"pitwise._solution", b"outside._solution", "has no outside"),
        (b'"amount"', b'"excess"', "another version"),
        (b"\x01PITWISE", b"\x02PITWISE", "format 2"),
    ],
)
def test_foreign_and_newer_artifacts_are_refused(old, new, message):
    sink = io.BytesIO()
    pack(Clash("mill", 1, 2.0), sink)
    with pytest.raises(ServiceError, match=message):
        unpack(memoryview(sink.getvalue().replace(old, new)))
