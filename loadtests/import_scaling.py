"""How the import's time and memory grow with the rows, beside pandas reading the same files.

    python loadtests/import_scaling.py STUDY

The study's block file, a plain CSV with one header line, is cut to an eighth, a quarter and a half. Each
figure is the best of three fresh processes. Exits 1 if the whole file takes over 2 GB, or if its CPU time
for each row is over 1.5 times that of the quarter.
"""

import argparse
import itertools
import multiprocessing
import resource
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from pitwise_core.study import load_study
from pitwise_services.blockmodel.importing import import_blocks


def measure(reader: str, study_path: Path, blocks: Path) -> tuple[float, float, float]:
    """CPU seconds, wall seconds and peak megabytes."""
    study = load_study(study_path)
    paths = {name: study_path.parent / name for name in study.files} | {study.blocks.file: blocks}
    cpu, wall = time.process_time(), time.perf_counter()
    if reader == "pandas":
        pd.read_csv(blocks)
    else:
        with ExitStack() as stack:
            import_blocks(study, {name: stack.enter_context(path.open("rb")) for name, path in paths.items()})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.process_time() - cpu, time.perf_counter() - wall, peak


def best_of_three(reader: str, study_path: Path, blocks: Path) -> tuple[float, float, float]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return min(pool.apply(measure, (reader, study_path, blocks)) for _ in range(3))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", type=Path)
    study_path = parser.parse_args().study
    whole = study_path.parent / load_study(study_path).blocks.file
    with whole.open("rb") as file:
        rows = sum(1 for _ in file) - 1
    print(f"{'rows':>10} {'reader':>8} {'CPU s':>7} {'wall s':>7} {'MB':>6} {'CPU s per million':>18}")
    per_million, peak = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        for share in (8, 4, 2, 1):
            count, part = rows // share, Path(folder) / "part.csv"
            with whole.open("rb") as source, part.open("wb") as target:
                target.writelines(itertools.islice(source, count + 1))
            for reader in ("pandas", "pitwise"):
                cpu, wall, peak[reader, share] = best_of_three(reader, study_path, part)
                per_million[reader, share] = cpu / count * 1e6
                figures = (
                    f"{cpu:7.2f} {wall:7.2f} {peak[reader, share]:6.0f} {per_million[reader, share]:18.2f}"
                )
                print(f"{count:10,} {reader:>8} {figures}", flush=True)
    return int(peak["pitwise", 1] > 2000 or per_million["pitwise", 1] > 1.5 * per_million["pitwise", 4])


if __name__ == "__main__":
    sys.exit(main())
