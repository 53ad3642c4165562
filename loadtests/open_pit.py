"""Pits, bounds and block schedules on MineLib and the porphyries, beside the records and the peers.

    python loadtests/open_pit.py DATA [CASE...] [--large STUDY] [--seconds N] [--records FOLDER]

DATA holds a folder for each MineLib instance, and `mineflow` and `porphyry`. With no CASE, all are run, which
takes about 50 minutes. Needs the `bench` extra. Exits 1 if a figure is missed.
"""

import argparse
import csv
import lzma
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from whole_command import extended, pitwise

from pitwise_core.mine.model import Grid
from pitwise_core.study.spec import SlopeProfile
from pitwise_solver.graph.closure import max_closure_on_grid
from pitwise_solver.graph.patterns import minimum_pattern, slope_cone

# Pit value and blocks; then per problem, the LP bound and the best published NPV.
MINELIB = {
    "newman1": (26_086_899, 1_059, {"cpit": (24_486_184, 24_176_865), "pcpsp": (24_486_549, 24_176_865)}),
    "zuck_small": (
        1_422_726_898,
        9_399,
        {"cpit": (854_190_258, 848_112_016), "pcpsp": (905_878_194, 872_372_967)},
    ),
    "kd": (652_195_037, 12_154, {"cpit": (409_511_619, 409_106_632), "pcpsp": (410_891_003, 406_871_207)}),
    "p4hd": (293_373_256, 28_844, {"cpit": (247_418_942, 247_406_799)}),
    "marvin": (
        1_415_655_436,
        8_516,
        {"cpit": (863_934_505, 858_409_310), "pcpsp": (911_704_805, 885_968_070)},
    ),
    "mclaughlin_limit": (1_495_726_474, 110_225, {"cpit": (1_078_987_873, 1_078_668_779)}),
}
FLOOR_AND_BLEND = (
    "destinations.mill.min = { 1 = 0, 2 = 9.5e6, 11 = 0 }\ndestinations.mill.grade.as_ppm.max = 130"
)


def instance(data: Path, name: str, kind: str) -> Path:
    return next((data / name).glob(f"{name}.{kind}*"))


def known_answers(data: Path, name: str) -> bool:
    value, blocks, problems = MINELIB[name]
    met = True
    for kind, (expected, _) in problems.items():
        found, cost = pitwise("bound", instance(data, name, kind))
        error = found["lp_bound"] / expected - 1
        print(f"{name}.{kind}: LP bound {found['lp_bound']:,.0f} ({error:+.1e}); {cost}")
        met &= abs(error) <= 1e-6
    found, cost = pitwise("pit", instance(data, name, "upit"))
    print(f"{name}.upit: {found['pit_blocks']:,} blocks worth {found['pit_value']:,.0f}; {cost}")
    return met and found["pit_blocks"] == blocks and abs(found["pit_value"] / value - 1) <= 1e-6


def minelib_plan(data: Path, name: str, kind: str, seconds: float, records: Path | None) -> bool:
    (lp_bound, record), path = MINELIB[name][2][kind], instance(data, name, kind)
    with tempfile.TemporaryDirectory() as out:
        found, cost = pitwise("plan", path, "--time-limit", seconds, out=Path(out))
        npv, bound = found["npv"], found["bound"]
        print(
            f"{name}.{kind}: NPV {npv:,.0f}, {npv / record - 1:+.4%} on the record, {found['status']}, "
            f"bound {bound:,.0f}, proven gap {found['gap']:.3%}; {cost}"
        )
        if records and npv > record:
            write_solution(Path(out, "schedule.csv"), records / f"{name}_{kind}.sol", kind)
    # A record above a proven bound is no target.
    return bool(npv >= (0.9995 * min(record, bound) if kind == "cpit" else 0.985 * lp_bound))


