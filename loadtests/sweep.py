"""Ten scenarios as one sweep, beside ten separate runs to the same gap.

    python loadtests/sweep.py STUDY [--gap 0.03]

The study is one like the porphyries': a product `cu`, a mining limit and a mill. Each command is a fresh
process with an empty store, and the sweep plans the base as well. Exits 1 if a plan misses the gap, if the
two ways contradict each other's bounds, or if the sweep takes half the time of the separate runs or more.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from whole_command import extended, pitwise

from pitwise_core.study import load_study


def scenarios(path: Path) -> dict[str, str]:
    """As plain values, so that the same lines serve as a scenario and as a study of their own."""
    study = load_study(path)
    mill = next(destination for destination in study.destinations if destination.name == "mill")
    varied = {
        "products.cu.price": (study.products[0].price[0], (0.9, 1.1)),
        "mining.cost": (study.mining.cost.terms[0].per_block.rule, (0.9, 1.1)),
        "mining.max": (study.mining.tonnes.max[0], (0.8, 0.9, 1.1)),
        "destinations.mill.max": (mill.feed.max[0], (0.9, 1.1)),
        "horizon.discount_rate": (study.horizon.discount_rate, (0.8,)),
    }
    return {
        f"{key} x {factor}": f"{key} = {value * factor}"
        for key, (value, factors) in varied.items()
        for factor in factors
    }


def timed(command: str, base: Path, more: str, gap: float) -> tuple[float, float, dict]:
    """Wall seconds, CPU seconds and the summary."""
    with tempfile.TemporaryDirectory() as folder:
        summary, cost = pitwise(command, extended(base, more, folder), "--gap", gap)
    return cost.seconds, cost.cpu_seconds, summary


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", type=Path)
    parser.add_argument("--gap", type=float, default=0.03)
    arguments = parser.parse_args()
    changes = scenarios(arguments.study)

    listed = "".join(f'[[scenarios]]\nname = "{name}"\n{line}\n' for name, line in changes.items())
    sweep_wall, sweep_cpu, summary = timed("sweep", arguments.study, listed, arguments.gap)
    swept = {row["scenario"]: row for row in summary["scenarios"]}
    print(f"{'':28} {'in the sweep':>22} {'alone':>22} {'wall s':>7}", flush=True)
    wall = cpu = 0.0
    sound = True
    for name, line in changes.items():
        own_wall, own_cpu, alone = timed("plan", arguments.study, line, arguments.gap)
        wall, cpu, both = wall + own_wall, cpu + own_cpu, (swept[name], alone)
        figures = " ".join(f"{each['npv']:15,.0f} {each['gap']:6.2%}" for each in both)
        print(f"{name:28} {figures} {own_wall:7.1f}", flush=True)
        sound &= max(each["gap"] for each in both) <= arguments.gap
        sound &= max(each["npv"] for each in both) <= min(each["bound"] for each in both)
    print(f"separate runs {wall:6.1f} s wall {cpu:6.1f} s CPU")
    print(
        f"one sweep     {sweep_wall:6.1f} s wall {sweep_cpu:6.1f} s CPU: {sweep_wall / wall:.0%} of the time"
    )
    return int(not sound or sweep_wall >= wall / 2)


if __name__ == "__main__":
    sys.exit(main())
