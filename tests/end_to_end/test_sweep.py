import csv
import json
import logging
from pathlib import Path

import pytest

from pitwise import ServiceError
from pitwise_services.orchestrator.workflows import sweep
from rig.mines import SMALL_BLOCKS, SMALL_NPV, SMALL_STUDY, write_small


def with_scenarios(study=SMALL_STUDY, **scenarios):
    return study + "".join(f'[[scenarios]]\nname = "{name}"\n{keys}\n' for name, keys in scenarios.items())


def test_each_scenario_is_optimised_anew_and_one_that_fails_stops_no_other(cli, tmp_path):
    text = with_scenarios(
        faster="scale.mining.max = 2",
        misspelt='destinations.mill.value = "worth"',
        impossible="mining.min = 300",
        richer='blocks.file = "richer.csv"',
        slower="mining.max = 100",
        same="",
    )
    study = write_small(tmp_path, text)
    (tmp_path / "richer.csv").write_text(SMALL_BLOCKS.replace("13", "24"))

    ran = cli("sweep", study, "--out", "out", "--gap", 0)

    rows = list(csv.DictReader(Path("out/scenarios.csv").read_text().splitlines()))
    assert [(row["scenario"], row["status"], row["not_separated_from"]) for row in rows] == [
        ("richer", "optimal", ""),
        ("faster", "optimal", ""),
        ("base", "optimal", "same"),
        ("same", "optimal", "base"),
        ("misspelt", "failed", ""),
        ("impossible", "infeasible", ""),
        ("slower", "optimal", ""),
    ]
    assert [float(row["npv"]) for row in rows[:4]] == pytest.approx([-2 + 23 / 1.1, 10, SMALL_NPV, SMALL_NPV])
    assert not rows[6]["npv"] and "mining nothing" in rows[6]["message"]
    assert "worth" in rows[4]["message"] and 'scenario "misspelt"' in ran.err and ran.status == 0
    assert json.loads(Path("out", rows[1]["folder"], "summary.json").read_text())["npv"] == pytest.approx(10)
    assert cli("check", study, Path("out", rows[1]["folder"])).status == 1  # It breaks the base's limit.


@pytest.mark.parametrize("reason", ["UNREACHABLE", "STORE_FULL"])
def test_an_outage_fails_the_sweep_so_that_it_can_be_resumed(client, tmp_path, monkeypatch, reason):
    plan_mine = sweep.plan_mine

    def only_the_base(run, imported, start=None):
        if start:
            raise ServiceError("away", reason)
        return plan_mine(run, imported)

    with monkeypatch.context() as patch:
        patch.setattr(sweep, "plan_mine", only_the_base)
        job = client.submit("sweep", write_small(tmp_path, with_scenarios(faster="mining.max = 400"))).wait()
    assert job.state == "failed"

    job.resume()
    assert job.result().scenarios["npv"].to_pylist() == pytest.approx([10, SMALL_NPV])


def test_steps_that_a_change_does_not_touch_run_once(client, tmp_path, caplog):
    scenarios = {f"fleet{n}": f'group = "fleet"\nscale.mining.max = {n}' for n in (2, 3)}
    scenarios |= {f"value{n}": f'group = "value"\nscale.destinations.mill.value = {n}' for n in (2, 3)}
    study = write_small(tmp_path, with_scenarios(**scenarios), SMALL_BLOCKS.replace("13", "14"))

    with caplog.at_level(logging.INFO, "pitwise"):
        swept = client.sweep(study, gap=0)

    steps = [record.step for record in caplog.records if record.msg == "step started"]
    counts = [steps.count(step) for step in ("ImportBlocks", "ValueBlocks", "FindCandidates", "FindSchedule")]
    assert counts == [1, 3, 3, 5]
    assert swept.scenarios["npv"].to_pylist() == pytest.approx([33, 33, 22, 22, -2 + 13 / 1.1])


def test_an_unknown_key_is_refused_before_a_job_exists(cli, client, tmp_path):
    jobs = len(list(client.jobs()))

    ran = cli("sweep", write_small(tmp_path, with_scenarios(a="", b="mining.mxa = 1")))

    assert ran.status == 2 and 'scenario "b"' in ran.err and len(list(client.jobs())) == jobs


def test_a_cancel_keeps_the_plans_so_far_and_skips_the_rest(client, copper):
    copper.write_text(with_scenarios(copper.read_text(), a="scale.mining.max = 0.9"))
    job = client.submit("sweep", copper, gap=0)

    swept = job.wait(lambda job: job.npv is not None and job.state == "running" and job.cancel()).result()

    assert swept.stopped_by == "cancel"
    assert swept.scenarios["status"].to_pylist() == ["feasible", "not_run"]


def test_a_sweep_out_of_time_still_plans_its_base(client, tmp_path):
    study = write_small(tmp_path, with_scenarios(a="mining.max = 300"))

    swept = client.sweep(study, time_limit=1e-6)

    assert [row["status"] == "not_run" for row in swept.summary["scenarios"]] == [False, True]
    assert swept.stopped_by == "time_limit" and "1 of the scenarios were not run" in swept.warnings[-1]


def test_the_base_can_start_scenarios_of_another_shape(client, copper):
    scenarios = {"short": "horizon.periods = 3", "long": "horizon.periods = 12", "steep": "slope.angle = 55"}
    copper.write_text(with_scenarios(copper.read_text(), **scenarios))

    swept = client.sweep(copper, gap=0, work_limit=0.05)

    npv = {row["scenario"]: row["npv"] for row in swept.summary["scenarios"]}
    assert 0 < npv["short"] < npv["base"] < npv["steep"] and npv["long"] > 0.97 * npv["base"]
