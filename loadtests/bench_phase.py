"""Shells beside pymineflow, and bench-phase schedules as whole commands.

    python loadtests/bench_phase.py DATA [shells] [marvin] [balanced] [medium]

DATA is the folder of benchmark deposits. Each plan is a fresh process with an empty store. `shells` needs
the `bench` extra. Exits 1 if the two tools' shells differ or a gap is missed.
"""

import argparse
import csv
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from whole_command import extended, pitwise

from pitwise._study import parse_study
from pitwise_services.blockmodel.importing import import_blocks
from pitwise_services.blockmodel.valuation import value_blocks
from pitwise_services.precedence.ground import Ground
from pitwise_services.precedence.shells import FactoredValues, NestedShells

BAUXITE = """
blocks = { file = "bauxitemed.dat.xz", shape = [120, 120, 26], size = [1, 1, 1] }
slope.angle = 45
destinations.mine.value = "value"
"""
# The base study, what is added to it, the gap to prove and the seconds allowed.
PLANS = {
    "marvin": ("marvin/marvin-phases.toml", "", 0.005, 120),
    "balanced": ("marvin/marvin-phases.toml", "schedule.balance = { up = 0, down = 1 }", 0.01, 300),
    "medium": ("porphyry/medium.toml", 'schedule.by = "bench-phase"\npushbacks.count = 5', 0.03, 300),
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


def plan(data: Path, name: str) -> bool:
    base, more, gap, seconds = PLANS[name]
    with tempfile.TemporaryDirectory() as folder:
        study, out = extended(data / base, more, folder), Path(folder, "out")
        summary, cost = pitwise("plan", study, "--gap", gap, "--time-limit", seconds, out=out)
        *_, final_pit = csv.DictReader((out / "pit_by_pit.csv").read_text().splitlines())
    print(f"{name}: gap {summary['gap']:.2%} (aim: {gap:.1%} in {seconds} s), {cost}")
    figures = {
        "NPV": summary["npv"],
        "bound for these pushbacks": summary["bound"],
        "bound for any block schedule": summary["block_bound"],
        "best case, shell by shell": float(final_pit["best_npv"]),
        "worst case, bench by bench": float(final_pit["worst_npv"]),
    }
    for label, value in figures.items():
        print(f"  {label:30} {value:15,.0f}")
    return summary["gap"] <= gap


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", default=["shells", *PLANS])
    arguments = parser.parse_args()
    reached = [
        shells(arguments.data) if case == "shells" else plan(arguments.data, case) for case in arguments.cases
    ]
    return int(not all(reached))


if __name__ == "__main__":
    sys.exit(main())
