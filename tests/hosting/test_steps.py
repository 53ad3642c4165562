"""Slots, memory and stopping, on a real server whose one step lasts until it is stopped."""

import threading
from types import SimpleNamespace

import grpc
import pytest

from pitwise.v1.rounding_pb2 import FindScheduleRequest, FindScheduleResponse
from pitwise.v1.worker_pb2 import StopStepsRequest
from pitwise_core.errors import InputError
from pitwise_core.hosting.connection import Connection
from pitwise_core.hosting.contracts import JOB_ID_KEY
from pitwise_core.hosting.server import Server
from pitwise_core.hosting.settings import Settings
from pitwise_core.hosting.status import from_rpc
from pitwise_core.hosting.steps import Steps
from rig.processes import PATIENCE, until


@pytest.fixture
def worker(tmp_path, monkeypatch):
    def until_stopped(request, control):
        until(lambda: control.interrupted_by, "a stop")
        worker.may_end.wait(PATIENCE)
        return FindScheduleResponse(stopped_by=control.interrupted_by)

    def start(job, **budget):
        """The step's responses once it is accepted, or else the error that refused it."""
        responses = worker.connection.call(FindScheduleRequest(budget=budget), [(JOB_ID_KEY, job)])
        try:
            next(responses)
        except grpc.RpcError as error:
            return from_rpc(error, "worker").reason
        return responses

    server = Server(["rounding"], "127.0.0.1:0", Settings(home=str(tmp_path), slots=2, memory_bytes=100))
    connection = Connection(server.address, Settings())
    worker = SimpleNamespace(
        FindSchedule=until_stopped, start=start, connection=connection, may_end=threading.Event()
    )
    worker.may_end.set()
    monkeypatch.setattr(Steps, "servicer", lambda self, service: worker)
    server.start()
    yield worker
    server.stop(0)


def test_a_stop_ends_only_its_own_job_and_frees_its_slot(worker):
    first, second = worker.start("a"), worker.start("b")
    assert worker.start("c") == "BUSY"

    worker.connection.call(StopStepsRequest(job_id="a"))

    assert next(first).stopped_by == "cancel" and second.is_active()
    assert next(worker.start("c", limits={"time_limit_seconds": 0})).stopped_by == "time_limit"


def test_steps_that_fit_alone_but_not_together_take_turns(worker):
    first = worker.start("a", memory_bytes=60)

    assert [worker.start("b", memory_bytes=size) for size in (60, 101)] == ["BUSY", "TOO_LARGE"]
    assert worker.start("b", memory_bytes=40).is_active() and first.is_active()


def test_a_step_whose_caller_left_stops_and_holds_its_memory_until_then(worker):
    worker.may_end.clear()
    worker.start("a", memory_bytes=100).cancel()
    assert worker.start("b", memory_bytes=1) == "BUSY"

    worker.may_end.set()

    until(lambda: worker.start("b", memory_bytes=1) != "BUSY", "the memory to be freed")


def test_a_huge_error_arrives_cut_short_with_its_reason(worker):
    def refuse(request, control):
        raise InputError("é" * 100_000, "WORDY", **{f"fact_{n}": "é" * 1000 for n in range(100)})

    worker.FindSchedule = refuse
    with pytest.raises(grpc.RpcError) as caught:
        list(worker.start("a"))

    error = from_rpc(caught.value, "worker")
    assert isinstance(error, InputError) and error.reason == "WORDY" and error.message.endswith("éé...")
