"""What a report says about the job that made it."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class JobFacts:
    kind: str  # Such as pit, bound, plan, check, windows or shells.
    name: str  # The input file's name.
    summary: dict[str, Any]  # What summary.json holds.
    input_hash: str
    version: str
    seed: int
