"""What a mining width costs on porphyry/medium-width: the search at three targets, and the arcs beside it.

    python loadtests/width.py DATA [0.8] [0.95] [0.98] [arcs] [--time-limit 600]

DATA is the folder of benchmark deposits. Each plan has an empty store. Exits 1 if a requirement is missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from whole_command import extended, pitwise

REFERENCE_NPV = 725e6  # With no width rule.
# What is added to the study, the share that must comply, and the most NPV lost: required, and aimed at.
CASES = {
    "0.8": ("mining.width_target = 0.8", 0.8, 0.066, 0.04),
    "0.95": ("mining.width_target = 0.95", 0.95, 0.15, None),
    "0.98": ("mining.width_target = 0.98", 0.98, None, 0.066),
    "arcs": ('schedule.width_method = "arcs"', 0.0, None, None),
}


def plan(data: Path, name: str, seconds: float) -> bool:
    keys, target, required, aim = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        study = extended(data / "porphyry/medium-width.toml", keys, folder)
        summary, cost = pitwise("plan", study, "--time-limit", seconds)
    lost = 1 - summary["npv"] / REFERENCE_NPV
    limits = [f"{word} {most:.1%}" for word, most in (("required", required), ("aim", aim)) if most]
    print(
        f"{name}: {summary['width_satisfied']:.1%} comply, NPV {summary['npv']:,.0f}, "
        f"{cost}\n"
        f"  {', '.join([f'lost {lost:.2%} of {REFERENCE_NPV:,.0f}', *limits])}\n"
        f"  lost {summary['npv_lost_to_width']:.2%} of this run's {summary['npv_without_width']:,.0f} "
        f"with no rule, where {summary['width_satisfied_without']:.1%} comply\n"
        f"  gap {summary['gap']:.2%} to {summary['bound']:,.0f}",
        flush=True,
    )
    if "bound_given_arcs" in summary:
        print(f"  bound given the arcs {summary['bound_given_arcs']:,.0f}")
    return required is None or (lost <= required and summary["width_satisfied"] >= target)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--time-limit", type=float, default=600)
    arguments = parser.parse_args()
    reached = [plan(arguments.data, case, arguments.time_limit) for case in arguments.cases]
    return int(not all(reached))


if __name__ == "__main__":
    sys.exit(main())
