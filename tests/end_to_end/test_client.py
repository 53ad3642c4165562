import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pitwise
from pitwise_services.orchestrator.workflows import steps
from pitwise_services.rounding import server as rounding
from rig.mines import SMALL_NPV, SMALL_STUDY
from rig.processes import free_port, until


def test_a_result_outlives_its_client(client, small):
    with pitwise.connect() as other:
        plan = other.plan(small, gap=0)

    assert plan.npv == pytest.approx(SMALL_NPV) and plan.gap <= 1e-6
    assert plan.schedule.to_pandas().set_index("block").period[3] == 2
    with pytest.raises(pitwise.InputError, match="closed"):
        other.plan(small)


def test_a_study_in_memory_with_blocks_from_a_dataframe(client, small):
    settings = tomllib.loads(SMALL_STUDY)
    del settings["blocks"]["file"]
    settings["mining"]["max"] = {1: np.float64(400)}
    study = pitwise.Study(settings, blocks=pd.read_csv(small.with_name("blocks.csv")))

    assert client.plan(study, gap=0).npv == pytest.approx(10)


def test_a_study_in_memory_extends_one_on_disk(client, small):
    study = pitwise.Study({"extends": "study.toml", "horizon": {"discount_rate": 0}}, folder=small.parent)
    assert client.plan(study, gap=0).npv == pytest.approx(10)


def test_bad_input_keeps_its_reason_and_facts(client, small):
    small.with_name("blocks.csv").write_text("x,y,z,tonnes,value\n5,5,5,1,1\n15,5,5,-99,1\n")
    with pytest.raises(pitwise.InputError) as caught:
        client.pit(small)
    assert caught.value.reason == "OUT_OF_RANGE"
    assert caught.value.facts.items() >= {"file": "blocks.csv", "line": "3"}.items()


@pytest.mark.parametrize("name", ["timelimit", "time_limit_seconds", "reclaim"])
def test_an_unknown_option_is_refused(client, small, name):
    with pytest.raises(TypeError, match=name):
        client.check(small, "plan.csv", **{name: 1})


def test_no_server_is_a_service_error(small):
    with (
        pitwise.connect(f"127.0.0.1:{free_port()}") as client,
        pytest.raises(pitwise.ServiceError, match="reach"),
    ):
        client.pit(small)


def test_a_request_id_gives_its_first_job(client, small):
    first = client.submit("pit", small, request_id="night-1")

    assert client.submit("pit", small, request_id="night-1").id == first.id
    with pytest.raises(pitwise.InputError, match="REQUEST_ID_REUSED"):
        client.submit("plan", small, request_id="night-1")


@pytest.fixture
def searches(monkeypatch):
    """The controls of the searches that really ran."""
    seen, schedule = [], rounding.solve
    monkeypatch.setattr(rounding, "solve", lambda *given: seen.append(given[1]) or schedule(*given))
    return seen


def test_a_finished_search_is_reused_until_its_seed_changes(client, small, searches):
    plans = [client.plan(small, seed=seed) for seed in (101, 101, 102)]

    assert [control.seed for control in searches] == [101, 102]
    assert plans[0].job_id != plans[1].job_id and plans[0].schedule == plans[1].schedule


def test_a_cancelled_search_gives_its_plan_and_is_not_reused(client, copper, searches):
    for _ in range(2):
        job = client.submit("plan", copper, gap=0)
        until(lambda job=job: job.refresh().npv, "a first plan")
        job.cancel()
        plan = job.result()
        assert plan.stopped_by == "cancel" and 0 < plan.npv <= plan.bound

    assert len(searches) == 2


def test_a_resumed_job_keeps_the_search_that_used_up_its_time(client, small, monkeypatch):
    runs = []

    def timed_out(*given, schedule=rounding.solve):
        runs.append(given)
        return replace(schedule(*given), stopped_by="time_limit")

    monkeypatch.setattr(rounding, "solve", timed_out)
    with monkeypatch.context() as broken:
        broken.setattr(steps, "report", lambda *given: 1 / 0)
        job = client.submit("plan", small, seed=103).wait()
    assert (job.state, job._job.summary.status, job._job.summary.stopped_by) == ("failed", "", "")

    job.resume()

    assert (job.result().stopped_by, len(runs)) == ("time_limit", 1)
    client.plan(small, seed=103)
    assert len(runs) == 2


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda found: found.schedule.period.fill(0), "failed its audit"),
        (lambda found: object.__setattr__(found, "npv", found.npv + 1), "the solver valued the plan"),
        (lambda found: object.__setattr__(found, "bound", found.npv - 1), "above its bound"),
        (lambda found: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_faulty_solver_gives_an_error_and_no_plan(client, small, monkeypatch, fault, words):
    def faulty(*given, schedule=rounding.solve):
        fault(found := schedule(*given))
        return found

    monkeypatch.setattr(rounding, "solve", faulty)
    with pytest.raises(pitwise.ServiceError, match=words):
        client.plan(small, seed=1000 + len(words))
