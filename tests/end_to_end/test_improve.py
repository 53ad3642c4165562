import json
from pathlib import Path

import pytest

from rig.mines import SMALL_NPV, SMALL_STUDY, write_small


def improved(cli, study, rows):
    Path("theirs.csv").write_text("block,period\n" + rows)
    done = cli("check", study, "theirs.csv", "--improve", "--out", "out")
    return done, json.loads(Path("out/summary.json").read_text()), Path("out/report.html").read_text()


def test_a_poor_plan_is_bettered(cli, small):
    done, found, page = improved(cli, small, "0,1\n")

    assert done.status == 0 and "Added" in done.out
    assert (found["given_npv"], found["given_violations"]) == (-1, [])
    assert [found["npv"], found["bound"]] == pytest.approx([SMALL_NPV] * 2)
    assert "this one adds 9.909" in page
    assert cli("check", small, "out", "--out", "again").status == 0


def test_a_plan_that_breaks_a_rule_fails_and_is_replaced_though_it_is_worth_more(cli, small):
    done, found, page = improved(cli, small, "3,1\n")

    assert done.status == 1 and "Violation" in done.out
    assert found["given_npv"] == 13 and {breach["rule"] for breach in found["given_violations"]} == {"slope"}
    assert found["npv"] == pytest.approx(SMALL_NPV) and not found["violations"]
    assert "Violations of the plan given" in page


def test_an_impossible_study_still_shows_the_faults_of_the_plan_given(cli, tmp_path):
    study = write_small(tmp_path / "small", SMALL_STUDY + "min = 300\n")

    done, found, page = improved(cli, study, "3,1\n")

    assert (done.status, found["status"], found["given_npv"]) == (1, "infeasible", 13)
    assert "npv" not in found and "Violations of the plan given" in page


def test_a_search_too_short_to_beat_the_plan_given_returns_it(client, copper, tmp_path):
    good = client.plan(copper, work_limit=1)
    good.save(tmp_path / "good")

    kept = client.check(copper, tmp_path / "good", improve=True, time_limit=0.001)

    assert kept.given_npv == pytest.approx(good.npv) and not kept.given_violations
    assert kept.given_npv <= kept.npv <= kept.bound
    assert kept.gap == pytest.approx(1 - kept.npv / kept.bound)
    assert kept.table("cashflow")["cumulative_npv"][-1].as_py() == pytest.approx(kept.npv)
