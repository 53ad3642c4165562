"""Draws and schedules the benchmark deposits, and compares each design with its shells.

    python loadtests/design.py DATA [medium] [gold] [iron] [--out FOLDER]

DATA is the folder of benchmark deposits. Each plan is a fresh process with an empty store. Exits 1 if a
figure is missed. `--out` keeps the results, to look at.
"""

import argparse
import csv
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from whole_command import extended, pitwise

PORPHYRY = """
pushbacks = { count = 4, width = "70 m" }
[design]
face_angle = 70
berm = "6.75 m"
ramp = { width = "28 m", gradient = 0.10, radius = "20 m" }
"""
GOLD = """
[design]
face_angle.WEATH = { OX = 55, TR = 65, FR = 75 }
berm.WEATH = { OX = 6, TR = 5.5, FR = 5 }
ramp = { width = "22 m", gradient = 0.10, radius = "18 m", single_lane = { width = "14 m", benches = 3 } }
"""
IRON = """
pushbacks.pit = "PIT"
[design]
face_angle = 70
berm = "6 m"
ramp = { width = "26 m", gradient = 0.10, radius = "20 m", single_lane = { width = "16 m", benches = 2 } }
[destinations.plant]
at = [675, -400, 610]
[destinations.dump]
at = [675, 1500, 640]
capacity = "6.5 Mm3"
swell = 1.25
[destinations.backfill]
at = [350, 325, 590]
capacity = "8 Mm3"
swell = 1.25
after = "WEST"
max = "8 Mt/y"
[fleet.haul]
truck = { payload = "140 t", fixed = "6 min", flat = "35 km/h", uphill = "12 km/h", downhill = "30 km/h" }
hours = "6000 h/y"
price = "3 MUSD"
cost = "300 USD/h"
"""
LEAST_VALUE, MOST_ROCK = 0.95, 1.08


@dataclass(frozen=True)
class Case:
    study: str
    more: str
    time_limit: float
    seconds: float  # For the whole command.


CASES = {
    "medium": Case("porphyry/medium.toml", PORPHYRY, 360, 400),
    "gold": Case("gold/auto.toml", GOLD, 120, 142),
    "iron": Case("iron/iron.toml", IRON, 90, 109),
}


def rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def plan(data: Path, name: str, kept: Path | None) -> bool:
    case = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        study, out = extended(data / case.study, case.more, folder), (kept or Path(folder)) / name
        summary, cost = pitwise("plan", study, "--time-limit", case.time_limit, out=out)
        stages, dumps = rows(out / "design.csv"), rows(out / "dumps.csv")
    share = {
        figure: sum(float(row[f"design_{figure}"]) for row in stages)
        / sum(float(row[f"shell_{figure}"]) for row in stages)
        for figure in ("tonnes", "ore", "value")
    }
    print(f"{name}: {len(stages)} stages, NPV {summary['npv']:,.0f}, gap {summary['gap']:.2%}, {cost}")
    print("  of the shells: " + ", ".join(f"{figure} {own:.1%}" for figure, own in share.items()))
    if backfill := [float(row["tipped_tonnes"]) for row in dumps if row["destination"] == "backfill"]:
        print(f"  backfill: {sum(backfill):,.0f} t")
    print(*(f"  {warning}\n" for warning in summary.get("warnings", ())), sep="", end="")
    return share["value"] >= LEAST_VALUE and share["tonnes"] <= MOST_ROCK and cost.seconds <= case.seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--out", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    reached = [plan(arguments.data, name, arguments.out) for name in arguments.cases]
    return int(not all(reached))


if __name__ == "__main__":
    sys.exit(main())
