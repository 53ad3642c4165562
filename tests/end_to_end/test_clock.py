"""A cancel or the time limit ends a job whatever its step is doing, and compiling is not charged."""

import subprocess
import sys
import threading
import time
from dataclasses import replace

import pytest

import pitwise
from pitwise.v1.worker_pb2 import WarmStart
from pitwise_core import clock
from pitwise_core.hosting import contracts
from pitwise_services.orchestrator import run, step
from rig.mines import SMALL_NPV, SMALL_STUDY, write_small
from rig.processes import PATIENCE, environment, until

STAGED = '\n[schedule]\nby = "bench-phase"\n'


@pytest.fixture
def study(tmp_path):
    """No other test's steps are reused for it."""

    def write(more=""):
        name = f"{tmp_path.name}.csv"
        path = write_small(tmp_path, SMALL_STUDY.replace("blocks.csv", name) + more)
        path.with_name("blocks.csv").rename(path.with_name(name))
        return path

    return write


@pytest.fixture
def stick(monkeypatch):
    """Makes a step deaf and endless, until the test is over or it is freed."""
    reached, freed = threading.Event(), threading.Event()

    def patch(service, method):
        servicer = contracts.servicer_class(service)
        real = getattr(servicer, method)

        def stuck(*given):
            reached.set()
            freed.wait(PATIENCE)
            return real(*given)

        monkeypatch.setattr(servicer, method, stuck)
        return reached, freed

    yield patch
    freed.set()


@pytest.mark.parametrize(
    ("service", "method", "more"),
    [
        ("blockmodel", "ImportBlocks", ""),
        ("precedence", "FindCandidates", ""),
        ("precedence", "DesignPushbacks", STAGED),
        ("relaxation", "Formulate", STAGED),
        ("rounding", "FindSchedule", ""),
    ],
)
def test_a_cancel_ends_a_job_that_has_no_plan(client, study, stick, monkeypatch, service, method, more):
    monkeypatch.setattr(step, "_SECONDS_FOR_A_FIRST_PLAN", 0.1)
    reached, _ = stick(service, method)
    job = client.submit("plan", study(more), seed=7919)  # Other tests solve the same problem.
    assert reached.wait(PATIENCE)

    job.cancel()

    assert job.wait().state == "cancelled"


def test_a_cancel_during_the_audit_keeps_the_plan(client, study, stick, monkeypatch):
    monkeypatch.setattr(step, "_SECONDS_FOR_A_FIRST_PLAN", 0.0)
    reached, freed = stick("audit", "AuditPlan")
    job = client.submit("plan", study(), gap=0)
    assert reached.wait(PATIENCE)

    job.cancel()
    time.sleep(0.5)
    freed.set()

    assert job.result().npv == pytest.approx(SMALL_NPV)


def test_a_cancel_drops_the_block_bound_beside_a_staged_plan(client, study, stick):
    reached, _ = stick("relaxation", "FindBound")
    job = client.submit("plan", study(STAGED), gap=0)
    assert reached.wait(PATIENCE)

    job.cancel()

    assert job.result().npv > 0 and "block_bound" not in job.result().summary


def test_the_time_limit_covers_steps_that_are_no_search(client, study, stick, monkeypatch):
    monkeypatch.setattr(run, "_OVERRUN_SECONDS", 0.1)
    stick("blockmodel", "ImportBlocks")

    for plan in (client.plan(study(), time_limit=0.2), client.sweep(study(), time_limit=0.2)):
        assert (plan.status, plan.stopped_by) == ("no_solution", "time_limit")
        assert "'import'" in plan.message and plan.seconds > 0.2


def test_a_pit_that_runs_out_of_time_says_so(client, study, stick, monkeypatch):
    monkeypatch.setattr(run, "_OVERRUN_SECONDS", 0.1)
    stick("precedence", "FindPit")
    with pytest.raises(pitwise.InputError, match="TIME_LIMIT"):
        client.pit(study(), time_limit=0.2)


def test_compiling_shows_and_is_not_charged(client, study, monkeypatch):
    from pitwise_services.blockmodel.server import BlockmodelServicer

    def compiling(*given, real=BlockmodelServicer.ValueBlocks):
        with clock.paused():
            until(lambda: "compiling" in stages, "the stage to show")
            time.sleep(1)
        return real(*given)

    monkeypatch.setattr(BlockmodelServicer, "ValueBlocks", compiling)
    stages, began = [], time.monotonic()

    pit = client.pit(study(), on_progress=lambda job: stages.append(job.stage))

    assert pit.seconds < time.monotonic() - began - 0.9 and stages[-1] != "compiling"


def test_the_command_does_not_wait_for_a_stuck_thread():
    script = (
        "import sys, threading; from pitwise_services.cli import process\n"
        "def main(): threading.Thread(target=threading.Event().wait).start(); print('done'); return 130\n"
        "process.main = main; sys.exit(process.run())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment(), capture_output=True, timeout=PATIENCE
    )
    assert (done.returncode, done.stdout.strip()) == (130, b"done")


def test_a_resumed_search_that_is_interrupted_at_once_keeps_its_saved_plan(client, study, monkeypatch):
    from pitwise_services.rounding import server

    def twice(servicer, request, control, real=server.RoundingServicer.FindSchedule):
        request.start.CopyFrom(
            WarmStart(problem=request.problem, solution=real(servicer, request, control).solution)
        )
        nothing = replace(
            servicer.store.load_any(request.start.solution), npv=None, schedule=None, stopped_by="cancel"
        )
        monkeypatch.setattr(server, "solve", lambda *given: nothing)
        control.cancel()
        return real(servicer, request, control)

    monkeypatch.setattr(server.RoundingServicer, "FindSchedule", twice)

    plan = client.plan(study(), gap=0, seed=77)

    assert (plan.npv, plan.stopped_by) == (pytest.approx(SMALL_NPV), "cancel")
