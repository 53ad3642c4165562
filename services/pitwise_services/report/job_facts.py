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

    @property
    def provenance(self) -> list[tuple[str, str]]:
        """What is needed to repeat the run."""
        run = [
            ("Input", self.name),
            ("Input hash", self.input_hash),
            ("Pitwise version", self.version),
            ("Seed", str(self.seed)),
            ("Job", str(self.summary.get("job_id") or "")),
            ("Stopped by", str(self.summary.get("stopped_by") or "").replace("_", " ")),
        ]
        return [fact for fact in run if fact[1]]
