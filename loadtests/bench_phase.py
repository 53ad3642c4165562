"""Shells beside pymineflow, and staged plans as whole commands.

    python loadtests/bench_phase.py DATA [shells] [small] [medium] [marvin] [gold] [iron] [balanced]
        [--large STUDY [--large-seconds N]] [--out FOLDER]

DATA is the folder of benchmark deposits. Each plan is a fresh process with an empty store. `shells` needs
the `bench` extra. Exits 1 if the two tools' shells differ or a figure is missed. `--large` adds the large
porphyry's study, with its block model written beside it. `--out` keeps the results, to look at.
"""

import argparse
import csv
import math
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from whole_command import extended, pitwise

from pitwise_core.mine.valuing import value_blocks
from pitwise_core.study import parse_study
from pitwise_services.blockmodel.importing import import_blocks
from pitwise_solver.graph.ground import Ground
from pitwise_solver.stages.shells import FactoredValues, NestedShells

BAUXITE = """
blocks = { file = "bauxitemed.dat.xz", shape = [120, 120, 26], size = [1, 1, 1] }
slope.angle = 45
destinations.mine.value = "value"
"""
FIVE_STAGES = 'schedule.by = "bench-phase"\npushbacks = { count = 5, width = "60 m" }'
MOST_GAP, LEAST_WIDE = 0.015, 0.98


class Case(NamedTuple):
    study: str
    seconds: float
    least_npv: float = -math.inf
    megabytes: float = math.inf
    more: str = ""  # Added to the study.


PLANS = {
    "small": Case("porphyry/small-stages.toml", 60, 615e6),
    "medium": Case("porphyry/medium-stages.toml", 300, 580e6, 2_000),
    "marvin": Case("marvin/marvin-stages.toml", 120, 857e6),
    "gold": Case("gold/auto.toml", 180, 465e6),
    "iron": Case("iron/iron.toml", 120),
    "balanced": Case("marvin/marvin-phases.toml", 300, more="schedule.balance = { up = 0, down = 1 }"),
}


def best_of(runs: int, work: Callable[[], np.ndarray]) -> tuple[float, float, np.ndarray]:
    """Wall seconds, CPU seconds and the result."""
    timings = []
    for _ in range(runs):
        wall, cpu = time.perf_counter(), time.process_time()
        result = work()
        timings.append((time.perf_counter() - wall, time.process_time() - cpu))
    return *min(timings), result


def shells(data: Path) -> bool:
    import pymineflow

    study = parse_study(BAUXITE, "bauxite.toml")
    model = import_blocks(study, {study.blocks.file: (data / "mineflow" / study.blocks.file).read_bytes()})
    factors = study.pushbacks.factors
    table = dict(zip(("IX", "IY", "IZ"), model.grid.indices(model.cell), strict=True))
    table["VALUE"] = model.columns["value"]

    def ours() -> np.ndarray:
        valuation = value_blocks(study, model)
        found = NestedShells(Ground(study, model, valuation), FactoredValues.of(valuation), factors).shells
        return np.append(found.factors, 0)[found.of_block]

    def theirs() -> np.ndarray:
        pits = pymineflow.nested_pits(table, block_size=(1, 1, 1), slopes=45, n_benches=8, factors=factors)
        return np.append(0, factors)[pits.pit_number()]

    print(f"{len(factors)} shells of the bauxite model, arrays in memory")
    found = []
    for name, work in (("pitwise", ours), ("pymineflow", theirs)):
        wall, cpu, factor = best_of(4, work)
        print(f"  {name:12} {wall:6.2f} s, {cpu:6.2f} CPU s, {np.count_nonzero(factor):,} blocks")
        found.append(factor)
    differing = np.count_nonzero(found[0] != found[1])
    print(f"  {differing:,} blocks are in different shells")
    # The peer rounds each factor's values to whole numbers.
    return differing <= 0.001 * np.count_nonzero(found[0])


def plan(data: Path, name: str, case: Case, kept: Path | None) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        study, out = extended(data / case.study, case.more, folder), (kept or Path(folder)) / name
        summary, cost = pitwise("plan", study, "--time-limit", case.seconds, out=out)
        stages = list(csv.DictReader((out / "stages.csv").read_text().splitlines()))
        shells = csv.DictReader((out / "shells.csv").read_text().splitlines())
        blocks = Counter(row["pushback"] for row in shells if row["pushback"])
    wide = sum(float(row["wide_share"] or 1) * blocks[row["pushback"]] for row in stages) / blocks.total()
    print(f"{name}: {len(stages)} stages, {wide:.1%} wide, gap {summary['gap']:.2%}, {cost}")
    figures = {
        "NPV": summary["npv"],
        "the least asked for": case.least_npv,
        "bound for these stages": summary["bound"],
        "bound for any design": summary.get("block_bound", math.inf),
    }
    for label, value in figures.items():
        print(f"  {label:30} {value:15,.0f}")
    print(*(f"  {warning}\n" for warning in summary.get("warnings", ())), sep="", end="")
    met = summary["npv"] >= case.least_npv and cost.megabytes <= case.megabytes
    return met and summary["gap"] <= MOST_GAP and wide >= LEAST_WIDE


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--large", type=Path, metavar="STUDY")
    parser.add_argument("--large-seconds", type=float, default=1_200, metavar="N")
    parser.add_argument("--out", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    data, kept = arguments.data, arguments.out
    cases = arguments.cases or ([] if arguments.large else ["shells", *PLANS])
    reached = [shells(data) if case == "shells" else plan(data, case, PLANS[case], kept) for case in cases]
    if large := arguments.large:
        case = Case(large.name, arguments.large_seconds, megabytes=8_000, more=FIVE_STAGES)
        reached.append(plan(large.parent, "large", case, kept))
    return int(not all(reached))


if __name__ == "__main__":
    sys.exit(main())
