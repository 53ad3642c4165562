import json
from pathlib import Path

import pytest


def test_a_plan_states_its_width_and_what_that_costs(cli, shared_data):
    ran = cli("plan", shared_data / "examples/width/study.toml", "--out", "out")

    summary = json.loads(Path("out/summary.json").read_text())
    assert (ran.status, summary["status"], summary["bound_assumes"]) == (0, "optimal", [])
    keys = ("npv", "npv_without_width", "npv_lost_to_width", "width_satisfied", "width_satisfied_without")
    assert [summary[key] for key in keys] == pytest.approx([37.6559, 38.7077, 0.0272, 1, 4 / 9], abs=1e-4)
    assert "kept by 100.0%" in ran.out and "2.72% of 38.71" in ran.out


def test_slivers_are_warned_of_mapped_and_found_again_by_a_check(client, shared_data, tmp_path):
    study, base = tmp_path / "study.toml", shared_data / "examples/width/study.toml"
    study.write_text(f'extends = {json.dumps(str(base))}\nschedule.width_method = "arcs"\n')

    plan = client.plan(study)
    plan.save(tmp_path / "plan")
    checked = client.check(study, tmp_path / "plan")

    assert plan.width_satisfied == checked.width_satisfied == 0.8
    assert plan.npv <= plan.summary["bound_given_arcs"] + 1e-6 < 37.6559 < plan.bound
    assert len(plan.warnings) == len(checked.warnings) and "width_target is not reached" in plan.warnings[-1]
    assert plan.table("planned_blocks")["mining_width"].to_pylist().count("too narrow") == 2
    assert b"Blocks that are too narrow" in plan.read("report.html")


def test_improving_a_narrow_plan_widens_it_though_that_costs_npv(client, shared_data, tmp_path):
    study, base = tmp_path / "study.toml", shared_data / "examples/width/study.toml"
    study.write_text(f'extends = {json.dumps(str(base))}\nschedule.width_method = "search"\n')
    rows = (f"{block},{period}\n" for block, period in enumerate("32111132-2") if period != "-")
    (tmp_path / "free.csv").write_text("block,period\n" + "".join(rows))

    better = client.check(study, tmp_path / "free.csv", improve=True)

    assert (better.given_npv, better.npv) == pytest.approx((38.7077, 37.6559), abs=1e-4)
    assert better.width_satisfied == 1 and not any("width" in warning for warning in better.warnings)