def write_solution(schedule: Path, target: Path, kind: str) -> None:
    """MineLib's lines, counted from 0: `block period`, or for PCPSP `block destination period fraction`."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with schedule.open(encoding="utf-8-sig") as source, target.open("w") as lines:
        for row in csv.DictReader(source):
            block, period = row["block"], int(row["period"]) - 1
            fields = (
                (block, period) if kind == "cpit" else (block, row["destination"], period, row["fraction"])
            )
            print(*fields, file=lines)
    print(f"Wrote {target}")


def study_plan(study: Path, least_npv: float, most_gap: float, *options: object, more: str = "") -> bool:
    with tempfile.TemporaryDirectory() as folder:
        found, cost = pitwise("plan", extended(study, more, folder), *options)
    print(
        f"{study.name} {' '.join(map(str, options))}: pit of {found['pit_blocks']:,}, "
        f"NPV {found['npv']:,.0f}, bound {found['bound']:,.0f} "
        f"assuming {found['bound_assumes'] or 'nothing'}, gap {found['gap']:.2%}; {cost}"
    )
    return bool(found["npv"] >= least_npv and found["gap"] <= most_gap)


def in_time(seconds: float, *arguments: object) -> bool:
    found, cost = pitwise(*arguments)
    figures = {key: found[key] for key in ("lp_bound", "variables", "variables_saved") if key in found}
    print(f"{arguments[0]} {Path(str(arguments[1])).name}: {figures}; {cost}")
    return cost.seconds <= seconds


def beside_pymineflow(data: Path) -> bool:
    import pymineflow

    shape = (120, 120, 26)
    slope, grid = SlopeProfile((0,), (45,)), Grid((0, 0, 0), (1, 1, 1), shape)
    values = np.array(lzma.decompress((data / "mineflow/bauxitemed.dat.xz").read_bytes()).split(), np.int64)
    x, y, z = np.unravel_index(np.arange(len(values)), shape, order="F")
    solvers = {
        "pitwise": lambda: max_closure_on_grid(values, shape, minimum_pattern(slope_cone(slope, grid, 8))),
        "pymineflow": lambda: (
            pymineflow.ultimate_pit(values, x=x, y=y, z=z, block_size=(1, 1, 1), slopes=45, n_benches=8).mask
        ),
    }
    pits = []
    for name, solver in solvers.items():
        seconds = []
        for _ in range(5):
            start, pit = time.perf_counter(), solver()
            seconds.append(time.perf_counter() - start)
        print(f"bauxite, {name}: {pit.sum():,} blocks worth {values[pit].sum():,}; {min(seconds):.3f} s")
        pits.append(pit)
    return np.array_equal(*pits)


def beside_oreblocks(data: Path) -> bool:
    import oreblocks

    path, start = instance(data, "newman1", "cpit"), time.perf_counter()
    problem = oreblocks.read_cpit(path)
    theirs, _ = oreblocks.solve_cpit(
        problem, oreblocks.read_prec(path.with_suffix(".prec"), problem.n_blocks)
    )
    print(
        f"newman1.cpit, oreblocks: NPV {theirs.npv:,.0f}, bound {theirs.bound:,.0f}; "
        f"{time.perf_counter() - start:.1f} s"
    )
    ours, cost = pitwise("plan", path)
    print(
        f"newman1.cpit, pitwise with no options: NPV {ours['npv']:,.0f}, bound {ours['bound']:,.0f}; {cost}"
    )
    return bool(ours["npv"] >= theirs.npv * (1 - 1e-3))


def cases(
    data: Path, large: Path | None, seconds: float, records: Path | None
) -> dict[str, Callable[[], bool]]:
    small, medium = data / "porphyry/small.toml", data / "porphyry/medium.toml"
    limit = ("--time-limit", seconds)
    found: dict[str, Callable[[], bool]] = {
        "pymineflow": partial(beside_pymineflow, data),
        "oreblocks": partial(beside_oreblocks, data),
        "windows": partial(in_time, 20, "windows", instance(data, "mclaughlin_limit", "cpit")),
        "marvin.toml": partial(study_plan, data / "marvin/marvin.toml", 0.97 * 911_704_805, 0.03, *limit),
        "small": partial(study_plan, small, 735e6, 0.01, *limit),
        "small-blend": partial(study_plan, small, 0, 0.06, *limit, more=FLOOR_AND_BLEND),
        "medium-bound": partial(in_time, 100, "bound", medium, "--gap", 0.001),
        "medium": partial(study_plan, medium, 725e6, 0.015, "--time-limit", 300),
    }
    if large:
        found["large"] = partial(study_plan, large, 0, 0.023, "--time-limit", 600)
    for name, (_, _, problems) in MINELIB.items():
        found[name] = partial(known_answers, data, name)
        found |= {
            f"{name}.{kind}": partial(minelib_plan, data, name, kind, seconds, records) for kind in problems
        }
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--large", type=Path, help="the study of the large porphyry")
    parser.add_argument(
        "--seconds", type=float, default=120, help="for each MineLib plan and the small porphyry"
    )
    parser.add_argument("--records", type=Path, help="a folder for the schedules that beat a record")
    arguments = parser.parse_args()
    available = cases(arguments.data, arguments.large, arguments.seconds, arguments.records)
    if unknown := set(arguments.cases) - set(available):
        parser.error(f"unknown cases {sorted(unknown)}; choose from {', '.join(available)}")
    missed = [name for name in arguments.cases or available if not available[name]()]
    print(f"Missed: {', '.join(missed) or 'none'}")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
