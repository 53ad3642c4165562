"""The peak memory of a step that brings no estimate of its own. loadtests/memory.py measures them."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

from pitwise.v1.types_pb2 import Artifact, File
from pitwise_core.hosting import contracts

if TYPE_CHECKING:
    from pitwise_core.storage.artifacts import Store

# These read the user's tables, whose size on disk says little once they are packed.
_READING = ("ImportBlocks", "InspectBlocks", "ReadMineLib")
_BYTES_PER_ROW, _BYTES_PER_CELL = 45, 10
# For the others: bytes for each byte of the artifacts that they are given, and bytes besides.
_NEEDS = {
    "ResolveStudy": (0.0, 0),
    "ResolveScenarios": (0.0, 0),
    "ValueBlocks": (1.2, 0),
    "DescribeStudy": (1.6, 0),
    "FindPit": (1.5, 0),
    "FindCandidates": (1.25, 0),
    "Formulate": (0.85, 0),
    "AuditPlan": (1.7, 0),
    "WriteReport": (3.0, 32_000_000),
}
_USUAL_NEED = (2.2, 0)
_DESIGNER_BYTES = 35_000_000  # Its drafts are on coarse cells, whatever the model's size.


def step_memory(method: Any, request: Any, store: "Store") -> int:
    """In bytes, beyond what an idle worker takes."""
    if contracts.is_search(request) and request.budget.memory_bytes:
        return int(request.budget.memory_bytes)
    if method.name in _READING:
        files = contracts.parts_of(request, File)
        return sum(_reading_memory(store, file.artifact.sha256, file.artifact.size_bytes) for file in files)
    given = sum(artifact.size_bytes for artifact in contracts.parts_of(request, Artifact))
    factor, besides = _NEEDS.get(method.name, _USUAL_NEED)
    if method.name == "DesignPushbacks" and not request.labels_only:
        besides += min(_DESIGNER_BYTES, 5 * given)
    return int(factor * given) + besides


@lru_cache(256)  # A step that finds its worker busy asks again and again.
def _reading_memory(store: "Store", sha256: str, size: int) -> int:
    from pitwise_core.tables.extent import table_extent

    with store.peek(sha256) as file:
        extent = table_extent(file, size)
    return int(_BYTES_PER_ROW * extent.rows + _BYTES_PER_CELL * extent.cells + extent.unpacked_bytes)
