"""Drawn stages through the commands: designed, planned, checked from their files, and swept."""

import csv
import json

import ezdxf
import numpy as np
import pytest

from design.deposits import DESIGN, ECONOMICS, Cone, blocks

CONES = [Cone("East/1", 130, 150, floor=20, radius=40), Cone("=West", 180, 150, floor=10, radius=40)]


@pytest.fixture
def study(tmp_path):
    def write(pushbacks, design=DESIGN):
        (tmp_path / "blocks.csv").write_text(blocks(CONES, shape=(32, 30, 5)))
        text = ECONOMICS.replace("cost = 2", "cost = 2\nmax = 1e6")
        path = tmp_path / "study.toml"
        path.write_text(f'[blocks]\nfile = "blocks.csv"\n{text}[pushbacks]\n{pushbacks}\n{design}')
        return path

    return write


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_dxf_holds_each_stage_on_its_own_layers(client, study, tmp_path):
    found = client.design(study('column = "stage"\nafter = { "=West" = ["East/1"] }'))
    found.save(tmp_path / "out")

    document = ezdxf.readfile(tmp_path / "out/design.dxf")
    kinds = ("TOES", "CRESTS", "RAMP_EDGES", "RAMP_CENTRE", "SURFACE")
    space = document.modelspace()
    assert not document.audit().has_errors
    assert {entity.dxf.layer for entity in space} == {
        f"{name}_{kind}" for name in ("East_1", "_West") for kind in kinds
    }
    (centre,) = space.query('POLYLINE[layer=="East_1_RAMP_CENTRE"]')
    written = [
        [row[axis] for axis in "xyz"] for row in found.ramps.to_pylist() if row["pushback"] == "East/1"
    ]
    assert np.allclose([tuple(point) for point in centre.points()], written)
    assert found.design.column_names == [
        "pushback",
        *(f"{kind}_{name}" for kind in ("shell", "design") for name in ("tonnes", "ore", "value")),
    ]


def test_a_plan_keeps_to_the_drawn_stages_and_is_checked_from_its_files(cli, study, tmp_path):
    path, out = study("count = 2\nwidth = 3"), tmp_path / "plan"
    assert cli("plan", path, "--work-limit", 1, "--out", out).status == 0

    stage = {row["block"]: row["pushback"] for row in rows(out / "shells.csv") if row["pushback"]}
    assert all(stage[row["block"]] == row["pushback"] for row in rows(out / "schedule.csv"))
    assert sum(float(row["design_tonnes"]) for row in rows(out / "design.csv")) == 2500 * len(stage)
    assert cli("check", path, out, "--out", "same").status == 0
    npvs = [json.loads((folder / "summary.json").read_text())["npv"] for folder in (out, tmp_path / "same")]
    assert npvs[0] == pytest.approx(npvs[1]) and npvs[0] > 0

    alone = cli("check", path, out / "planned_blocks.csv", "--work-limit", 0.1, "--out", "alone")
    assert "check its results folder" in alone.err

    lines = (out / "ramps.csv").read_text().splitlines()
    (out / "ramps.csv").write_text("\n".join(lines[:4] + lines[8:]))
    broken = cli("check", path, out, "--out", "broken")
    assert broken.status == 1 and "has a gap of" in broken.out


def test_a_sweep_draws_each_scenario_or_holds_the_base(client, study):
    wider = DESIGN + '[[scenarios]]\nname = "wide"\ndesign.ramp.width = 22'
    path = study("count = 1\nwidth = 3", wider)

    drawn, held = (
        client.sweep(path, hold=hold, work_limit=0.3).scenarios.to_pydict() for hold in (None, "design")
    )

    assert 0 < drawn["npv"][1] < drawn["npv"][0]
    assert held["status"][1] == "infeasible"


def test_drawn_stages_that_allow_no_plan_do_not_make_the_study_infeasible(client, study):
    # Only ore that the ramp leaves behind could fill the mill.
    path = study("count = 1\nwidth = 3")
    drawn = client.design(path, work_limit=0.3).design.to_pydict()
    assert drawn["design_ore"][0] < drawn["shell_ore"][0]
    floor = (drawn["design_ore"][0] + drawn["shell_ore"][0]) / 8
    path.write_text(path.read_text().replace("cost = 10", f"cost = 10\nmin = {floor}\nwhere = 'cu > 0'"))
    path.write_text(path.read_text().replace("max = 1e6", ""))

    assert client.plan(path, work_limit=0.3).status != "infeasible"


def test_design_needs_its_table(cli, study):
    refused = cli("design", study("count = 1", "[slope]\nangle = 45"))

    assert refused.status == 2 and "takes a study with a [design] table" in refused.err
