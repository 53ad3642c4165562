"""The small porphyry with one mixed stockpile and with none.

    python loadtests/stockpile.py DATA [--seconds 120]

DATA is the folder of benchmark deposits. Exits 1 unless the pile gains, with a proven gap of 5%.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pitwise

PILE = '[stockpiles.low]\nfeeds = "mill"\ncost = 0.5'
GAP = 0.05


def plan(base: Path, label: str, more: str, seconds: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PITWISE_HOME"] = str(Path(folder, "home"))
        study = Path(folder, "study.toml")
        study.write_text(f"extends = {json.dumps(str(base.resolve()))}\n{more}\n")
        wall, cpu = time.perf_counter(), time.process_time()
        with pitwise.connect() as client:
            summary = client.plan(study, time_limit=seconds).summary
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(
        f"{label:12} NPV {summary['npv']:15,.0f}  bound {summary['bound']:15,.0f}  gap {summary['gap']:.2%}"
        f"  {wall:.0f} s, {cpu:.0f} CPU s",
        flush=True,
    )
    return summary


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seconds", type=float, default=120, help="for each plan")
    arguments = parser.parse_args()
    base = arguments.data / "porphyry/small.toml"
    mixed = plan(base, "mixed pile", PILE, arguments.seconds)
    without = plan(base, "no pile", "", arguments.seconds)
    print(f"The pile gains {mixed['npv'] / without['npv'] - 1:.2%} (aim: a gain, with a gap of {GAP:.0%})")
    return int(mixed["npv"] <= without["npv"] or mixed["gap"] > GAP)


if __name__ == "__main__":
    sys.exit(main())
