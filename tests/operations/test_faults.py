"""Each job ends with a checked plan or a clear error, and nothing acknowledged is lost."""

import hashlib
import json
import resource
import signal
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import grpc
import obstore
import psycopg
import pytest

import pitwise
from pitwise.v1 import orchestrator_pb2 as pb
from pitwise.v1.types_pb2 import Artifact
from pitwise_core.hosting.connection import Connection
from pitwise_core.hosting.contracts import method_taking
from pitwise_core.hosting.settings import Settings
from pitwise_core.storage.artifacts import Store
from rig.fleet import CLIENT_TOKEN, STAGES
from rig.mines import SMALL_NPV
from rig.processes import PATIENCE, Served, until


def assert_ends_with_a_plan(job):
    job.cancel()
    plan = job.result()
    assert plan.stopped_by == "cancel" and not plan.violations and 0 < plan.npv <= plan.bound


def until_searching_again(fleet, job):
    until(lambda: fleet.steps_started(job).count("FindSchedule") == 2, "the search to start again")


def saved_plan(fleet, job):
    """As the orchestrator has recorded it."""
    query = "SELECT response FROM pitwise_steps WHERE key LIKE %s"
    with psycopg.connect(fleet.database_url) as connection, pytest.MonkeyPatch.context() as patch:
        for name, value in fleet.settings.items():
            patch.setenv(name, str(value))
        for (text,) in connection.execute(query, [f"{job.id}/%/unfinished"]):
            with suppress(pitwise.PitwiseError):  # None yet, or superseded this moment.
                store = Store(fleet.settings["PITWISE_ARTIFACTS"])
                return store.load_any(Artifact(sha256=json.loads(text)["solution"]))
    return None


def until_saved(home):
    """By the one search of a server on SQLite."""
    query = "SELECT response FROM pitwise_steps WHERE key LIKE '%/unfinished'"
    with closing(sqlite3.connect(home / "jobs.sqlite")) as database:
        until(
            lambda: any(json.loads(text)["solution"] for (text,) in database.execute(query)), "a saved plan"
        )


def stored(fleet, s3):
    objects = s3.objects(fleet.settings["PITWISE_ARTIFACTS"])
    return objects, {entry["path"][-64:]: entry["path"] for batch in obstore.list(objects) for entry in batch}


def test_a_job_survives_the_death_of_each_worker(fleet, small, seed):
    for name in STAGES:
        fleet.workers[name].send(signal.SIGSTOP)  # So that the job is caught waiting on each in turn.
    job = fleet.client().submit("plan", small, gap=0, seed=seed)

    for name, stage in STAGES.items():
        until(lambda stage=stage: job.refresh().stage == stage, stage)
        fleet.workers[name].end()
        fleet.workers[name].start()

    assert job.result().npv == pytest.approx(SMALL_NPV)


def test_a_search_that_loses_its_worker_is_the_only_step_redone_and_keeps_its_plan(fleet, search):
    job = search(fleet.client())
    before = fleet.steps_started(job)
    saved = until(lambda: saved_plan(fleet, job), "a saved plan")

    fleet.workers["rounding"].end()
    fleet.workers["rounding"].start()
    until_searching_again(fleet, job)

    assert sorted(fleet.steps_started(job)) == sorted([*before, "FindSchedule"])
    assert_ends_with_a_plan(job)
    assert job.result().npv >= saved.npv * (1 - 1e-9)


def test_a_peer_takes_over_from_a_dead_orchestrator(fleet, search):
    job = search(fleet.client())
    before = fleet.steps_started(job)
    until(lambda: saved_plan(fleet, job), "a saved plan")

    with fleet.replica().ready() as peer:
        fleet.orchestrator.end()
        until_searching_again(fleet, job)
        assert sorted(fleet.steps_started(job)) == sorted([*before, "FindSchedule"])
        assert_ends_with_a_plan(fleet.client(peer).job(job.id))
    fleet.orchestrator.start().ready()


def test_a_waiting_client_outlasts_the_single_process(tmp_path, search):
    with (
        Served(tmp_path, settings={"PITWISE_LEASE_SECONDS": 3}).ready() as server,
        ThreadPoolExecutor() as pool,
    ):
        client = pitwise.connect(server.address)
        job = search(client)
        waiting = pool.submit(client.job(job.id).result)
        until_saved(tmp_path / "home")

        server.end()
        server.start()
        until(lambda: len(server.entries("step started", step="FindSchedule")) == 2, "the search")
        job.cancel()

        assert waiting.result(PATIENCE).job_id == job.id and waiting.result().npv > 0
        assert len(server.entries("step started", step="Formulate")) == 1


