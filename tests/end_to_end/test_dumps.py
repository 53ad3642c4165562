"""Dumps and haulage through the client: their files, the report, and sweeps that hold the base."""

import pytest

from dumps.test_filling import BLOCKS, BY_PHASE, NPV, STUDY
from rig.mines import write_small

MORE = """
schedule.variant = "whole"
fleet.haul = { truck = { payload = 100, flat = 30, uphill = 10 }, hours = 100, owned = 1, max = 1 }

[[scenarios]]
name = "roomy"
scale.destinations.fill.capacity = 2

[[scenarios]]
name = "waits"
destinations.fill.after = [1, 2]
"""


def test_a_held_schedule_is_routed_anew_among_the_dumps(client, tmp_path):
    result = client.sweep(write_small(tmp_path, STUDY + BY_PHASE + MORE, BLOCKS), hold="schedule", gap=0)

    rows = {row["scenario"]: row for row in result.scenarios.to_pylist()}
    assert [rows[name]["npv"] for name in ("base", "roomy")] == pytest.approx([NPV, NPV + 1500 / 1.21])
    assert (
        rows["waits"]["status"] == "infeasible" and "destinations.dump.capacity" in rows["waits"]["message"]
    )


def test_a_plan_writes_and_draws_the_filling_and_the_hauls(client, tmp_path):
    client.plan(write_small(tmp_path, STUDY + BY_PHASE + MORE, BLOCKS), gap=0).save(tmp_path / "out")

    page = (tmp_path / "out/report.html").read_text()
    assert all(title in page for title in ("Filling of fill", "Haul distance: haul", "Truck hours: haul"))
    assert (tmp_path / "out/dumps.csv").read_text().splitlines()[-1] == "3,fill,1,1000,625,3000,1875,1"
    assert (tmp_path / "out/haulage.csv").read_text().startswith("period,fleet,origin,destination,")
