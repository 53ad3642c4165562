"""Results replace only what Pitwise wrote."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest

import pitwise
from pitwise._client.result_names import RESULT_NAMES
from rig.mines import SMALL_STUDY, write_small

SCENARIO = '\n[[scenarios]]\nname = "Slow"\nmining.max = 100\n'


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def refused(cli, client):
    """Runs a command that has to be refused with no job run and no file changed, and gives its message."""

    def run(*arguments):
        before, newest = contents("."), next(client.jobs(), None)
        done = cli(*arguments)
        assert done.status == 2 and "FILE_EXISTS" in done.err, done.err
        assert contents(".") == before and repr(next(client.jobs(), None)) == repr(newest)
        return done.err

    return run


def test_a_model_named_like_a_result_is_safe_and_other_names_do_not_matter(cli, refused, small):
    (small.parent / "schedule.csv").write_text("mine")
    assert cli("pit", small, "--out", small.parent).status == 0
    assert "schedule.csv was not written by Pitwise" in refused("plan", small, "--out", small.parent)

    (small.parent / "blocks.csv").replace(small.parent / "pit.csv")
    small.write_text(SMALL_STUDY.replace("blocks.csv", "pit.csv"))
    assert "pit.csv is an input of this job" in refused("pit", small, "--out", small.parent)


def test_an_input_is_safe_even_if_pitwise_wrote_it(cli, client, refused, small):
    cli("plan", small, "--out", "plan")
    Path("alias").symlink_to("plan")
    for given, out in (("plan/schedule.csv", "plan"), ("plan", "alias"), ("alias", "plan")):
        assert "schedule.csv is an input" in refused("check", small, given, "--out", out)
    with pytest.raises(pitwise.InputError, match="is an input"):
        client.check(small, "plan").save("plan")

    small.write_text(SMALL_STUDY.replace("max = 200", "max = 400"))
    improved = client.check(small, "plan", improve=True)
    assert "is an input" in refused("jobs", "fetch", improved.job_id, "--out", "plan")


def test_an_edited_result_or_another_programs_summary_is_the_users(cli, refused, small):
    cli("pit", small, "--out", "out")
    Path("out/pit.csv").write_text("block\n0\n")
    assert "pit.csv has changed since" in refused("pit", small, "--out", "out")

    Path("out/summary.json").write_text(json.dumps({"kind": "pit", "files": ["pit.csv", "summary.json"]}))
    assert "was not written by Pitwise" in refused("validate", small, "--out", "out")


def test_nothing_is_written_through_a_link(cli, refused, small):
    cli("pit", small, "--out", "out")
    Path("out/pit.csv").rename("signed.csv")
    Path("out/pit.csv").symlink_to("../signed.csv")
    assert "is a link" in refused("pit", small, "--out", "out")

    Path("out/pit.csv").unlink()
    os.link("signed.csv", "out/pit.csv")
    signed = Path("signed.csv").read_bytes()
    write_small(small.parent, blocks="x,y,z,tonnes,value\n5,5,5,100,7\n")
    assert cli("pit", small, "--out", "out").status == 0
    assert Path("signed.csv").read_bytes() == signed != Path("out/pit.csv").read_bytes()


def test_jobs_of_several_kinds_share_a_folder(cli, small):
    for kind in ("plan", "pit", "windows", "shells", "plan", "windows"):
        assert cli(kind, small, "--out", "out").status == 0
        assert set(json.loads(Path("out/summary.json").read_text())["files"]) <= RESULT_NAMES[kind]
    assert Path("out/schedule.csv").exists()


def test_a_sweep_minds_its_subfolders(cli, refused, small):
    small.write_text(SMALL_STUDY + SCENARIO)
    assert cli("sweep", small, "--out", "out").status == 0
    base, slow = sorted(Path("out/scenarios").iterdir())
    assert cli("pit", small, "--out", base).status == 0
    (slow / "notes.txt").write_text("mine")

    shutil.move(slow, "kept")
    slow.symlink_to(Path("kept").absolute())
    assert "is a link" in refused("sweep", small, "--out", "out")
    slow.unlink()
    shutil.move("kept", slow)

    small.write_text(SMALL_STUDY)
    assert cli("sweep", small, "--out", "out").status == 0
    assert [path.name for path in slow.iterdir()] == ["notes.txt"]
    (base / "schedule.csv").write_text("mine")
    assert "schedule.csv has changed" in refused("sweep", small, "--out", "out")


def test_results_with_no_hashes_are_known_by_their_names_and_dates(cli, refused, small):
    def as_released():
        summary = json.loads(Path("out/summary.json").read_text())
        del summary["sha256"]
        Path("out/summary.json").write_text(json.dumps(summary))

    cli("pit", small, "--out", "out")
    as_released()
    Path("out/pit.csv").write_text("as another version wrote it")
    assert cli("pit", small, "--out", "out").status == 0

    as_released()
    tomorrow = Path("out/summary.json").stat().st_mtime + 86_400
    os.utime("out/pit.csv", (tomorrow, tomorrow))
    assert "has changed" in refused("pit", small, "--out", "out")


def test_a_save_that_was_cut_short_can_be_written_over(cli, client, small, monkeypatch):
    result, copy = client.pit(small), shutil.copyfile

    def copy_until_full(source, target):
        if source.name == "report.html":
            raise OSError(28, "No space left on device")
        copy(source, target)

    with monkeypatch.context() as full, pytest.raises(pitwise.InputError, match="No space"):
        full.setattr(shutil, "copyfile", copy_until_full)
        result.save("out")

    assert cli("pit", small, "--out", "out").status == 0
    assert sorted(os.listdir("out")) == sorted(result.files)


def test_every_file_in_the_manual_is_checked_for():
    manual = (Path(__file__).parents[2] / "docs/results.md").read_text()
    first_cells = " ".join(re.findall(r"^\| (`[^|]*) \|", manual, re.MULTILINE))

    assert set(re.findall(r"`(\w+\.(?:csv|dxf|xlsx|html))`", first_cells)) <= set().union(
        *RESULT_NAMES.values()
    )
