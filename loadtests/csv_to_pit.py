"""From a CSV to its ultimate pit: the whole `pitwise pit` command, beside pandas and pymineflow.

    python loadtests/csv_to_pit.py STUDY

The study is one like the porphyries': x, y, z and density in the file, a stated block size, one slope
angle, one product, plain costs, and recoveries that are columns. Each run is a fresh process with an empty
store, and the best is shown. Needs the `bench` extra. Exits 1 if the two pits differ in value.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from whole_command import PITWISE, timed

from pitwise_core.study import load_study

# A script of its own, so that the peer is not charged for importing Pitwise.
PEER = """
import json, sys
import numpy as np, pandas as pd, pymineflow
s = json.loads(sys.argv[1])
blocks = pd.read_csv(s["file"])
worth = blocks[s["grade"]].to_numpy() * s["price"]
best = np.zeros(len(blocks))
for recovery, cost in s["plants"]:
    best = np.maximum(best, worth * blocks[recovery].to_numpy() - cost)
values = (best - s["mining"]) * blocks["density"].to_numpy() * np.prod(s["size"])
pit = pymineflow.ultimate_pit(
    np.rint(values * 100).astype(np.int64), x=blocks.x, y=blocks.y, z=blocks.z,
    block_size=s["size"], slopes=s["angle"], n_benches=s["benches"],
)
blocks.loc[pit.mask, ["x", "y", "z"]].to_csv(s["out"] + "/pit.csv", index_label="block")
json.dump({"pit_blocks": pit.n_blocks, "pit_value": pit.value / 100}, open(s["out"] + "/summary.json", "w"))
"""


def commands(study_path: Path, out: str) -> dict[str, list[str]]:
    study = load_study(study_path)
    (product,) = study.products
    plants = [destination for destination in study.destinations if destination.processes]
    settings = {
        "file": str(study_path.parent / study.blocks.file),
        "size": study.blocks.size,
        "angle": study.slope.angle.rule,
        "benches": study.slope.benches,
        "grade": product.grade.rule,
        "price": product.content * (product.price[0] - product.selling_cost[0]),
        "mining": study.mining.cost.terms[0].per_block.rule,
        "plants": [
            (plant.recovery[product.name].rule, plant.cost.terms[0].per_block.rule) for plant in plants
        ],
        "out": out,
    }
    return {
        "pitwise": [*PITWISE, "pit", str(study_path), "--out", out],
        "pandas + pymineflow": [sys.executable, "-c", PEER, json.dumps(settings)],
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{'':20} {'wall s':>7} {'CPU s':>7} {'MB':>6} {'blocks':>9} {'value':>15}")
    values = []
    with tempfile.TemporaryDirectory() as out:
        for name, command in commands(arguments.study, out).items():
            cost = min(timed(command) for _ in range(arguments.runs))
            pit = json.loads(Path(out, "summary.json").read_text())
            values.append(pit["pit_value"])
            found = f"{pit['pit_blocks']:9,} {pit['pit_value']:15,.0f}"
            print(f"{name:20} {cost.seconds:7.1f} {cost.cpu_seconds:7.1f} {cost.megabytes:6.0f} {found}")
    return int(abs(values[0] / values[1] - 1) > 1e-5)


if __name__ == "__main__":
    sys.exit(main())
