"""The declaration of the keys, against the readers, the published JSON Schema and the manual."""

import json
import re
import runpy
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from pitwise_core.errors import InputError
from pitwise_core.study import parse_scenarios
from pitwise_core.study.document import Document
from pitwise_core.study.parser import read_study
from pitwise_core.study.schema import SCENARIO, STUDY
from pitwise_services.cli.main import main

ROOT = Path(__file__).parents[2]
PUBLISHED = (ROOT / "docs/study.schema.json").read_text()
VALIDATOR = Draft7Validator(json.loads(PUBLISHED))
SMALLEST = 'blocks.file = "blocks.csv"\nslope.angle = 45\n'

# X stands for a name that the user chooses.
EVERY_TABLE = """
blocks = { file = "blocks.csv", size = [1, 1, 1], shape = [1, 1, 1] }
slope.angle = 45
horizon = { periods = 2, discount_rate = 0.1 }
capital.plant = { 1 = 5 }
products.X = { grade = "X", unit = "%", price = "1 USD/t" }
mining.max = 5
destinations.X = { recovery.X = 1, grade.X.min = 1 }
limits.X.max = 1
areas.X = { polygon = "lease.csv", mine = true }
schedule = { by = "bench-phase", balance = { up = 0.1, destinations = "X" } }
stockpiles.pile.feeds = "X"
fleet.X = { use = 1, hours = 1, price = 1 }
options.X = { capital = 1, adds = { "mining.max" = 1 } }
report.by = "X"
cave = { levels = [0], height = 1, pillar = 1, spacing = 1, order = "together", plant.recovery.X = 1 }
"""
VALUES = [
    *(
        True,
        -1,
        0,
        0.5,
        1,
        2,
        2.0,
        45,
        1e6,
        float("inf"),
        "2",
        " 2 ",
        "50 %",
        "2 m",
        "1 Mt/y",
        "1 y",
        "X",
        "2 * X",
    ),
    *([], [1, 2], [1, 1, 1], ["X"], [[0, 45], [90, 40]], {}, {"1": 1}, {"1": "X"}, {"X": 1}, {"X": {"A": 1}}),
]


def faults(text):
    return [error.message for error in VALIDATOR.iter_errors(tomllib.loads(text))]


def is_read(text):
    try:
        parse_scenarios(text, "study.toml")
    except InputError:
        return False
    return True


def test_the_published_files_are_current(capsys):
    """If not, run scripts/generate_schema.py."""
    for file, text in runpy.run_path(str(ROOT / "scripts/generate_schema.py"))["generated"]().items():
        assert file.read_text() == text
    Draft7Validator.check_schema(VALIDATOR.schema)
    assert main(["schema"]) == 0
    assert capsys.readouterr().out == PUBLISHED


def test_the_manual_lists_the_declared_keys_and_no_others():
    page = (ROOT / "docs/study-keys.md").read_text()
    listed = dict(re.findall(r"^\| \**`([\w.]+)`\** \| (.*?) ?\|", page, re.MULTILINE))

    declared = {
        ".".join(path): ("B " * key.per_block + "P" * key.by_period).strip()
        for path, key in STUDY.walk()
        if path and key.meaning
        if path[:1] != ("scenarios",) or path[1:] in [(), *((name,) for name in SCENARIO)]
        if path[:2] != ("cave", "plant") or len(path) == 2
    }

    assert listed == declared
    assert all(key.meaning or key.each.meaning for _, table in STUDY.walk() for key in table.keys.values())


def test_the_examples_are_valid():
    studies = [*(ROOT / "services").rglob("example_studies/*.toml"), *ROOT.glob("examples/**/study.toml")]

    assert studies
    assert {study.name: faults(study.read_text()) for study in studies} == {s.name: [] for s in studies}


def test_the_reference_studies_are_valid(shared_data):
    files = [file for file in shared_data.parent.rglob("*.toml") if file.name != "case.toml"]
    unbuilt = {"simulations"} - STUDY.keys.keys()

    assert len(files) > 20
    for file in files:
        VALIDATOR.validate(
            {name: table for name, table in tomllib.loads(file.read_text()).items() if name not in unbuilt}
        )


def with_value(table, path, value):
    if not path:
        return value
    table = table if isinstance(table, dict) else {}
    return table | {path[0]: with_value(table.get(path[0]), path[1:], value)}


def test_whatever_the_schema_refuses_the_readers_refuse_too():
    """Every key is tried with values of every shape, so a reader and its declaration cannot drift apart."""
    whole, refused = tomllib.loads(EVERY_TABLE), 0
    for path, key in STUDY.walk():
        if not key.form or not key.meaning or path[0] in ("scenarios", "extends"):
            continue
        path = ("stockpiles", "pile", *path[2:]) if path[0] == "stockpiles" else path
        table = VALIDATOR.evolve(schema=VALIDATOR.schema["definitions"][path[0]])
        for value in (*VALUES, *(choice.upper() for choice in key.form.choices)):
            if not table.is_valid(with_value({}, path[1:], value)):
                refused += 1
                with pytest.raises(InputError):
                    read_study(Document("study.toml", with_value(whole, path, value), {}))
                    pytest.fail(f"{'.'.join(path)} = {value!r} is read, but not valid")

    assert is_read(EVERY_TABLE) and not faults(EVERY_TABLE) and refused > 1000


@pytest.mark.parametrize(
    "fault",
    [
        "minning.cost = 1",
        "mining.costs = 1",
        "mining.cost = -1",
        "mining.cost = { ROCK = 2 }",
        "mining.max = { first = 1 }",
        'mining.max = "plenty"',
        "mining.ore_loss.ROCK = { OX = 5 }",
        "horizon.periods = 3",
        "horizon = { periods = 0, discount_rate = 0.1 }",
        "horizon = { periods = 2.5, discount_rate = 0.1 }",
        "horizon = { periods = 2, discount_rate = 10 }",
        "horizon = { periods = 2, discount_rate = 0.1, start = 2027 }",
        'horizon = { periods = 2, discount_rate = 0.1, timing = "late" }',
        "horizon = { periods = [{ count = 2, length = 0 }], discount_rate = 0.1 }",
        "horizon = { periods = [{ count = 2 }], discount_rate = 0.1 }",
        "horizon = { periods = [{ number = 2, length = 1 }], discount_rate = 0.1 }",
        'products.cu = { unit = "%" }',
        "destinations.mill = 1",
        "blocks.size = [1, 2]",
        "[[scenarios]]\nmining.cost = 1",
        '[[scenarios]]\nname = "a"\nmining.costs = 1',
    ],
)
def test_a_bad_study_is_neither_valid_nor_read(fault):
    assert is_read(SMALLEST) and not faults(SMALLEST)
    assert faults(SMALLEST + fault) and not is_read(SMALLEST + fault)


def test_only_a_study_that_extends_another_may_leave_out_what_is_required():
    assert faults("horizon.periods = 3")
    assert not faults('extends = "base.toml"\nhorizon.periods = 3')
