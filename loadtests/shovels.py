"""Shovel allocation against its published case, across seeds, and at scale.

Every plan is replayed by the audit. Times are CPU seconds on one thread, with the kernels already compiled.
Searches end at a work limit, so the values repeat on any machine.
"""

import argparse
import csv
import math
import sys
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w
from shovel_generator import large_case

from pitwise_core.control import Control, Progress
from pitwise_core.mine.shovel_case import ShovelCase, ShovelPlan
from pitwise_services.audit.shovel_replay import replay
from pitwise_services.shovel.allocate import allocate
from pitwise_services.shovel.reading import from_files, from_message, read_case

FOLDER = Path(__file__).resolve().parents[2] / "shared/data/shovel-case"
MARGIN_KT = 1.5  # The published tonnages are rounded to 1 kt.
Target = Callable[[dict[str, float]], bool]  # Given the best value of each objective so far.


def published_case(**settings: Any) -> ShovelCase:
    files = {path.name: path.read_bytes() for path in FOLDER.iterdir() if path.suffix == ".csv"}
    files["case.toml"] = tomli_w.dumps(tomllib.loads((FOLDER / "case.toml").read_text()) | settings).encode()
    return read_case(from_files("case.toml", files))


def run(case: ShovelCase, seed: int = 0, stop_at: Target | None = None) -> tuple[ShovelPlan, float]:
    """The plan and its CPU seconds. `stop_at` is asked once the last objective has a bound above 0."""
    best: dict[str, float] = {}

    def watch(progress: Progress) -> None:
        name, value, _, bound = progress.stage.replace(",", "").rsplit(maxsplit=3)
        best[name] = float(value)
        if stop_at and name == case.rankings[0].objectives[-1] and float(bound) > 0 and stop_at(best):
            control.cancel()

    control, started = Control(seed=seed, report=watch), time.process_time()
    (plan,) = allocate(case, control)
    if violations := replay(case, plan).violations:
        sys.exit(f"the timetable failed its replay: {violations[0]}")
    return plan, time.process_time() - started


def at_most(objective: str, goal: float) -> Target:
    return lambda best: best[objective] <= goal


def show(label: str, plan: ShovelPlan, seconds: float, passed: bool, remark: str = "") -> bool:
    figures = ", ".join(f"{o.name} {o.value:.2f} [{o.bound:.2f}]" for o in plan.objectives)
    print(
        f"{label:<42}{figures:<44}{plan.status:<9}{seconds:6.1f} s  {'ok' if passed else 'MISSED'}  {remark}",
        flush=True,
    )
    return passed


def configurations(quick: bool) -> list[bool]:
    """Static ones are to be proven in 15 s; mobile ones to match the paper in 60 s."""
    rows = list(csv.DictReader((FOLDER / "published-results.csv").read_text().splitlines()))
    paper = {
        (row["fleet"], row["stockpile"], row["configuration"]): float(row["deviation_kt"]) for row in rows
    }
    runs: dict[tuple[str, ...], tuple[ShovelPlan, float]] = {}
    verdicts = []
    for row in rows:
        fleet, pile, name = row["fleet"], row["stockpile"], row["configuration"]
        objectives = list(filter(None, [row["first_objective"], row["second_objective"]]))
        remarks = []
        if pile == "no" and "dP" in objectives:
            objectives = ["dO" if objective == "dP" else objective for objective in objectives]
            remarks.append("with no pile dP is dO, so this is the same run")
        goal, key = paper[fleet, pile, name] + MARGIN_KT, (fleet, pile, *objectives)
        if key not in runs:
            moves = int(fleet == "mobile")
            case = published_case(
                objectives=objectives,
                tolerances=0,
                max_moves=moves,
                stockpiles=pile == "yes",
                timing="period",
            )
            runs[key] = run(case, stop_at=at_most(objectives[-1], goal) if quick and moves else None)
        plan, seconds = runs[key]
        first, first_in_paper = plan.objectives[0].value, paper[fleet, pile, row["first_objective"]]
        is_ahead = len(objectives) > 1 and first < first_in_paper - 0.5
        if is_ahead:
            remarks.append(f"not comparable: the first objective beats the published {first_in_paper:g}")
        matches = first <= first_in_paper + MARGIN_KT and (is_ahead or plan.objectives[-1].value <= goal)
        passed = matches and (
            seconds <= 60 if fleet == "mobile" else plan.status == "optimal" and seconds <= 15
        )
        label = f"{fleet}, {'pile' if pile == 'yes' else 'no pile'}, {name}: paper {goal - MARGIN_KT:g}"
        verdicts.append(show(label, plan, seconds, passed, "; ".join(remarks)))
    return verdicts


def seeds(quick: bool) -> list[bool]:
    """The case as it stands: dP <= 11.1 and dW <= 253, or dP below 10.9, in 60 s."""

    def is_good(best: dict[str, float]) -> bool:
        return best.get("dP", math.inf) < 10.9 or (best.get("dP", math.inf) <= 11.1 and best["dW"] <= 253)

    verdicts = []
    for seed in range(5):
        plan, seconds = run(published_case(), seed, is_good if quick else None)
        passed = is_good({objective.name: objective.value for objective in plan.objectives})
        verdicts.append(show(f"as it stands, seed {seed}", plan, seconds, passed and seconds <= 60))
    return verdicts


def large(quick: bool) -> list[bool]:
    """A checked timetable and a bound in five minutes. It has no target value, so it is never cut short."""
    case = read_case(from_message(large_case()))
    plan, seconds = run(case)
    targets = f"of {case.plant_target_kt:g} kt of feed and {case.waste_target_kt:g} kt of waste"
    return [show("15 shovels, 60 faces, 30 periods", plan, seconds, seconds <= 300, targets)]


def main() -> int:
    parts = {part.__name__: part for part in (configurations, seeds, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--quick", action="store_true", help="end a mobile search once it meets its target")
    arguments = parser.parse_args()
    allocate(published_case(), Control(work_limit=0))
    print(f"{'case':<42}{'value [bound], kt':<44}{'status':<9}{'CPU':>8}")
    verdicts = [passed for name in arguments.only or parts for passed in parts[name](arguments.quick)]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
