"""Plans over realisations: their gap and gain, how their cost grows, and a priced specification.

    python loadtests/simulations.py DATA [--cases small medium growth iron] [--scale 1]

DATA is the folder of benchmark deposits, with tools/simulate.py beside it. Exits 1 if a target is missed.

small   20 realisations of the small porphyry for 180 s, then both plans on 100 fresh ones
medium  50 realisations of the medium porphyry, within 900 s
growth  the same work limit on 5, 10 and 20 realisations of the medium porphyry
iron    the iron mine with fixed routing and a price on its specification, for 120 s
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import csv
from whole_command import Cost, extended, pitwise

COPPER = 'simulations.columns = { cu = "cu_{n}" }'
IRON = 'simulations = { columns = { FE = "FE_{n}", SIO2 = "SIO2_{n}" }, routing = "fixed" }'
SPECIFICATION, PENALTY = ("lump_fe", "fines_fe", "fines_si"), 20

Targets = Iterator[tuple[str, bool]]


class Cases:
    """Each yields its targets, and whether they are met."""

    def __init__(self, data: Path, folder: Path, scale: float, realisations: int) -> None:
        self._data, self._folder, self._scale, self._realisations = data, folder, scale, realisations

    def small(self) -> Targets:
        planned = csv.read_csv(self._simulated("small", 20, seed=1))  # As in small-simulated.csv.xz.
        fresh = csv.read_csv(self._simulated("small", 100, seed=2))
        for n in range(1, 101):
            planned = planned.append_column(f"cu_{20 + n}", fresh[f"cu_{n}"])
        study = self._study("small", planned, "simulations.held_out = 100")
        summary, cost = self._plan("small", study, "--time-limit", 180 * self._scale)
        fresh_gain = summary["npv_held_out"] / summary["npv_of_estimate_plan_held_out"] - 1
        error = summary["gain_held_out_error"] / summary["npv_of_estimate_plan_held_out"]
        yield "a gap of 3% in 180 s", summary.get("gap", 1.0) <= 0.03 and cost.seconds <= 190
        yield "no worse than the estimate's plan", summary["npv"] >= summary["npv_of_estimate_plan"]
        yield f"within 0.5% on 100 fresh ones: {fresh_gain:+.2%}, error {error:.2%}", fresh_gain >= -0.005

    def medium(self) -> Targets:
        count = self._realisations
        study = self._study("medium", csv.read_csv(self._simulated("medium", count, seed=1)))
        _, cost = self._plan(f"medium x {count}", study, "--time-limit", 870 * self._scale)
        yield "planned in 900 s and 6 GB", cost.seconds <= 900 and cost.megabytes <= 6000

    def growth(self) -> Targets:
        counts, costs = (5, 10, 20), []
        blocks = csv.read_csv(self._simulated("medium", counts[-1], seed=1))
        for count in counts:
            study = self._study(
                "medium", blocks.drop_columns([f"cu_{n + 1}" for n in range(count, counts[-1])])
            )
            costs.append(self._plan(f"medium x {count}", study, "--work-limit", 30 * self._scale)[1])
        for figure in ("cpu_seconds", "megabytes"):
            factors = [getattr(more, figure) / getattr(fewer, figure) for fewer, more in pairwise(costs)]
            grown = " and ".join(f"{factor:.2f}" for factor in factors)
            yield f"twice the realisations take at most twice the {figure}: {grown}", max(factors) <= 2

    def iron(self) -> Targets:
        prices = "".join(f"\nlimits.{name}.penalty = {PENALTY}" for name in SPECIFICATION)
        study = extended(self._data / "iron/iron.toml", IRON + prices, str(self._folder))
        summary, _ = self._plan("iron", study, "--time-limit", 120 * self._scale)
        for name in SPECIFICATION:
            ours, theirs = (
                summary[key][f"limits.{name}"] for key in ("limits_missed", "limits_missed_by_estimate_plan")
            )
            yield f"{name} is missed in half as many years: {ours} for {theirs}", 2 * ours <= theirs
        unpriced = summary["npv_of_estimate_plan"] + summary["mean_penalties_of_estimate_plan"]
        print(f"  That costs {unpriced - summary['npv'] - summary['mean_penalties']:,.0f} before penalties.")

    def _simulated(self, deposit: str, count: int, seed: int) -> Path:
        source, path = self._data / f"porphyry/{deposit}.csv.xz", self._folder / "simulated.csv"
        tool = self._data.parent / "tools/simulate.py"
        subprocess.run(
            [sys.executable, "-B", "-Wignore", *map(str, (tool, source, count, path, seed))], check=True
        )
        return path

    def _study(self, deposit: str, blocks: pa.Table, more: str = "") -> Path:
        csv.write_csv(blocks, self._folder / "blocks.csv")
        lines = f'blocks.file = "blocks.csv"\n{COPPER}\n{more}'
        return extended(self._data / f"porphyry/{deposit}.toml", lines, str(self._folder))

    def _plan(self, label: str, study: Path, *limits: object) -> tuple[dict[str, Any], Cost]:
        summary, cost = pitwise("plan", study, *limits)
        gain = summary["npv"] / summary["npv_of_estimate_plan"] - 1
        gap = f"{summary['gap']:.2%}" if "gap" in summary else "unknown"
        print(f"{label:12} mean NPV {summary['npv']:15,.0f}  gain {gain:+.2%}  gap {gap}  {cost}", flush=True)
        return summary, cost


def main() -> int:
    names = ["small", "medium", "growth", "iron"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on every time and work limit")
    parser.add_argument("--realisations", type=int, default=50, help="of the case medium")
    arguments, missed = parser.parse_args(), False
    for name in arguments.cases:
        with tempfile.TemporaryDirectory() as folder:
            cases = Cases(arguments.data.resolve(), Path(folder), arguments.scale, arguments.realisations)
            for target, is_met in getattr(cases, name)():
                print(f"  {'met' if is_met else 'MISSED':7}{target}", flush=True)
                missed |= not is_met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