def test_sigterm_lets_a_running_step_finish(fleet, search):
    job, worker = search(fleet.client()), fleet.workers["rounding"]

    worker.send(signal.SIGTERM)
    worker.wait_until(lambda: '"draining"' in worker.output())
    assert_ends_with_a_plan(job)

    assert worker.popen.wait(PATIENCE) == 0
    worker.start().ready()
    assert fleet.steps_started(job).count("FindSchedule") == 1


def test_sigterm_hands_an_unfinished_job_on_without_waiting_for_the_lease(tmp_path, search):
    settings = {"PITWISE_LEASE_SECONDS": 10 * PATIENCE, "PITWISE_DRAIN_SECONDS": 1}
    with Served(tmp_path, settings=settings).ready() as server, pitwise.connect(server.address) as client:
        job = search(client)
        until_saved(tmp_path / "home")

        assert server.end(signal.SIGTERM) == 0
        server.start()

        until(lambda: len(server.entries("step started", step="FindSchedule")) == 2, "the search")
        assert_ends_with_a_plan(job)


def test_jobs_survive_a_crash_of_postgres(fleet, postgres, search, small):
    client = fleet.client()
    job, queued = search(client), client.submit("plan", small, gap=0, seed=10**6)

    postgres.end()
    until(lambda: "database failed" in fleet.orchestrator.output(), "the outage to be noticed")
    postgres.start()

    assert_ends_with_a_plan(job)
    assert queued.result().npv == pytest.approx(SMALL_NPV)
    assert fleet.steps_started(job).count("FindSchedule") == 1


def test_a_job_survives_a_crash_of_s3(fleet, s3, search):
    job = search(fleet.client())

    s3.end()
    job.cancel()  # The search now has a plan to store.
    until_searching_again(fleet, job)
    s3.start()

    assert job.result().npv > 0


@pytest.mark.parametrize("cancelled", [True, False])
def test_a_cut_upload_stores_nothing(fleet, s3, cancelled):
    connection, half, cut = (
        Connection(fleet.orchestrator.address, Settings(token=CLIENT_TOKEN)),
        bytes(2**20),
        threading.Event(),
    )

    def requests():
        yield pb.UploadFileRequest(chunk=half, size_bytes=2 * len(half))
        if cancelled:
            cut.wait(PATIENCE)

    with pytest.raises(grpc.RpcError) as caught:
        connection.invoke(method_taking(pb.UploadFileRequest()), requests(), timeout=1 if cancelled else None)
    cut.set()

    assert caught.value.code().name == ("DEADLINE_EXCEEDED" if cancelled else "INVALID_ARGUMENT")
    assert hashlib.sha256(half).hexdigest() not in stored(fleet, s3)[1]


def test_a_corrupt_artifact_gives_a_clear_error_and_is_made_anew(fleet, s3, small):
    client = fleet.client()
    before = stored(fleet, s3)[1]
    client.validate(small)
    objects, after = stored(fleet, s3)
    for sha256 in after.keys() - before.keys():
        if b"BlockModel" in (content := bytes(obstore.get(objects, after[sha256]).bytes())):
            obstore.put(objects, after[sha256], content[::-1])

    job = client.submit("pit", small)
    with pytest.raises(pitwise.ServiceError, match="was damaged"):
        job.result()
    job.resume()

    assert job.result().pit_value == 10


def test_a_full_store_gives_a_clear_error_and_loses_nothing(fleet, s3, small):
    client, reporter = fleet.client(), fleet.workers["report"].popen.pid
    earlier = client.submit("validate", small).wait()
    objects = s3.objects(fleet.settings["PITWISE_ARTIFACTS"])
    for entry in obstore.list(objects, "libraries").collect():
        obstore.delete(objects, entry["path"])
    # The kernel now refuses the chart library's megabytes, as it would on a full disk.
    unlimited = resource.prlimit(reporter, resource.RLIMIT_FSIZE, (2**20, resource.RLIM_INFINITY))
    try:
        job = client.submit("pit", small)
        with pytest.raises(pitwise.ServiceError, match="STORE_FULL"):
            job.result()
    finally:
        resource.prlimit(reporter, resource.RLIMIT_FSIZE, unlimited)
    job.resume()

    assert job.result().pit_value == 10 and earlier.result().message
    assert fleet.steps_started(job).count("FindPit") == 1
