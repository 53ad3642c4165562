"""The whole `pitwise transition` command on nine levels of about 500 drawpoints, over 15 periods.

    python loadtests/transition.py [--layout rectangular] [--order pit-first] [--shared] [--out DIR]

The deposit is the `deep-porphyry` example in smaller blocks. The run is a fresh process with an empty
store. No open tool does this job, so there is no peer. Exits 1 if it misses five minutes, a proven gap
of 2.5%, or 4 GB.
"""

import argparse
import csv
import sys
import tempfile
from pathlib import Path

from whole_command import pitwise

from pitwise_services.blockmodel.examples import deep_porphyry, example_files

SECONDS, GAP, GIGABYTES = 300, 0.025, 4
BLOCK_SIDE = 24
CAVE = """
[cave]
levels = [960, 990, 1020, 1050, 1080, 1110, 1140, 1170, 1200]
height = 210
pillar = 60
spacing = {spacing}
layout = "{layout}"
advance = [0, 90, 180, 270]
draw = {{ min = "20 kt/y", max = "80 kt/y" }}
life = 6
new = {{ max = 45 }}
active = 150
max = "10 Mt/y"
cost = 11.0
development = "400 kUSD/m"
order = "{order}"
"""
OWN_PLANT = "[cave.plant]\ncost = 12.0\nrecovery = { cu = 0.88 }\n"


def write_study(folder: Path, arguments: argparse.Namespace) -> Path:
    pit = example_files("deep-porphyry")["study.toml"].decode().partition("\n[cave]\n")[0]
    spacing = 26 if arguments.layout == "hexagonal" else BLOCK_SIDE  # The same area for each drawpoint.
    cave = CAVE.format(spacing=spacing, layout=arguments.layout, order=arguments.order)
    if arguments.shared:
        pit = pit.replace('"7 Mt/y"', '"13 Mt/y"')
    (folder / "blocks.csv").write_bytes(deep_porphyry(BLOCK_SIDE)["blocks.csv"])
    (folder / "study.toml").write_text(pit + cave + ('feeds = "mill"\n' if arguments.shared else OWN_PLANT))
    return folder / "study.toml"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--layout", choices=("rectangular", "hexagonal"), default="hexagonal")
    parser.add_argument("--order", choices=("together", "pit-first"), default="together")
    parser.add_argument("--shared", action="store_true", help="both mines feed one mill")
    parser.add_argument("--gap", default=str(GAP), help="passed to the command")
    parser.add_argument("--out", type=Path, help="keep the results here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study, out = write_study(folder, arguments), arguments.out or folder / "out"
        limits = ("--gap", arguments.gap, "--time-limit", SECONDS - 10)
        summary, cost = pitwise("transition", study, *limits, out=out)
        blocks = (folder / "blocks.csv").read_text().count("\n") - 1
        rows = csv.DictReader((out / "levels.csv").read_text().splitlines())
        levels = [row for row in rows if row["option"] == "pit and cave"]
    drawpoints, peak = [int(row["drawpoints"]) for row in levels], cost.megabytes / 1e3
    skipped = sum(row["status"] == "skipped" for row in levels)
    print(f"\n{blocks:,} blocks; {len(levels)} levels, {skipped} skipped", end="; ")
    print(f"{min(drawpoints)} to {max(drawpoints)} drawpoints a level")
    print(f"time   {cost.seconds:6.0f} s   (target {SECONDS}; {cost.cpu_seconds:.0f} s of CPU)")
    print(f"gap    {summary['gap']:8.2%}   (target {GAP:.1%})")
    print(f"memory {peak:5.2f} GB   (target {GIGABYTES})")
    return int(cost.seconds > SECONDS or summary["gap"] > GAP or peak > GIGABYTES)


if __name__ == "__main__":
    sys.exit(main())
