"""Formats, migrations, sweeping, backup and restore."""

import hashlib
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import obstore
import pytest

import pitwise
from pitwise_core.hosting.settings import Settings
from pitwise_core.storage.artifacts import Store
from pitwise_services.orchestrator import database
from pitwise_services.orchestrator.housekeeping import Housekeeping
from rig.processes import Served, program, run, until
from rig.relay import Relay

VERSION_1 = Path(__file__).parent / "store-version-1"


@pytest.fixture
def old_home(tmp_path):
    home = shutil.copytree(VERSION_1, tmp_path / "home")
    with closing(sqlite3.connect(home / "jobs.sqlite")) as connection:
        connection.executescript((home / "jobs.sql").read_text())
    return home


def test_a_version_1_store_opens(old_home, tmp_path):
    with Served(tmp_path).ready() as server, pitwise.connect(server.address) as client:
        cancelled, done = client.jobs()
        assert (cancelled.state, done.state) == ("cancelled", "succeeded")
        assert b'"periods": 2' in done.result().read("study.json")
        cancelled.resume()
        assert cancelled.result().pit_value == 10


@pytest.mark.parametrize("backend", ["sqlite", "postgres"])
def test_a_migration_runs_whole_and_once_and_a_newer_store_is_refused(
    request, old_home, monkeypatch, backend
):
    url = request.getfixturevalue("postgres").new_database() if backend == "postgres" else ""
    settings, current = Settings(home=str(old_home), database_url=url), database.MIGRATIONS
    jobs = len(database.Database(settings).rows("SELECT id FROM pitwise_jobs"))
    addition = "ALTER TABLE pitwise_jobs ADD COLUMN owner TEXT"

    monkeypatch.setattr(database, "MIGRATIONS", [*current, [addition, "NOT SQL"]])
    with pytest.raises(Exception, match="syntax"):
        database.Database(settings)
    monkeypatch.setattr(database, "MIGRATIONS", [*current, [addition]])
    database.Database(settings)
    assert len(database.Database(settings).rows("SELECT owner FROM pitwise_jobs")) == jobs

    monkeypatch.setattr(database, "MIGRATIONS", current)
    with pytest.raises(pitwise.ServiceError, match="STORE_TOO_NEW"):
        database.Database(settings)


def test_the_sweep_takes_only_what_no_job_holds(tmp_path, small):
    store = Store(str(tmp_path / "home/artifacts"))
    stray = store.write([b"an upload that no job names"]).sha256
    with Served(tmp_path, settings={"PITWISE_ARTIFACT_GRACE_SECONDS": 3}).ready() as server:
        client = pitwise.connect(server.address)
        job = client.submit("pit", small)
        result = job.result()
        contents = [*map(result.read, result.files), *(path.read_bytes() for path in small.parent.iterdir())]
        held = {hashlib.sha256(content).hexdigest() for content in contents}

        until(lambda: set(store.written_before(float("inf"))) == held, "the steps' artifacts to go")
        assert stray not in held and job.result().pit == result.pit
        job.delete()
        until(lambda: not store.written_before(float("inf")), "the deleted job's files to go")


def test_a_store_that_another_database_uses_is_not_swept(tmp_path):
    store = Store(str(tmp_path / "artifacts"))

    def sweep(home):
        settings = Settings(home=str(tmp_path / home), artifact_grace_seconds=-60)
        Housekeeping(settings, database.Database(settings), SimpleNamespace(store=store), home, None).sweep()

    sweep("server")
    theirs = store.write([b"a result of the server's"]).sha256
    sweep("command")
    sweep("server")
    assert store.size(theirs) == 24

    gone = database.Database(Settings(home=str(tmp_path / "command"))).id
    (tmp_path / "artifacts/databases" / gone).unlink()
    sweep("server")
    assert store.size(theirs) is None


def test_a_backup_restores_jobs_and_their_files(fleet, postgres, s3, small, tmp_path):
    original = fleet.client().pit(small)
    restored_url, folder = postgres.new_database(), tmp_path / "artifacts"

    run(program("pg_dump"), "--format=custom", "--file", tmp_path / "jobs.dump", fleet.database_url)
    bucket, copy = (
        s3.objects(fleet.settings["PITWISE_ARTIFACTS"]),
        obstore.store.LocalStore(folder, mkdir=True),
    )
    for entry in obstore.list(bucket).collect():
        obstore.put(copy, entry["path"], obstore.get(bucket, entry["path"]).bytes())
    run(program("pg_restore"), "--no-owner", "--dbname", restored_url, tmp_path / "jobs.dump")

    settings = {"PITWISE_DATABASE_URL": restored_url, "PITWISE_ARTIFACTS": folder}
    with Served(tmp_path, settings=settings).ready() as server, pitwise.connect(server.address) as client:
        assert client.job(original.job_id).result().read("report.html") == original.read("report.html")
        assert client.pit(small).pit == original.pit


def test_finished_jobs_expire_with_their_files(tmp_path, small):
    settings = {"PITWISE_JOB_RETENTION_SECONDS": 4, "PITWISE_ARTIFACT_GRACE_SECONDS": 3}
    with Served(tmp_path, settings=settings).ready() as server, pitwise.connect(server.address) as client:
        assert client.submit("validate", small).wait().state == "succeeded"

        until(lambda: not list(client.jobs()), "the job to expire")
        store = Store(str(tmp_path / "home/artifacts"))
        until(lambda: not store.written_before(float("inf")), "its files to go")


def test_a_slow_download_ends_and_only_a_stalled_one_times_out(s3, monkeypatch):
    settings, content = s3.new_store(), os.urandom(2**20)
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    artifact = Store(settings["PITWISE_ARTIFACTS"]).write([content])
    monkeypatch.setenv("AWS_READ_TIMEOUT", "1s")

    with Relay(int(s3.endpoint.rpartition(":")[2]), pause_seconds=0.04) as relay:
        monkeypatch.setenv("AWS_ENDPOINT", relay.endpoint)
        relay.stalls = 1
        assert Store(settings["PITWISE_ARTIFACTS"]).read(artifact) == content

        relay.stalls = 100
        with pytest.raises(pitwise.ServiceError, match="STORE_UNAVAILABLE"):
            Store(settings["PITWISE_ARTIFACTS"]).read(artifact)
