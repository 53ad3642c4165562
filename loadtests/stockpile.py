"""The small porphyry with one mixed stockpile and with none.

    python loadtests/stockpile.py DATA [--seconds 120]

DATA is the folder of benchmark deposits. Exits 1 unless the pile gains, with a proven gap of 5%.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any

from whole_command import extended, pitwise

PILE = '[stockpiles.low]\nfeeds = "mill"\ncost = 0.5'
GAP = 0.05


def plan(base: Path, label: str, more: str, seconds: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        summary, cost = pitwise("plan", extended(base, more, folder), "--time-limit", seconds)
    print(
        f"{label:12} NPV {summary['npv']:15,.0f}  bound {summary['bound']:15,.0f}  gap {summary['gap']:.2%}"
        f"  {cost}",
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
