import csv
import json
import signal
import sys
from pathlib import Path

import pytest

from rig.mines import SMALL_BLOCKS, SMALL_LP_BOUND, SMALL_NPV, SMALL_STUDY, write_small
from rig.processes import PATIENCE, PITWISE, Process, environment, run


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_plan_writes_the_best_plan_and_its_files(cli, small):
    done = cli("plan", small, "--gap", 0)

    found = summary("study-plan")
    assert done.status == 0 and "8.91 (period 1 undiscounted)" in done.out
    assert found["npv"] == pytest.approx(SMALL_NPV) == found["bound"]
    assert (found["status"], found["pit_blocks"], found["pit_value"]) == ("optimal", 4, 10)
    assert found["gap"] <= 1e-6 and found["violations"] == found["bound_assumes"] == []
    assert (found["variables"], found["variables_saved"]) == (8, 1)
    assert {"schema_version", "job_id", "stopped_by", "seconds", "warnings"} <= found.keys()
    assert set(found["files"]) == {path.name for path in Path("study-plan").iterdir()}
    assert {"schedule.csv", "periods.csv", "limits.csv", "pit.csv", "report.html"} <= set(found["files"])
    schedule = rows("study-plan/schedule.csv")
    assert list(schedule[0]) == ["block", "x", "y", "z", "period", "destination", "fraction"]
    assert sorted(row["period"] for row in schedule) == ["1", "1", "2", "2"]


def test_pit_bound_and_windows(cli, small):
    assert [cli(kind, small, "--out", kind).status for kind in ("pit", "bound", "windows")] == [0, 0, 0]

    assert [row["block"] for row in rows("pit/pit.csv")] == ["0", "1", "2", "3"]
    assert summary("bound")["lp_bound"] == pytest.approx(SMALL_LP_BOUND)
    windows = [(row["earliest"], row["latest"]) for row in rows("windows/windows.csv")]
    assert windows == [("1", "3")] * 3 + [("2", "3")]


def test_check_takes_a_results_folder_and_fails_a_bad_plan(cli, small):
    cli("plan", small, "--gap", 0, "--out", "ours")
    Path("theirs.csv").write_text("block,period\n3,0\n0,1\n")

    assert cli("check", small, "ours", "--out", "good").status == 0
    failed = cli("check", small, "theirs.csv", "--first-period", 0, "--out", "bad")

    assert summary("good")["npv"] == pytest.approx(SMALL_NPV)
    assert failed.status == 1 and "Violation" in failed.out
    assert summary("bad")["npv"] == pytest.approx(13 - 1 / 1.1)
    assert {violation["rule"] for violation in summary("bad")["violations"]} == {"slope"}


@pytest.mark.parametrize("command", ["plan", "bound"])
def test_an_impossible_study_exits_1_and_leaves_no_earlier_plan(cli, small, command):
    cli(command, small, "--out", "out")
    Path("out/mine.txt").write_text("the user's own")
    write_small(small.parent, SMALL_STUDY + "min = 300\n")

    done = cli(command, small, "--out", "out")

    found = summary("out")
    assert done.status == 1 and "destinations.mill.min" in done.out
    assert found["status"] == "infeasible" and not {"npv", "bound", "gap"} & found.keys()
    assert "destinations.mill.min" in {violation["rule"] for violation in found["violations"]}
    assert not Path("out/schedule.csv").exists() and Path("out/mine.txt").exists()


def test_minelib_with_its_prec_elsewhere(cli, shared_data):
    Path("alone.cpit").write_bytes((shared_data / "newman1/newman1.cpit").read_bytes())
    assert "no alone.prec beside it" in cli("bound", "alone.cpit").err

    assert cli("bound", "alone.cpit", "--prec", shared_data / "newman1/newman1.prec").status == 0

    found = summary("alone-bound")
    assert found["lp_bound"] == pytest.approx(24_486_184, rel=1e-6)
    assert (found["pit_blocks"], round(found["pit_value"])) == (1059, 26_086_899)


def test_example_init_and_validate(cli):
    assert cli("example", "copper", "mine").status == 0
    assert cli("init", "mine/blocks.csv", "--out", "studies/first.toml").status == 0

    assert "../mine/blocks.csv" in Path("studies/first.toml").read_text()
    assert "6,000,000" in cli("validate", "mine/study.toml").out
    assert cli("validate", "studies/first.toml").status == 0


def test_starting_points_never_replace_the_users_files(cli, small):
    for command in (
        ["example", "copper", small.parent],
        ["init", small.with_name("blocks.csv"), "--out", small],
    ):
        done = cli(*command)
        assert done.status == 2 and "FILE_EXISTS" in done.err
    assert small.read_text() == SMALL_STUDY


