"""What an infeasible study is told: which limits conflict, and values that give it a plan."""

import numpy as np
import pytest

from formulation.oracle import optimum
from formulation.studies import grid, problem_of, valued
from pitwise_core.control import Control
from pitwise_services.relaxation.remedies import conflict_entries
from pitwise_solver.conflicts.feasibility import Feasibility
from pitwise_solver.conflicts.search import diagnose

PLAIN = {
    "slope.angle": 45,
    "horizon.periods": 2,
    "horizon.discount_rate": 0.1,
    "products.cu": '{ unit = "%", price = 5000 }',
    "destinations.mill.recovery.cu": 0.9,
    "destinations.waste.cost": 0,
}


def read(keys, blocks):
    text = "".join(f"{key} = {value}\n" for key, value in (PLAIN | keys).items())
    return valued(f'blocks = {{ file = "blocks.csv", size = [10, 10, 10] }}\n{text}', blocks, size=None)


def has_plan(keys, blocks):
    """By the tests' own model."""
    return optimum(problem_of(read(keys, blocks))) is not None


def explained(keys, blocks):
    inputs = read(keys, blocks)
    found = diagnose(Feasibility(*inputs), Control())
    return found, {entry["limit"]: entry for entry in conflict_entries(found)}


def typed_in(keys, entries):
    keys = dict(keys)
    for entry in entries:
        if entry["setting"].startswith("leave out"):
            del keys[entry["limit"]]
        else:
            keys[entry["limit"]] = entry["setting"].partition(" = ")[2]
    return keys


def test_values_are_given_in_percent_and_tonnes_a_year_and_a_bystander_is_not_named():
    keys = {
        "horizon.years_per_period": 0.5,
        "mining.max": '"20 Mt/y"',
        "destinations.mill.min": '"4 Mt/y"',
        "destinations.mill.grade.cu.min": 1.0,
    }

    _, entries = explained(keys, grid((4, 1, 1), tonnes=1e6, cu=[1, 1, 0.6, 0.6]))

    assert {key: (entry["stated"], entry["would_work"]) for key, entry in entries.items()} == {
        "destinations.mill.min": ("4 Mt/y", "2 Mt/y"),
        "destinations.mill.grade.cu.min": ("1 %", "0.8 %"),
    }


def test_only_the_periods_at_fault_are_eased():
    keys = {"horizon.periods": 3, "mining.max": "[0, 2, 3]", "destinations.mill.min": "[0, 3, 1]"}

    _, entries = explained(keys, grid((9, 1, 1), cu=1))

    assert entries["mining.max"]["would_work"] == '{ 1 = "0 t/y", 2 = "3 t/y" }'
    assert entries["destinations.mill.min"]["would_work"] == '{ 1 = "0 t/y", 2 = "2 t/y", 3 = "1 t/y" }'
    assert entries["mining.max"]["periods"] == "2"


def test_separate_conflicts_are_eased_together():
    keys = {"mining.min": 3, "limits.hours.sum": '"2 * cu"', "limits.hours.min": 100}

    found, entries = explained(keys, grid((4, 1, 1), cu=1))

    assert len(found.conflicts) == 2 and entries["mining.min"]["together_with"] == ["limits.hours.min"]
    assert [entries[key]["would_work"] for key in ("mining.min", "limits.hours.min")] == ["2 t/y", "4/y"]


def random_limits(rng):
    choices = {
        "mining.max": int(rng.integers(2, 9)),
        "mining.min": rng.choice(["3", "6", "[7, 2]"]),
        "destinations.mill.min": rng.choice(["2", '"4.5 t/y"', "[1, 6]"]),
        "destinations.mill.max": int(rng.integers(1, 6)),
        "destinations.mill.grade.cu.min": round(rng.uniform(0.6, 1.8), 2),
        "limits.copper.max": round(rng.uniform(0.5, 4), 1),
        "mining.sinking_rate": 1,
        "areas.deep.latest": int(rng.integers(1, 3)),
        "areas.road.earliest": 2,
    }
    return {key: value for key, value in choices.items() if rng.random() < 0.45}


def with_tables(keys):
    """The keys that must stand beside those of some limits."""
    beside = {
        "limits.copper.max": {"limits.copper.sum": '"cu"'},
        "areas.deep.latest": {"areas.deep.where": '"z < 10 and x == 15"'},
        "areas.road.earliest": {"areas.road.where": '"z > 10 and x == 5"'},
    }
    return keys | {key: value for limit in keys for key, value in beside.get(limit, {}).items()}


@pytest.mark.parametrize("seed", range(8))
def test_each_conflict_is_irreducible_and_each_value_typed_in_gives_a_plan(seed):
    rng = np.random.default_rng(seed)
    blocks = grid((3, 1, 2), tonnes=rng.integers(1, 4, 6), cu=rng.uniform(0, 2, 6).round(2))
    while has_plan(with_tables(keys := random_limits(rng)), blocks):
        pass

    found, entries = explained(with_tables(keys), blocks)

    assert found.irreducible and found.remedies
    for conflict in found.conflicts:
        own = {limit.key: keys[limit.key] for limit in conflict}
        assert not has_plan(with_tables(own), blocks)
        assert all(has_plan(with_tables({k: own[k] for k in own if k != key}), blocks) for key in own)
    for remedy in found.remedies:
        eased = typed_in(keys, [entries[limit.key] for limit in remedy.changes])
        assert remedy.verified and has_plan(with_tables(eased), blocks)


def test_forbidden_ground_is_left_out_as_a_whole():
    keys = {"mining.min": 2, "areas.lake.where": '"x > 20"', "areas.lake.mine": "false"}

    _, entries = explained(keys, grid((4, 1, 1), cu=1))

    assert [entry["setting"] for entry in entries.values()] == [
        'mining.min = "1 t/y"',
        "leave out areas.lake",
    ]
