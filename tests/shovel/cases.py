"""Small cases as the files that a planner would write."""

import csv

import numpy as np
import tomli_w
from google.protobuf import json_format

from pitwise.v1.shovel_case_pb2 import ShovelCase
from pitwise_core.control import Control
from pitwise_services.audit.shovel_replay import replay
from pitwise_services.shovel.allocate import allocate
from pitwise_services.shovel.reading import from_files, read_case

SETTINGS = {
    "objectives": ["dP", "dW"],
    "max_moves": 1,
    "targets": {"P0": 26, "W0": 21, "M0": 22},
    "grades": {"fe": {"min": 58, "max": 61, "target": 60}},
}
TABLES = {
    "periods": "period,length_days,plant_capacity_kt,plant_minimum_kt\n1,1,0,0\n2,1,12,0\n3,1,14,0\n",
    "shovels": (
        "shovel,throughput_t_per_h,max_utilization_pct,speed_km_per_h,start_sector,travel_cost_per_h\n"
        "A,1000,50,1,1,300\nB,500,50,2,2,100\n"
    ),
    "faces": (
        "face,sector,kind,waste_kt,ore_kt,grade_fe\n"
        "N,1,mine,6,12,64\nS,2,mine,3,10,56\nD,2,mine,12,0,\npile,3,stockpile,0,4,60\n"
    ),
    "precedences": "before,after\nN,D\n",
    "distances": "sector_a,sector_b,distance_km\n1,2,2\n1,3,3\n2,3,4\n",
}


def files(tables=None, **settings):
    """The worked example, with changes. None removes a table or a key."""
    keys = {key: value for key, value in (SETTINGS | settings).items() if value is not None}
    texts = {f"{name}.csv": text for name, text in (TABLES | (tables or {})).items() if text is not None}
    return {name: text.encode() for name, text in ({"case.toml": tomli_w.dumps(keys)} | texts).items()}


def case(tables=None, **settings):
    return read_case(from_files("case.toml", files(tables, **settings)))


def message():
    """The worked example as a ShovelCase message."""
    stated = {"rankings": [{"objectives": ["dP", "dW"]}], "grades": SETTINGS["grades"]}
    stated["targets"] = {name.lower(): kt for name, kt in SETTINGS["targets"].items()}
    stated |= {name: list(csv.DictReader(text.splitlines())) for name, text in TABLES.items()}
    for face in stated["faces"]:
        grade = face.pop("grade_fe")
        face["grades"] = {"fe": grade} if grade else {}
    return json_format.ParseDict(stated, ShovelCase())


def folder_files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix in (".csv", ".toml")}


def solved(stated, **limits):
    """The first ranking's plan, replayed and found clean."""
    checked = replay(stated, allocate(stated, Control(**{"work_limit": 30} | limits))[0])
    assert checked.violations == ()
    return checked


def values(checked):
    return [objective.value for objective in checked.plan.objectives]


def random_case(seed, **settings):
    """Tiny, with every feature at random."""
    rng = np.random.default_rng(seed)

    def table(header, rows):
        return "\n".join([header, *(",".join(map(str, row)) for row in rows)])

    def pick(*options):
        return options[rng.integers(len(options))]

    faces = [
        (f"f{n}", 1 + n % 2, "mine", pick(0, 3, 8), pick(0, 4, 9), rng.integers(55, 65), pick("", "", 1), "")
        for n in range(4)
    ]
    faces.append(("pile", pick(1, 2), "stockpile", 0, pick(1, 3), 60, pick("", "", 1), pick("", 4)))
    shovels = [
        (name, pick(400, 900), pick(50, 80), pick(0.3, 2), pick("", 1, 2), pick(0, 1, 1, 2), 10)
        for name in "AB"
    ]
    tables = {
        "periods": table("period,length_days", [(1, 0.5), (2, 1)]),
        "plants": table(
            "plant,period,capacity_kt", [(p, t, pick(0, 4, 7)) for p in ("mill", "leach") for t in (1, 2)]
        ),
        "faces": table("face,sector,kind,waste_kt,ore_kt,grade_fe,max_shovels,capacity_kt", faces),
        "shovels": table(
            TABLES["shovels"].split("\n")[0].replace("travel_cost", "max_moves,travel_cost"), shovels
        ),
        "precedences": table(
            "before,after", [(f"f{a}", f"f{b}") for b in range(4) for a in range(b) if rng.random() < 0.3]
        ),
        "distances": "sector_a,sector_b,distance_km\n1,2,1.5",
        "maintenance": pick(None, "shovel,period,start_h,end_h\nA,2,0,9"),
        "throughput": pick(None, f"shovel,face,throughput_t_per_h\nA,f1,{pick(0, 1200)}"),
        "feeds": pick(None, "face,destination\nf0,leach\nf0,pile\npile,mill"),
    }
    names = ["dO", "dP", "dW", "dD", "dGrade_fe", "travel_time", "travel_cost"]
    chosen = {
        "objectives": [pick(*names[:4])],
        "timing": pick("clock", "clock", "period"),
        "grades": {"fe": {"min": 57, "max": 62, "target": 60, "band": pick(0, 2)}},
        "plants": {"leach": {"grades": {"fe": {"min": 50}}}},
        "targets": {"P0": 20, "W0": 20, "M0": 20},
    }
    chosen["objectives"].append(pick(*(name for name in names if name not in chosen["objectives"])))
    return case(tables, **chosen | settings)