@pytest.mark.parametrize(
    ("study", "blocks", "words"),
    [
        (SMALL_STUDY.replace("angle", "angel"), SMALL_BLOCKS, ["study.toml, line 7", "angle"]),
        (SMALL_STUDY.replace("blocks.csv", "gone.csv"), SMALL_BLOCKS, ["gone.csv", "No such file"]),
        (SMALL_STUDY[:25], SMALL_BLOCKS, ["study.toml"]),
        (SMALL_STUDY, "", ["blocks.csv", "empty"]),
        (SMALL_STUDY, SMALL_BLOCKS.replace("13", "rich"), ["blocks.csv, line 5", "rich"]),
        (SMALL_STUDY, SMALL_BLOCKS.replace("13", "NaN"), ["blocks.csv, line 5", "value"]),
        (SMALL_STUDY, SMALL_BLOCKS + "5,5,15,100,-1\n", ["blocks.csv, line 6"]),
    ],
)
def test_bad_files_exit_2_with_the_place_and_cause(cli, tmp_path, study, blocks, words):
    done = cli("plan", write_small(tmp_path, study, blocks), "--out", "out")

    assert done.status == 2 and all(word in done.err for word in words), done.err
    assert "Traceback" not in done.err and not Path("out").exists()


@pytest.mark.parametrize(
    "options",
    [
        ["--gap", "5"],
        ["--gap", "nan"],
        ["--time-limit", "-1"],
        ["--work-limit", "inf"],
        ["--seed", "-1"],
        ["--priority", "101"],
        ["--server", "no-port"],
        ["--detach"],
        ["--prec", "small/blocks.csv"],
        ["--out", "small/blocks.csv/results"],
    ],
)
def test_bad_options_exit_2(cli, small, options):
    done = cli("plan", small, *options)
    assert done.status == 2 and done.err.startswith("error: ")


@pytest.mark.parametrize("name", ["nowhere.toml", "small", "small/blocks.csv"])
def test_an_input_that_is_no_study_exits_2(cli, small, name):
    done = cli("plan", name)
    assert done.status == 2 and name in done.err


def test_jobs_are_listed_fetched_and_deleted(cli, small):
    cli("pit", small, "--out", "first")
    job = summary("first")["job_id"]

    assert cli("jobs", "list").out.splitlines()[1].split()[::3] == [job, "pit"]
    assert "succeeded" in cli("jobs", "watch", job).out
    assert cli("jobs", "fetch", job, "--out", "again").status == 0
    assert Path("again/pit.csv").read_bytes() == Path("first/pit.csv").read_bytes()
    assert cli("jobs", "resume", job).status == 2
    assert cli("jobs", "delete", job).status == 0
    assert "JOB_NOT_FOUND" in cli("jobs", "fetch", job).err


def test_a_time_limit_gives_a_checked_plan_and_says_so(cli, copper):
    assert cli("plan", copper, "--gap", 0, "--time-limit", 0.01, "--out", "out").status == 0

    found = summary("out")
    assert (found["status"], found["stopped_by"]) == ("feasible", "time_limit")
    assert found["npv"] <= found["bound"]


def searching(copper, tmp_path):
    command = [*PITWISE, "plan", copper, "--gap", "0", "--out", tmp_path / "out"]
    process = Process(command, tmp_path / "log", environment(PITWISE_HOME=tmp_path / "home"))
    return process.wait_until(lambda: "NPV" in process.output())


def test_ctrl_c_keeps_the_best_plan(copper, tmp_path):
    with searching(copper, tmp_path) as process:
        process.send(signal.SIGINT)
        assert process.popen.wait(PATIENCE) == 0, process.output()

    found = summary(tmp_path / "out")
    assert found["stopped_by"] == "cancel" and 0 < found["npv"] <= found["bound"]


def test_the_job_of_a_killed_command_is_interrupted_and_can_be_resumed(copper, tmp_path):
    with searching(copper, tmp_path) as process:
        job = process.output().split()[1]
    settings = environment(PITWISE_HOME=tmp_path / "home", PITWISE_LEASE_SECONDS=3)

    assert "interrupted" in run(*PITWISE, "jobs", "watch", job, env=settings)
    resume = [*PITWISE, "jobs", "resume", job, "--out", tmp_path / "out"]
    with Process(resume, tmp_path / "log", settings) as process:
        process.wait_until(lambda: "NPV" in process.output())
        assert process.end(signal.SIGINT) == 0
    assert summary(tmp_path / "out")["job_id"] == job


def test_help_imports_no_slow_library():
    script = "import sys, pitwise_services.cli.main as cli; cli.build_parser(); print(*sys.modules)"
    assert not {"grpc", "numpy", "dbos", "pyarrow"} & set(run(sys.executable, "-c", script).split())
