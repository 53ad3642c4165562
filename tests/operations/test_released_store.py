"""What version 0.1 stored, with jobs in every state: database format 2 and artifact format 1."""

import dataclasses
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import grpc
import pytest

import pitwise
from pitwise.v1 import blockmodel_pb2 as blockmodel
from pitwise.v1 import precedence_pb2 as precedence
from pitwise.v1.audit_pb2 import AuditPitRequest
from pitwise.v1.orchestrator_pb2 import ListJobsRequest
from pitwise.v1.relaxation_pb2 import FindBoundRequest
from pitwise.v1.shovel_pb2 import AllocateShovelsRequest
from pitwise.v1.types_pb2 import Artifact
from pitwise.v1.worker_pb2 import Mine
from pitwise_core.hosting.connection import Connection
from pitwise_core.hosting.settings import Settings
from pitwise_core.hosting.status import from_rpc
from pitwise_core.storage import format_1, packing
from pitwise_core.storage.artifacts import Store
from pitwise_core.study import parse_study
from rig.mines import SMALL_NPV
from rig.processes import Served

RELEASED = Path(__file__).parent / "store-version-2"
# Of the failed pit job: one block at 2% and one at 0.4% of copper, less milling and the mining of four.
RICH_PIT_VALUE = 100 * (0.024 * 0.9 * 8000 - 2 * 10 - 3 * 2.15 - 2.05)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    home = shutil.copytree(RELEASED, folder / "home")
    with closing(sqlite3.connect(home / "jobs.sqlite")) as connection:
        connection.executescript((home / "jobs.sql").read_text())
    settings = {"PITWISE_LEASE_SECONDS": 2, "PITWISE_ARTIFACT_GRACE_SECONDS": 1e10, "PITWISE_THREADS": 1}
    with Served(folder, settings=settings).ready() as served, pitwise.connect(served.address) as client:
        served.connection, served.store = (
            Connection(served.address, Settings()),
            Store(str(home / "artifacts")),
        )
        listed = served.connection.call(ListJobsRequest()).jobs
        served.client, served.jobs = client, {job.request_id: client.job(job.id) for job in listed}
        yield served


def stored(*words):
    """The one released artifact that holds all these words."""
    files = (path for path in (RELEASED / "artifacts/v1").glob("*/*"))
    (path,) = [path for path in files if all(word in path.read_bytes() for word in words)]
    return Artifact(sha256=path.name, size_bytes=path.stat().st_size)


def test_finished_jobs_give_their_files_and_errors(server, tmp_path):
    plan = server.jobs["finished plan"].result()
    plan.save(tmp_path / "out")

    assert plan.npv == pytest.approx(SMALL_NPV) and plan.schedule.num_rows == 4
    assert json.loads((tmp_path / "out/summary.json").read_text())["files"] == plan.files
    assert "3 periods" in server.jobs["finished validate"].result().message
    with pytest.raises(pitwise.InputError, match="tonnes"):
        server.jobs["bad input"].result()


def test_open_jobs_end_by_themselves_and_use_no_step_of_the_old_version(server):
    assert server.jobs["running plan"].result().npv == pytest.approx(SMALL_NPV)
    assert server.jobs["queued check"].result().npv == pytest.approx(SMALL_NPV)
    assert server.jobs["running sweep"].result().scenarios["npv"].to_pylist() == pytest.approx(
        [10, SMALL_NPV]
    )


def test_stopped_jobs_resume(server, tmp_path):
    names = ("failed pit", "failed shovels", "interrupted plan", "cancelled windows")
    pit, shovels, plan, windows = jobs = [server.jobs[name] for name in names]
    assert [job.refresh().state for job in jobs] == ["failed", "failed", "interrupted", "cancelled"]

    for job in jobs:
        job.resume()

    assert pit.result().pit_value == pytest.approx(RICH_PIT_VALUE)
    assert shovels.result().assignments.num_rows and windows.result().windows.num_rows == 4
    server.jobs["finished plan"].result().save(tmp_path)
    plan.result().save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["job_id"] == plan.id


def test_workers_take_its_studies_models_pits_and_cases(server):
    def step(request):
        return list(server.connection.call(request))[-1]

    mine = Mine(rules=stored(b":StudySpec", b"lease"), model=stored(b":BlockModel", b"fresh"))
    valuation = step(blockmodel.ValueBlocksRequest(mine=mine)).valuation
    anew = step(precedence.FindPitRequest(mine=mine, valuation=valuation)).pit
    with closing(sqlite3.connect(server.log.parent / "home/jobs.sqlite")) as database:
        query = "SELECT output FROM operation_outputs WHERE workflow_uuid = ? AND function_name = ?"
        then = {
            name: json.loads(
                database.execute(query, (f"{server.jobs['failed pit'].id}-1", name)).fetchone()[0]
            )
            for name in ("ValueBlocks", "FindPit")
        }
    old_valuation = Artifact(sha256=then["ValueBlocks"]["response"]["valuation"]["sha256"])
    from_old = step(precedence.FindPitRequest(mine=mine, valuation=old_valuation)).pit

    for pit in (anew, from_old, Artifact(sha256=then["FindPit"]["response"]["pit"]["sha256"])):
        audit = step(AuditPitRequest(mine=mine, pit=pit)).audit
        assert audit.pit_value == pytest.approx(RICH_PIT_VALUE) and not audit.violations
    budget = {"limits": {"work_limit": 0.05}}
    assert step(AllocateShovelsRequest(case=stored(b":ShovelCase"), budget=budget)).status != "no_solution"


def test_a_stored_study_means_what_its_text_means_today(server):
    def plain(value):
        if not dataclasses.is_dataclass(value):
            return [plain(item) for item in value] if isinstance(value, tuple) else value
        return {name: plain(item) for name, item in vars(value).items() if name not in ("place", "notes")}

    text = server.store.read(stored(b"[areas.lease]"))
    then, today = server.store.load_any(stored(b":StudySpec", b"lease")), parse_study(text, "study.toml")

    # The old default count of pushbacks is kept.
    assert plain(then) == plain(
        dataclasses.replace(today, pushbacks=dataclasses.replace(today.pushbacks, count=4))
    )


def test_a_solvers_own_artifact_is_refused_and_not_misread(server):
    with pytest.raises(grpc.RpcError) as caught:
        list(server.connection.call(FindBoundRequest(problem=stored(b'problem:Problem"'), budget={})))

    error = from_rpc(caught.value, "worker")
    assert error.reason == "ARTIFACT_FORMAT" and "Run the step that made it again" in error.message


def test_every_class_that_is_carried_over_still_exists():
    assert all(dataclasses.is_dataclass(packing._class_named(name)) for name in format_1.NAMES_TODAY.values())


def test_its_jobs_can_be_deleted(server):
    for job in server.jobs.values():
        job.wait().delete()

    assert not list(server.client.jobs())
