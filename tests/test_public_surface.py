"""What users may rely on for good. To add to it, add a line to public_surface.txt."""

import argparse
import importlib
import inspect
import pkgutil
import re
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow as pa

import pitwise
from pitwise import v1
from pitwise._client.client import Options
from pitwise.v1.orchestrator_pb2 import Job
from pitwise_core.hosting.settings import WORKERS, Settings
from pitwise_core.mine import cave_plan, shovel_summary
from pitwise_core.mine.results import Risk
from pitwise_core.mine.shovel_risk import PERCENTILES
from pitwise_core.study.schema import SCENARIO, STUDY
from pitwise_services.audit.risk import risk_figures
from pitwise_services.cli.main import build_parser
from pitwise_services.orchestrator.workflows.simulations import OF_ESTIMATE_PLAN
from pitwise_services.shovel.reading.settings import KEYS

ROOT = Path(__file__).parents[1]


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
    keys |= {f"{kind.replace(' ', '_')}_npv" for kind in (cave_plan.PIT, cave_plan.CAVE, cave_plan.BOTH)}
    keys |= {*risk_figures(Risk(np.zeros(2), 1, 0.0, {}, None)), *OF_ESTIMATE_PLAN.values()}
    replay = SimpleNamespace(plan=SimpleNamespace(objectives=(), status=""), compliance={}, values={})
    shovels = pa.table({"shovel": [], "availability_pct": []})
    risk = SimpleNamespace(compliance={f"p{level}": {} for level in PERCENTILES}, runs=(), shovels=shovels)
    yield "summary details", keys | shovel_summary.summary_details([replay], [risk]).keys()


def public(names):
    return [name for name in names if not name.startswith("_")]


def flags(parser):
    own = [action for action in parser._actions if not isinstance(action, argparse._HelpAction)]
    yield parser.prog, [flag for action in own for flag in action.option_strings]
    for action in own:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)


def study_keys():
    """A scenario's own keys stand beside those of every table."""
    tables = {path: key.keys for path, key in STUDY.walk() if key.keys and path[:1] != ("scenarios",)}
    tables["scenarios",] = SCENARIO
    return [*((f"[{'.'.join(path)}]", keys) for path, keys in tables.items()), ("case.toml", KEYS)]


def rpcs():
    """`buf breaking` guards their messages."""
    for module in pkgutil.iter_modules(v1.__path__):
        contract = importlib.import_module(f"pitwise.v1.{module.name}").DESCRIPTOR
        for service in contract.services_by_name.values():
            yield service.name, service.methods_by_name


def test_the_public_surface_is_the_one_listed():
    parts = (
        *python_names(),
        *variables(),
        *summary_details(),
        *flags(build_parser()),
        *sorted(study_keys()),
        *rpcs(),
    )
    found = [" ".join([f"{subject}:", *sorted(names)]) for subject, names in parts]

    assert found == (ROOT / "tests/public_surface.txt").read_text().splitlines()


def test_the_manual_mentions_every_flag_and_study_key():
    words = set(re.findall(r"[\w-]+", "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))))

    names = {name for _, names in (*flags(build_parser()), *study_keys()) for name in names}

    assert not names - words
