import json
from pathlib import Path

import pytest

from pitwise_services.orchestrator.workflows import improve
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


@pytest.fixture
def after_search(monkeypatch):
    """Lets a test change the summary, and what the search found."""

    def patch(change, find=improve.find_as_asked):
        def changed(run, *given, **named):
            return change(run.summary, find(run, *given, **named))

        monkeypatch.setattr(improve, "find_as_asked", changed)

    return patch


@pytest.fixture
def wide(tmp_path):
    rule = "max = 400\nwidth = [2, 1]\nwidth_target = 1"
    return write_small(tmp_path / "wide", SMALL_STUDY.replace("max = 200", rule))


def test_a_richer_plan_that_is_too_narrow_does_not_displace_a_wide_one(cli, wide, after_search):
    def narrowed(summary, planned):
        assert summary.HasField("npv_without_width")
        planned.audit.short_of_width, planned.audit.width_satisfied = True, 0.75
        return planned

    after_search(narrowed)
    done, found, _ = improved(cli, wide, "0,1\n1,1\n")

    assert (done.status, found["npv"], found["width_satisfied"]) == (0, -2, 1)
    assert not {"npv_without_width", "width_satisfied_without", "block_bound_assumes"} & found.keys()


def test_a_narrow_plan_is_kept_with_its_warning_if_none_is_found(cli, wide, after_search):
    after_search(lambda summary, planned: None)
    done, found, _ = improved(cli, wide, "0,1\n")

    assert (done.status, found["status"], found["npv"]) == (0, "feasible", -1)
    assert "width_target is not reached" in done.err


@pytest.mark.parametrize("claim", [{"bound": -5}, {"status": "infeasible"}])
def test_a_plan_given_that_refutes_a_proof_is_a_fault(cli, small, after_search, claim):
    after_search(lambda summary, planned: summary.MergeFrom(type(summary)(**claim)))
    Path("theirs.csv").write_text("block,period\n0,1\n")

    done = cli("check", small, "theirs.csv", "--improve")

    assert done.status == 3 and "AUDIT_FAILED" in done.err
