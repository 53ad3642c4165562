"""Sweeps that keep the base's design or schedule."""

import pytest

import pitwise
from rig.mines import write_small

# Side by side, 1 t each. At the base's price the first two pay, and are mined in that order.
BLOCKS = "x,y,z,tonnes,cu,stage\n5,5,5,1,3,1\n15,5,5,1,2,2\n25,5,5,1,0.8,\n"
STUDY = """
blocks = { file = "blocks.csv", size = [10, 10, 10] }
slope.angle = 45
horizon = { periods = 3, discount_rate = 0.25 }
products.cu = { unit = "%", price = 1000 }
mining = { cost = 1, max = 1 }
destinations.mill = { cost = 9, recovery.cu = 1 }
destinations.waste.cost = 0
"""
BY_PHASE = 'schedule.by = "bench-phase"\npushbacks.column = "stage"\n'
SCENARIOS = {
    "high": "products.cu.price = 2000",
    "low": "products.cu.price = 400",
    "faster": "mining.max = 2",
    "slower": "mining.max = 0.5",
    "late": 'areas.road = { where = "x < 10", earliest = 2 }',
    "ruinous": "products.cu.price = 100",
}


def swept(client, folder, study, hold, names=SCENARIOS, blocks=BLOCKS):
    text = study + "".join(f'[[scenarios]]\nname = "{name}"\n{SCENARIOS[name]}\n' for name in names)
    result = client.sweep(write_small(folder, text, blocks), hold=hold, gap=0)
    return result, {row["scenario"]: row for row in result.scenarios.to_pylist()}


@pytest.mark.parametrize("by", ["", BY_PHASE], ids=["block", "bench-phase"])
def test_a_held_schedule_is_only_routed_anew_and_says_what_it_breaks(client, tmp_path, by):
    result, rows = swept(client, tmp_path, STUDY + by, "schedule")

    values = {"base": 20 + 8, "high": 50 + 24, "low": 2 - 0.8, "faster": 28, "ruinous": -1 - 0.8}
    assert {name: rows[name]["npv"] for name in values} == pytest.approx(values)
    assert (
        "as in the base's schedule" in rows["high"]["bound_assumes"] and result.summary["hold"] == "schedule"
    )
    assert rows["slower"]["status"] == "infeasible" and 'mining.max = "1 t/y"' in rows["slower"]["message"]
    assert rows["late"]["status"] == "infeasible" and "road" in rows["late"]["message"]


@pytest.mark.parametrize("by", ["", BY_PHASE], ids=["block", "bench-phase"])
def test_a_held_design_is_scheduled_anew_but_does_not_grow(client, tmp_path, by):
    _, rows = swept(client, tmp_path, STUDY + by, "design", ["high", "low", "faster"])

    values = {"high": 50 + 24, "low": 2, "faster": 30}
    assert {name: rows[name]["npv"] for name in values} == pytest.approx(values)
    assert rows["high"]["bound_assumes"]


def test_benches_that_span_periods_are_held_in_their_shares(client, tmp_path):
    study = (STUDY + BY_PHASE).replace("max = 1", "max = 0.6")

    _, rows = swept(client, tmp_path, study, "schedule", ["faster"])

    assert rows["faster"]["npv"] == pytest.approx(12 + 10 * 0.8 + 6 * 0.64) == rows["base"]["npv"]


def test_mining_nothing_is_not_ranked_as_a_value(client, tmp_path):
    result, rows = swept(client, tmp_path, STUDY + "capital.plant = { 1 = 5 }\n", None, ["high", "ruinous"])

    assert rows["high"]["npv"] == pytest.approx(50 + 24 + 6 * 0.64 - 5)
    assert [rows["ruinous"][key] for key in ("rank", "npv", "npv_change")] == [None] * 3
    words = "no plan worth more than mining nothing was found; it is proven that none exists"
    assert words == rows["ruinous"]["message"] and words in result.message and words in result.report.html


def test_an_unknown_hold_is_refused(client, tmp_path):
    with pytest.raises(pitwise.InputError, match="hold"):
        swept(client, tmp_path, STUDY, "prices", [])


def test_a_scenario_with_automatic_stages_is_no_worse_than_the_base(client, tmp_path):
    _, rows = swept(client, tmp_path, STUDY + 'schedule.by = "bench-phase"\n', None, ["faster"])

    assert rows["faster"]["npv"] == pytest.approx(30) and rows["base"]["npv"] == pytest.approx(28)
