"""How a shovel timetable fared in many runs with random breakdowns and throughput."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pitwise_core.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

_MOST_RUNS = 100_000
SHIFT_HOURS = 12.0  # A shovel's throughput is drawn afresh for each shift.
PERCENTILES = (10, 50, 90)


@dataclass(frozen=True)
class ShovelRisk:
    compliance: dict[str, dict[str, float | None]]  # By p10, p50 and p90: as in ShovelReplay.
    # The result tables; docs/shovels.md gives their columns.
    runs: "pa.Table"
    shovels: "pa.Table"
    faces: "pa.Table"
    plants: "pa.Table"


def check_runs(runs: int) -> None:
    if not 1 <= runs <= _MOST_RUNS:
        raise InputError(f"simulate: found {runs}, expected 1 to {_MOST_RUNS:,} runs", "BAD_OPTION")
