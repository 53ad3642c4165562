"""A study with realisations, from the command line and the client."""

import json
from pathlib import Path

import pytest

from simulations.sections import Section


@pytest.fixture
def section(tmp_path):
    found = Section.drawn(2, count=6, routing="fixed", floor=1.6, penalty=2.0)
    (tmp_path / "blocks.csv").write_text(found.blocks())
    (tmp_path / "study.toml").write_text(found.study("simulations.held_out = 2"))
    return found


def test_the_report_leads_with_the_limits_at_risk(cli, section):
    run = cli("plan", "study.toml", "--gap", 0, "--out", "out")

    summary, page = json.loads(Path("out/summary.json").read_text()), Path("out/report.html").read_text()
    assert run.status == 0 and "the mean of 4 realisations" in run.out and "Held out" in run.out
    assert summary["npv_p10"] < summary["npv_p50"] < summary["npv_p90"]
    assert summary["limits_missed"]["limits.head"] > 0 and summary["gain_held_out_error"] >= 0
    assert page.index("The limits most at risk") < page.index("limits.head") < page.index("<h2>Risk")
    assert Path("out/risk.csv").read_text().startswith("name,period,mean,p10,p50,p90,share_met\n")
    assert cli("check", "study.toml", "out/schedule.csv", "--out", "checked").status == 0
    assert json.loads(Path("checked/summary.json").read_text())["npv"] == pytest.approx(summary["npv"])


@pytest.mark.parametrize("hold", [None, "schedule"])
def test_a_sweep_compares_the_two_routings(client, section, tmp_path, hold):
    study = tmp_path / "study.toml"
    study.write_text(section.study('[[scenarios]]\nname = "each"\nsimulations.routing = "each"'))

    npv = {
        each["scenario"]: each["npv"] for each in client.sweep(study, gap=0, hold=hold).summary["scenarios"]
    }

    assert npv["each"] > npv["base"] == pytest.approx(section.best())
