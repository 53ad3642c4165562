"""The gold study in short periods, as a sweep on one thread, and as a whole pre-feasibility study.

    python loadtests/gold_study.py DATA [quarters] [expansion] [feasibility]

DATA is the folder of benchmark deposits. Exits 1 if a figure is missed.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from whole_command import extended, pitwise

FEASIBILITY = """
mining.max = { 1 = "6 Mt/y", 5 = "11 Mt/y" }
destinations.cil.max = { 1 = 0, 5 = "2.1 Mt/y", 9 = "3.4 Mt/y" }
destinations.heap.max = { 1 = 0, 5 = "1.5 Mt/y" }
limits.mill_hours.max = { 1 = 0, 5 = "5200/y", 9 = "8000/y" }
[horizon]
periods = [{ count = 8, length = "1 q" }, { count = 8, length = "1 y" }]
start = 2027-01-01
tail = 2
close = true
fixed_cost = { 1 = "5 MUSD/y", 5 = "18 MUSD/y" }
[capital]
plant = { 1 = 80e6, 2 = 80e6, 3 = 80e6, 4 = 80e6 }
sustaining = { 10 = 12e6, 13 = 12e6 }
closure = { 1 = 0 }
[finance]
tax = 0.3
depreciation = { plant = 8, expansion = 5 }
closure = "30 MUSD"
[options.expansion]
capital = "40 MUSD"
periods = [9, 10, 11]
lead = 1
adds = { "destinations.cil.max" = "1 Mt/y", "limits.mill_hours.max" = "2400/y" }
"""


def quarters(gold: Path) -> bool:
    summary, cost = pitwise("plan", gold / "quarters.toml", "--time-limit", 120)
    print(f"quarters: NPV {summary['npv']:,.0f}, gap {summary['gap']:.2%}; {cost}")
    return bool(summary["npv"] >= 430e6)


def expansion(gold: Path) -> bool:
    with patch.dict(os.environ, PITWISE_THREADS="1"):
        summary, cost = pitwise("sweep", gold / "expansion.toml", "--time-limit", 20)
    values = {row["scenario"]: row["npv"] for row in summary["scenarios"]}
    print("expansion:", *(f"{name} {npv:,.0f};" for name, npv in values.items()), cost)
    return bool(min(values.values()) >= 400e6)


def feasibility(gold: Path) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        study = extended(gold / "staged.toml", FEASIBILITY, folder)
        summary, cost = pitwise("plan", study, "--time-limit", 180, "--gap", 0.02)
    print(
        f"feasibility: NPV {summary['npv']:,.0f}, {summary['npv_after_tax']:,.0f} after tax, "
        f"options {summary.get('options')}, gap {summary['gap']:.2%}; {cost}"
    )
    return bool(summary["gap"] <= 0.02)


def main() -> int:
    cases = {case.__name__: case for case in (quarters, expansion, feasibility)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", default=list(cases))
    arguments = parser.parse_args()
    reached = [cases[name](arguments.data / "gold") for name in arguments.cases]
    return int(not all(reached))


if __name__ == "__main__":
    sys.exit(main())
