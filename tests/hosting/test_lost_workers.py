"""A step among workers that stop, die or run out of memory: real servers, and a search that only counts."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import pairwise
from types import SimpleNamespace

import pytest

from pitwise.v1.orchestrator_pb2 import JobSpec, SubmitJobRequest
from pitwise.v1.rounding_pb2 import FindScheduleRequest, FindScheduleResponse
from pitwise.v1.types_pb2 import Artifact
from pitwise_core.errors import PitwiseError, ServiceError
from pitwise_core.hosting.connection import split_address
from pitwise_core.hosting.server import Server
from pitwise_core.hosting.settings import Settings
from pitwise_core.hosting.steps import Steps
from pitwise_core.storage.artifacts import Store
from pitwise_services.orchestrator import dispatch
from pitwise_services.orchestrator.database import Database
from pitwise_services.orchestrator.jobs import Jobs
from pitwise_services.orchestrator.reuse import FinishedSteps
from pitwise_services.orchestrator.run import Abandoned, Resources, Run
from rig.processes import PATIENCE, free_port, until

LIMIT = 1000


class Site:
    """Its search adds 1 to the plan that it starts from and saves that. Stopped, it adds 10 more."""

    def __init__(self, home):
        self.home, self.workers, self.calls, self.needs = str(home), {}, [], 0
        self.addresses = [f"127.0.0.1:{free_port()}" for _ in range(2)]
        settings = Settings(home=self.home, addresses={"rounding": ",".join(self.addresses)})
        self.store, database = Store(settings.artifact_location), Database(settings)
        self.jobs = Jobs(database, 15, None)
        self.spec = JobSpec(plan={}, limits={"time_limit_seconds": LIMIT})
        self.job_id = self.jobs.create(SubmitJobRequest(spec=self.spec)).id
        finished = FinishedSteps(database, self.jobs, self.store)
        self.resources = Resources(
            self.store, self.jobs, finished, dispatch.Dispatcher(settings, {}, None), 60, threading.Event()
        )

    def start(self, number=0, memory_bytes=100):
        self.workers[number] = Server(
            ["rounding"], self.addresses[number], Settings(home=self.home, memory_bytes=memory_bytes)
        )
        self.workers[number].start()

    def kill(self, number=0):
        self.workers[number]._public.grpc.stop(0).wait()

    def submit(self):
        run = self.run = Run(self.resources, self.jobs.attempt(self.job_id), self.spec)
        self.jobs.report(run._attempt, run.outcome)
        run._durable_step = run._attempt_step
        request = FindScheduleRequest(budget=run.budget(10, 0))
        return ThreadPoolExecutor(1).submit(run.call, "schedule", request, FindScheduleResponse)

    def search(self, memory_bytes, request, control):
        npv = self.store.load_any(request.start.solution) + 1 if request.HasField("start") else 1
        self.calls.append(SimpleNamespace(npv=npv, memory_bytes=memory_bytes, seconds=control.seconds_left))
        if memory_bytes < self.needs:
            raise MemoryError
        control.save(npv)
        while not (control.interrupted_by or self.needs):
            time.sleep(0.01)
        return FindScheduleResponse(
            npv=npv + 10, solution=self.store.save(npv + 10), stopped_by=control.interrupted_by or "done"
        )

    def until_saved(self, npv):
        def saved():
            query = "SELECT response FROM pitwise_steps WHERE key LIKE '%/unfinished'"
            for row in self.jobs._database.rows(query):
                with suppress(PitwiseError):  # None yet, or superseded this moment.
                    return self.store.load_any(Artifact(sha256=json.loads(row.response)["solution"]))

        until(lambda: saved() == npv, f"plan {npv} to be saved")


@pytest.fixture
def site(tmp_path, monkeypatch):
    site = Site(tmp_path)

    def servicer(steps, service):
        return SimpleNamespace(FindSchedule=lambda *given: site.search(steps._settings.memory_bytes, *given))

    monkeypatch.setattr(Steps, "servicer", servicer)
    monkeypatch.setattr(dispatch, "_RETRY_SECONDS", 0.02)
    yield site
    site.resources.closing.set()
    for worker in site.workers.values():
        worker.stop(0)


def test_graceful_stops_are_no_deaths_and_lose_nothing(site):
    site.start()
    answer = site.submit()
    for npv in (1, 12, 23, 34):
        site.until_saved(npv)
        site.workers[0].stop(0.8)
        site.start()
    site.until_saved(45)
    site.jobs.cancel(site.job_id)

    assert answer.result(PATIENCE).npv == 55
    left = [call.seconds for call in site.calls]
    assert all(later < earlier - 0.3 for earlier, later in pairwise(left))
    assert site.run.seconds >= LIMIT - left[-1] - 0.1
    assert len(site.store.written_before(float("inf"))) == 6  # Each worker's result, and one saved plan.


def test_a_killed_worker_costs_only_what_was_not_saved_and_the_third_ends_the_job(site):
    answer = site.submit()
    for npv in (1, 2, 3):
        site.start()
        site.until_saved(npv)
        site.kill()

    with pytest.raises(ServiceError, match="WORKER_DIED"):
        answer.result(PATIENCE)


def test_another_orchestrator_goes_on_from_the_saved_plan_even_if_cancelled(site):
    site.start()
    first = site.submit()
    site.until_saved(1)
    site.resources.closing.set()
    with pytest.raises(Abandoned):
        first.result(PATIENCE)
    site.resources.closing.clear()

    site.jobs.cancel(site.job_id)  # Before any worker has the search again.

    assert site.submit().result(PATIENCE).npv == 12


def test_a_step_that_ran_out_of_memory_waits_for_a_larger_worker_or_says_so(site):
    site.needs = 150
    site.start(0, memory_bytes=100)
    site.start(1, memory_bytes=120)
    with pytest.raises(ServiceError, match="ran out of memory"):
        site.submit().result(PATIENCE)
    assert [call.memory_bytes for call in site.calls] in ([100, 120], [120])

    site.workers[1].stop(0)
    site.start(1, memory_bytes=200)
    assert site.submit().result(PATIENCE).npv == 11


@pytest.mark.parametrize("cause", ["MemoryError", "OOMKilled"])
def test_a_cluster_starts_a_worker_with_twice_the_memory(site, cause):
    asked = []

    @contextmanager
    def worker(service, job_id, memory_bytes):
        asked.append(memory_bytes)
        site.workers[0].stop(0)
        site.start(0, memory_bytes)
        yield SimpleNamespace(ip=lambda: split_address(site.addresses[0])[0])

    site.resources.dispatcher._cluster = SimpleNamespace(
        can_start_workers=True, worker=worker, was_killed_for_memory=lambda ip: True
    )
    site.needs = 150 if cause == "MemoryError" else 0
    site.start()
    answer = site.submit()
    if cause == "OOMKilled":
        site.until_saved(1)
        site.kill()
        site.until_saved(2)
        site.jobs.cancel(site.job_id)

    assert answer.result(PATIENCE).npv and asked == [200]
