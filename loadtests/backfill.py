"""The iron mine with its east pit backfilled into its west one, and with no backfill.

    python loadtests/backfill.py DATA [--seconds 90] [--out FOLDER]

DATA is the folder of benchmark deposits. The stages are drawn, and the dump cannot hold all the waste.
Exits 1 unless the backfill is used, only after the west pit's last period, and gains.
"""

import argparse
import csv
import sys
import tempfile
from pathlib import Path

from whole_command import extended, pitwise

MINE = """
pushbacks.pit = "PIT"
mining.cost = 2.4
destinations.plant.at = [675, -400, 605]
destinations.dump = { at = [675, 1500, 640], capacity = "6 Mm3", swell = 1.25 }

[design]
face_angle = 65
berm = "5 m"
ramp = { width = "24 m", gradient = 0.10, single_lane = { width = "14 m", benches = 3 } }

[fleet.haul]
truck = { payload = "140 t", fixed = "6 min", flat = "35 km/h", uphill = "12 km/h", downhill = "30 km/h" }
hours = "6000 h/y"
price = "3 MUSD"
cost = "300 USD/h"
owned = 2

[destinations.backfill]
at = [350, 325, 590]
swell = 1.25
"""
BACKFILL = 'max = inf\ncapacity = "8 Mm3"\nafter = "WEST"'


def plan(base: Path, label: str, more: str, seconds: float, out: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        summary, cost = pitwise("plan", extended(base, MINE + more, folder), "--time-limit", seconds, out=out)
    hours = sum(float(row["hours"]) for row in rows(out / "haulage.csv"))
    print(
        f"{label:12} NPV {summary['npv']:15,.0f}  gap {summary['gap']:.2%}  {hours:,.0f} truck hours  {cost}"
    )
    return float(summary["npv"])


def rows(file: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(file.read_text().splitlines()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seconds", type=float, default=90, help="for each plan")
    parser.add_argument("--out", type=Path, help="where to keep the results")
    arguments = parser.parse_args()
    base = arguments.data / "iron/iron.toml"
    with tempfile.TemporaryDirectory() as scratch:
        out = arguments.out or Path(scratch)
        npv = plan(base, "backfill", BACKFILL, arguments.seconds, out / "backfill")
        without = plan(base, "no backfill", "max = 0", arguments.seconds, out / "none")
        west = [row for row in rows(out / "backfill/stages.csv") if row["pit"] == "WEST"]
        filling = [row for row in rows(out / "backfill/dumps.csv") if row["destination"] == "backfill"]
    last = max(int(row["last_period"] or 0) for row in west)
    first = min((int(row["period"]) for row in filling if float(row["tipped_tonnes"]) > 1), default=0)
    print(
        f"WEST ends in period {last}. The backfill takes {float(filling[-1]['held_volume']):,.0f} m3 "
        f"from period {first}, and gains {npv / without - 1:.2%}"
    )
    return int(first <= last or npv <= without)


if __name__ == "__main__":
    sys.exit(main())
