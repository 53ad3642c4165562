"""Separate processes on PostgreSQL and S3, when nothing goes wrong."""

import json
import signal

import pytest

import pitwise
from rig.backing import PASSWORD, SECRET_KEY
from rig.fleet import CLIENT_TOKEN, STAGES, WORKER_TOKEN
from rig.mines import SMALL_NPV, write_copper
from rig.processes import PITWISE, environment, free_port, run, until


def test_a_server_gives_the_embedded_answer(fleet, tmp_path):
    plan = [*PITWISE, "plan", write_copper(tmp_path), "--work-limit", 1, "--gap", 0, "--seed", 7]
    settings = environment(PITWISE_HOME=tmp_path / "home", PITWISE_TOKEN=CLIENT_TOKEN)

    run(*plan, "--out", tmp_path / "here", env=settings)
    run(*plan, "--out", tmp_path / "there", "--server", fleet.orchestrator.address, env=settings)

    here, there = (json.loads((tmp_path / name / "summary.json").read_text()) for name in ("here", "there"))
    assert (here["npv"], here["bound"]) == (there["npv"], there["bound"]) and here["npv"] > 0
    assert (tmp_path / "here/schedule.csv").read_bytes() == (tmp_path / "there/schedule.csv").read_bytes()


def test_a_job_is_one_trace_across_all_services(fleet, collector, small, seed):
    job_id = fleet.client().plan(small, seed=seed).job_id

    def whole_trace():
        spans = [(service, span) for service, job, span in collector.spans if job == job_id]
        ids = {span.span_id for _, span in spans}
        has_all = {service for service, _ in spans} == {
            f"pitwise-{name}" for name in (*STAGES, "orchestrator")
        }
        return has_all and all(s.parent_span_id in ids | {b""} for _, s in spans) and [s for _, s in spans]

    spans = until(whole_trace, "spans from every service, each with its parent")
    assert len({span.trace_id for span in spans}) == 1
    assert [span.name for span in spans if not span.parent_span_id] == ["job.plan"]


def test_metrics_show_the_queue_the_slots_the_steps_and_the_gap(fleet, collector, search):
    def levels(service, name):
        metric = collector.metrics.get((f"pitwise-{service}", name))
        return metric and {p.attributes[0].value.string_value: p.as_int for p in metric.gauge.data_points}

    job = search(fleet.client())
    until(lambda: levels("rounding", "pitwise.slots.busy") == {"rounding": 1}, "a busy slot")
    until(lambda: levels("orchestrator", "pitwise.jobs.open") == {"queued": 0, "running": 1}, "a running job")
    job.cancel()

    until(lambda: levels("rounding", "pitwise.slots.busy") == {"rounding": 0}, "a free slot")
    histograms = {("pitwise-rounding", "pitwise.step.duration"), ("pitwise-orchestrator", "pitwise.job.gap")}
    until(lambda: histograms <= collector.metrics.keys(), "the histograms")
    assert all(collector.metrics[key].histogram.data_points[0].sum > 0 for key in histograms)


def test_logs_name_the_job_and_hold_no_secret(fleet, small, seed):
    job_id = fleet.client().plan(small, seed=seed).job_id

    for process in (fleet.orchestrator, *map(fleet.workers.get, STAGES)):
        assert process.entries(job_id=job_id)
        assert not any(
            s in process.log.read_text() for s in (CLIENT_TOKEN, WORKER_TOKEN, PASSWORD, SECRET_KEY)
        )


def test_a_call_goes_to_the_replica_with_a_free_slot(fleet, postgres, search, small):
    busy = search(fleet.client())
    spare = fleet.worker(["rounding"])
    addresses = f"{fleet.workers['rounding'].address},{spare.address},127.0.0.1:{free_port()}"
    other = fleet.replica(PITWISE_DATABASE_URL=postgres.new_database(), PITWISE_ROUNDING_ADDRESS=addresses)

    with spare.ready(), other.ready():
        plans = [fleet.client(other).plan(small, gap=0, seed=seed) for seed in range(3)]

    assert [plan.npv for plan in plans] == pytest.approx([SMALL_NPV] * 3)
    assert len(spare.entries("step started")) == 3 and busy.refresh().state == "running"
    busy.cancel()
    busy.wait()


def test_priorities_concurrency_and_a_full_queue(fleet, postgres, search, small):
    limits = {"PITWISE_CONCURRENT_JOBS": 1, "PITWISE_MAX_QUEUED_JOBS": 4}
    with fleet.replica(PITWISE_DATABASE_URL=postgres.new_database(), **limits).ready() as replica:
        client = fleet.client(replica)
        running = search(client)
        low, dropped, high, usual = (client.submit("validate", small, priority=p) for p in (-5, 9, 5, 0))
        with pytest.raises(pitwise.ServiceError, match="QUEUE_FULL"):
            client.submit("validate", small)
        assert {job.refresh().state for job in (low, dropped, high, usual)} == {"queued"}

        dropped.cancel()
        running.cancel()
        low.wait()

        assert dropped.refresh().state == "cancelled"
        assert [e["job_id"] for e in replica.entries("job started")] == [
            running.id,
            high.id,
            usual.id,
            low.id,
        ]


def test_a_step_too_large_is_refused_with_its_figure_and_an_absent_worker_is_named(fleet, postgres, small):
    tiny = fleet.worker(["rounding"], {"PITWISE_MEMORY_BYTES": 100})
    settings = {"PITWISE_ROUNDING_ADDRESS": tiny.address, "PITWISE_PATIENCE_SECONDS": 1}
    with (
        tiny.ready(),
        fleet.replica(PITWISE_DATABASE_URL=postgres.new_database(), **settings).ready() as replica,
    ):
        with pytest.raises(pitwise.ServiceError, match=r"needs about \S+ GB .* \[TOO_LARGE\]"):
            fleet.client(replica).plan(small)
        assert tiny.end(signal.SIGTERM) == 0
        with pytest.raises(pitwise.ServiceError, match="cannot reach the rounding service"):
            fleet.client(replica).plan(small)
