"""What users may rely on for good. To add to it, add a line to public_surface.txt."""

import argparse
import importlib
import inspect
import pkgutil
import re
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace

import pitwise
from pitwise import v1
from pitwise._client.client import Options
from pitwise._hosting.settings import WORKERS, Settings
from pitwise._study import parse_study
from pitwise._study.section import Section
from pitwise.v1.orchestrator_pb2 import Job
from pitwise_services.audit import shovel_summary
from pitwise_services.cli.main import build_parser
from pitwise_services.orchestrator.transition import options
from pitwise_services.shovel.reading.settings import KEYS

ROOT = Path(__file__).parents[1]

# It opens each table once. X stands for a name that the user chooses.
EVERY_TABLE = """
blocks.file = "blocks.csv"
slope.angle = 45
horizon.periods = 2
horizon.discount_rate = 0.1
products.X = { grade = "X", unit = "%", price = "1 USD/t" }
destinations.X = { recovery.X = 1, grade.X.min = 1 }
limits.X.max = 1
areas.X = { where = "z > 0", mine = false }
schedule.balance = { up = 0.1, destinations = "X" }
stockpiles.Y.feeds = "X"
fleet.X = { use = 1, hours = 1, price = 1 }
cave = { levels = [0], height = 1, pillar = 1, spacing = 1, order = "together", plant.recovery.X = 1 }
"""


def python_names():
    modules = [module.name for module in pkgutil.iter_modules(pitwise.__path__)]
    yield "modules", public(modules)
    yield "pitwise", pitwise.__all__
    for name in pitwise.__all__:
        thing = getattr(pitwise, name)
        if name in ("connect", "Study"):
            yield f"{name}()", inspect.signature(thing).parameters
        if members := public(vars(thing)):
            yield name, members
        for method in filter(inspect.isfunction, (vars(thing)[member] for member in members)):
            if parameters := list(inspect.signature(method).parameters)[1:]:
                yield f"{name}.{method.__name__}()", parameters
    for instance in (pitwise.Result(None, Job()), pitwise.Job(None, Job(state="JOB_STATE_QUEUED"))):
        yield f"a {type(instance).__name__}", public(vars(instance))
    yield "a PitwiseError", public(vars(pitwise.PitwiseError("")))
    yield "options", Options.__annotations__


def variables():
    settings = [field.name for field in fields(Settings) if field.name not in ("addresses", "embedded")]
    names = [*settings, *(f"{worker}_address" for worker in WORKERS)]
    yield "environment", [f"PITWISE_{name.upper()}" for name in names]


def summary_details():
    """The keys that a kind of job adds to summary.json. `buf breaking` guards the others."""
    sources = "".join(file.read_text() for file in (ROOT / "services").rglob("*.py"))
    keys = set(re.findall(r'summary\.details\["(\w+)"\]', sources))
    for literal in re.findall(r"\.details\.update\(\s*\{(.*?)\}", sources, re.DOTALL):
        keys |= set(re.findall(r'"(\w+)":', literal))
    keys |= {f"{kind.replace(' ', '_')}_npv" for kind in (options.PIT, options.CAVE, options.BOTH)}
    replay = SimpleNamespace(plan=SimpleNamespace(objectives=(), status=""), compliance={}, values={})
    yield "summary details", keys | shovel_summary.summary_details([replay]).keys()


def public(names):
    return [name for name in names if not name.startswith("_")]


def flags(parser):
    own = [action for action in parser._actions if not isinstance(action, argparse._HelpAction)]
    yield parser.prog, [flag for action in own for flag in action.option_strings]
    for action in own:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)


def study_keys(monkeypatch):
    tables, places = {}, set()

    def allow(section, *known):
        tables[f"[{'.'.join(section.path).replace('Y', 'X')}]"] = known
        caller = inspect.stack(0)[1]
        places.add((caller.filename, caller.lineno))

    monkeypatch.setattr(Section, "allow", allow)
    parse_study(EVERY_TABLE, "study.toml")
    readers = "".join(file.read_text() for file in (ROOT / "shared/pitwise/_study").glob("*.py"))
    assert len(places) == readers.count(".allow("), "EVERY_TABLE misses a table"
    return [*tables.items(), ("case.toml", KEYS)]


def rpcs():
    """`buf breaking` guards their messages."""
    for module in pkgutil.iter_modules(v1.__path__):
        contract = importlib.import_module(f"pitwise.v1.{module.name}").DESCRIPTOR
        for service in contract.services_by_name.values():
            yield service.name, service.methods_by_name


def test_the_public_surface_is_the_one_listed(monkeypatch):
    parts = (
        *python_names(),
        *variables(),
        *summary_details(),
        *flags(build_parser()),
        *sorted(study_keys(monkeypatch)),
        *rpcs(),
    )
    found = [" ".join([f"{subject}:", *sorted(names)]) for subject, names in parts]

    assert found == (ROOT / "tests/public_surface.txt").read_text().splitlines()


def test_the_manual_mentions_every_flag_and_study_key(monkeypatch):
    words = set(re.findall(r"[\w-]+", "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))))

    names = {name for _, names in (*flags(build_parser()), *study_keys(monkeypatch)) for name in names}

    assert not names - words
