"""Each step's estimated memory against its measured peak. Linux only.

    python loadtests/memory.py DATA [--large STUDY] [--work N] [--only NAME...]

Imports, block plans and staged plans of the porphyries each run in a fresh process, one step at a time, after
a small job has loaded the libraries. A step's peak is the growth of resident memory while it runs.
Two cases run at a time, and each plan has a time limit too, so all of it takes under eight minutes.
Exits 1 if an estimate is out by more than a factor of two; steps under 32 MB either way are only listed.
"""

import argparse
import ctypes
import gc
import logging
import lzma
import multiprocessing
import os
import re
import sys
import tempfile
import tomllib
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
from numba.core import event
from pyarrow import csv, parquet
from whole_command import extended

import pitwise

_SLIGHT_BYTES = 32e6
_SECONDS = {"small": 40, "medium": 80, "large": 180}
_MISS = "  MISS"
_STAGED = 'schedule.by = "bench-phase"\npushbacks = { count = 5, width = "54 m" }'


class Peaks(logging.Handler):
    """Measures between a worker's own log lines."""

    def __init__(self, case: str) -> None:
        super().__init__()
        self.case, self.lines = case, []
        self._estimate = self._before = 0

    def emit(self, record: logging.LogRecord) -> None:
        if record.msg == "step started":
            gc.collect()
            pa.default_memory_pool().release_unused()
            ctypes.CDLL(None).malloc_trim(0)
            Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
            self._estimate, self._before = record.memory_bytes, _resident("VmRSS")
        elif record.msg == "step ended":
            peak = max(1, _resident("VmHWM") - self._before)
            ratio = self._estimate / peak
            is_miss = max(peak, self._estimate) > _SLIGHT_BYTES and not 0.5 <= ratio <= 2
            figures = f"{self._estimate / 1e6:9,.0f} {peak / 1e6:9,.0f} {ratio:6.2f}"
            self.lines.append(f"{self.case:<22}{record.step:<18}{figures}{_MISS * is_miss}")


def _resident(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def other_formats(study: Path, folder: str) -> dict[str, Path]:
    """The study's blocks as plain CSV and as Parquet."""
    source = study.parent / tomllib.loads(study.read_text())["blocks"]["file"]
    files = {"csv": Path(folder, "blocks.csv"), "parquet": Path(folder, "blocks.parquet")}
    content = source.read_bytes()
    files["csv"].write_bytes(lzma.decompress(content) if source.suffix == ".xz" else content)
    parquet.write_table(csv.read_csv(files["csv"]), files["parquet"])
    return files


def uniform_model(folder: str) -> Path:
    """Two million blocks that pack into a few hundred kB."""
    x, y, z = 10.0 * np.indices((200, 200, 50)).reshape(3, -1)
    columns = {"x": x, "y": y, "z": z, "tonnes": np.full(len(x), 2700.0), "value": np.full(len(x), -1.0)}
    parquet.write_table(pa.table(columns), Path(folder, "uniform.parquet"), compression="zstd")
    study = Path(folder, "uniform.toml")
    study.write_text(
        'blocks = { file = "uniform.parquet", size = [10, 10, 10] }\n'
        'slope.angle = 45\ndestinations.mill.value = "value"\n'
    )
    return study


def measure(
    case: str, kind: str, base: Path, more: str, small: Path, limits: dict[str, float]
) -> tuple[list[str], bool]:
    """A line for each step, and whether a kernel was compiled meanwhile."""
    peaks, log, compiling = Peaks(case), logging.getLogger("pitwise"), event.RecordingListener()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PITWISE_HOME"] = folder
        with pitwise.connect() as client:
            # Its further key keeps its steps from being reused.
            first = extended(small, f"blocks.missing = [-9]\n{more if kind == 'plan' else ''}", folder)
            client.submit(kind, first, work_limit=2).result()
            log.addHandler(peaks)
            log.setLevel(logging.INFO)
            with event.install_listener("numba:compile", compiling):
                job = client.submit(kind, extended(base, more, folder), **limits).wait()
    if job.state != "succeeded":
        peaks.lines.append(f"{case:<22}the job ended as {job.state}{_MISS}")
    return peaks.lines, bool(compiling.buffer)


def measure_afresh(*arguments: object) -> list[str]:
    """The compiler's memory is no step's own, so a case that compiled is measured again."""
    for _ in range(2):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            lines, has_compiled = process.submit(measure, *arguments).result()
        if not has_compiled:
            break
    print(*lines, sep="\n", flush=True)
    return lines


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds porphyry/")
    parser.add_argument("--large", type=Path, help="the study of the large porphyry")
    parser.add_argument("--work", type=float, default=30, help="the work limit of each plan")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="of uniform, small, medium and large")
    arguments = parser.parse_args()
    studies = {name: arguments.data / f"porphyry/{name}.toml" for name in ("small", "medium")}
    studies |= {"large": arguments.large} if arguments.large else {}
    print(f"{'':<40}estimate, peak in MB  ratio", flush=True)
    with tempfile.TemporaryDirectory() as root, ThreadPoolExecutor(2) as pool:
        running = []
        for name in arguments.only or [*reversed(studies), "uniform"]:  # The longest first.
            folder = tempfile.mkdtemp(dir=root)
            if name == "uniform":
                cases = [("parquet", "validate", uniform_model(folder), "")]
            else:
                study = studies[name]
                cases = [("stages", "plan", study, _STAGED), ("blocks", "plan", study, "")]
                files = other_formats(study, folder).items()
                cases += [(form, "validate", study, f'blocks.file = "{file}"') for form, file in files]
            limits = {"work_limit": arguments.work, "time_limit": _SECONDS.get(name)}
            running += [
                pool.submit(measure_afresh, f"{name} {label}", *job, studies["small"], limits)
                for label, *job in cases
            ]
        return int(any(line.endswith(_MISS) for case in running for line in case.result()))


if __name__ == "__main__":
    sys.exit(main())
