"""Times a whole command: a fresh process, with an empty store and the kernels already compiled."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PITWISE = [sys.executable, "-m", "pitwise_services.cli"]


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.0f} CPU s, {self.megabytes:,.0f} MB"


def timed(command: list[str]) -> Cost:
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, env=os.environ | {"PITWISE_HOME": home}, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            log.seek(0)
            sys.exit(f"{' '.join(command)[:200]} failed:\n{log.read()[-2000:]}")
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3)


def pitwise(*arguments: object, out: Path | None = None) -> tuple[dict[str, Any], Cost]:
    """The command's summary and what it cost. The other results are kept only in a given `out`."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = out or Path(scratch)
        cost = timed([*PITWISE, *map(str, arguments), "--out", str(folder)])
        return json.loads((folder / "summary.json").read_text()), cost


def extended(base: Path, more: str, folder: str) -> Path:
    """Write a study that adds these lines to a base study."""
    study = Path(folder, "study.toml")
    study.write_text(f"extends = {json.dumps(str(base.resolve()))}\n{more}\n")
    return study
