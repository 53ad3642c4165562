import json
import math
import shutil

import pandas as pd
import pytest

import pitwise
from caving.mines import random_mine
from caving.oracle import best_of_all
from pitwise_solver.caving import sharing
from pitwise_solver.transition import solving

PLANT = '[cave.plant]\nwhere = "cu > 0"    # the rest of a column is drawn, but not processed\n'
SHARED = [
    (
        PLANT + "cost = 5\nrecovery = { cu = 0.8 }",
        'feeds = "plant"\n[limits.pit_ore]\nto = "plant"\nmax = 200',
    ),
    ("recovery = { cu = 0.8 }\nmax = 200", "recovery = { cu = 0.8 }\nmax = 300"),
]
NO_FLOORS = {"drawn": (0, 300), "feed": (0, 300), "grade": (0, 100), "open_all": False}


@pytest.fixture
def worked(shared_data, tmp_path):
    """The worked example's study, with each (old, new) replaced."""

    def write(*changes):
        shutil.copyfile(shared_data / "examples/transition/blocks.csv", tmp_path / "blocks.csv")
        text = (shared_data / "examples/transition/study.toml").read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return write


def test_the_worked_example_from_the_command_line(cli, worked, tmp_path):
    ran = cli("transition", worked(), "--out", "out")

    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (ran.status, summary["status"], summary["cave_level"]) == (0, "optimal", 0)
    assert (summary["npv"], summary["bound"]) == pytest.approx((14778.5124, 14778.5124))
    assert (summary["pit_alone_npv"], summary["cave_alone_npv"]) == pytest.approx((6139.7446, 9059.5041))
    draws, levels, cash = (pd.read_csv(tmp_path / f"out/{n}.csv") for n in ("draws", "levels", "cashflow"))
    assert draws[["x", "period"]].values.tolist() == [[5, 1], [5, 2], [15, 2], [15, 3], [25, 3]]
    assert draws.tonnes.tolist() == pytest.approx([120, 80, 120, 80, 120])
    both = levels[levels.option == "pit and cave"]
    assert both.status.tolist() == ["chosen", "skipped"] and both.bound.iloc[1] > 5378.963
    assert cash.discounted_cash.sum() == pytest.approx(summary["npv"])
    reserves, periods = (pd.read_csv(tmp_path / f"out/{n}.csv") for n in ("reserves", "periods"))
    assert reserves.ore_tonnes[reserves.pit == "cave"].sum() == pytest.approx(draws.tonnes.sum())
    assert reserves.cu_recovered.sum() == pytest.approx(periods.cu_metal.sum())
    assert pd.read_csv(tmp_path / "out/footprint.csv").value.tolist() == pytest.approx([4200, 6200, 3200])


@pytest.mark.parametrize(
    ("changes", "key", "expected"),
    [
        ([("[0, 10]", "[10]")], "cave_alone_npv", 4724.4177 - 800),
        ([("[0, 10]", "[10]")], "pit_and_cave_npv", 5378.9632),
        ([("[0, 10]", "[10]")], "npv", 6139.7446),
        ([("together", "pit-first")], "pit_and_cave_npv", 9059.5041),
        ([("together", "pit-first")], "npv", 9059.5041),
        (SHARED, "npv", 14223.8918),
        ([("min = 40, max = 120", "min = 40")], "cave_alone_npv", 11346.3561 - 1000),
    ],
)
def test_the_other_rows_of_the_worked_example(client, worked, changes, key, expected):
    assert client.transition(worked(*changes)).summary[key] == pytest.approx(expected)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(("seed", "order"), [(1, "together"), (9, "pit-first")])
def test_the_choice_is_that_of_one_whole_program(client, tmp_path, seed, order, shared):
    mine = random_mine(seed, (5, 1, 3), levels=(0, 10), advance=(90, 270), order=order, shared=shared)

    found = client.transition(mine.write(tmp_path), gap=0)

    assert (found.status, found.npv) == ("optimal", pytest.approx(best_of_all(mine)))


@pytest.mark.parametrize("seed", [1, 4, 5])
def test_a_plant_shared_by_cuts_is_still_bounded(client, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(sharing, "TINY", -1)
    mine = random_mine(seed, (5, 1, 4), shared=True, open_all=False)

    found = client.transition(mine.write(tmp_path), work_limit=0.2)

    assert 0.8 * found.bound < found.npv - 1e-3 <= best_of_all(mine) <= found.bound + 1e-3 < math.inf


def test_the_pit_keeps_its_stockpile_and_trucks_and_each_is_priced(client, worked):
    options = """
        [stockpiles.low]
        feeds = "plant"
        cost = 1
        [fleet.trucks]
        use = 0.005
        hours = 1
        price = 100
        [cave]
    """
    tight = ("recovery = { cu = 0.8 }\nmax = 200", "recovery = { cu = 0.8 }\nmax = 100")

    def npv(text):
        return client.transition(worked(tight, ("[cave]", text), ("[0, 10]", "[0]")), gap=1e-5)

    full = npv(options)
    no_pile, no_trucks = npv(options[options.index("[fleet") :]), npv(options.split("[fleet")[0] + "[cave]")

    worth = {row["option"]: row["worth"] for row in full.table("options").to_pylist()}
    assert {"reclaim.csv", "fleet.csv"} <= set(full.files)
    assert worth["stockpiles"] == pytest.approx(full.npv - no_pile.npv) and worth["stockpiles"] > 0
    assert (
        worth["truck purchases"] == pytest.approx(full.npv - no_trucks.npv) and worth["truck purchases"] < 0
    )
    assert worth["development cost"] == -1000


def test_a_level_with_no_paying_column_is_reported(client, worked):
    found = client.transition(worked(("cost = 4", "cost = 26")))

    assert "The cave level at 10 has no paying column." in found.warnings
    assert found.levels["status"].to_pylist().count("no paying column") == 2
    assert (found.cave_level, found.npv) == (None, pytest.approx(6139.7446))


def test_limits_that_no_option_meets_are_infeasible(client, worked):
    found = client.transition(worked(("max = 300", "min = 900"), ("life = 2", "life = 1\nmin = 150")))

    assert (found.status, found.npv) == ("infeasible", None)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[0, 10]", "[0, 50]", "cave.levels: 50 is outside the block model, which spans elevations 0 to 50"),
        ("[0, 10]", "[-10]", "cave.levels: -10 is outside"),
        ("[0, 10]", "[]", "cave.levels: found"),
        ("min = 40", "min = 130", "cave.draw.min: is 130 t a period, above cave.draw.max of 120"),
        ("{ max = 1 }", "{ min = 2, max = 1 }", "cave.new.min: is 2 in period 1, above"),
        ("active = 2", "active = 1.5", "a whole number of drawpoints"),
        ('order = "together"', "", "cave.order: is missing"),
        ("spacing = 10", "spacing = 4", "cave.spacing: 4 m is less than one block"),
        ("life = 2", 'feeds = "plant"', "needs one plant"),
        ("life = 2", "lives = 2", "unknown key"),
        ("cost = 4", 'cost = "depth"', 'cave.cost: blocks.csv has no column "depth"'),
    ],
)
def test_bad_input_is_refused_by_name(client, worked, old, new, words):
    with pytest.raises(pitwise.InputError) as refused:
        client.transition(worked((old, new)))

    assert words in str(refused.value)


def test_validate_checks_the_cave_too(client, worked):
    assert "level 10: columns up to 30, the pit above 40" in client.validate(worked()).message
    with pytest.raises(pitwise.InputError, match="50 is outside the block model"):
        client.validate(worked(("[0, 10]", "[50]")))


@pytest.mark.parametrize("shared", [False, True])
def test_a_pit_by_bench_and_phase_with_a_pile_and_a_tail(client, worked, shared):
    pit = '[schedule]\nby = "bench-phase"\n[stockpiles.low]\nfeeds = "plant"\n[cave]'
    changes = [("[cave]", pit), ("periods = 3", "periods = 3\ntail = 1"), *(SHARED if shared else ())]

    found = client.transition(worked(*changes), work_limit=0.3)

    assert found.cave_level == 0 and 14000 < found.npv <= found.bound
    assert {"phases.csv", "reclaim.csv"} <= set(found.files) and max(found.draws["period"].to_pylist()) == 3


@pytest.mark.parametrize("shared", [False, True])
def test_the_pit_keeps_its_mining_width(client, tmp_path, shared):
    study = random_mine(3, (5, 1, 5), shared=shared, new=(0, 2), **NO_FLOORS).write(tmp_path)
    study.write_text(study.read_text().replace("cost = 2,", "cost = 2, width = [2, 1], width_target = 1,"))

    found = client.transition(study, work_limit=0.3)

    assert (found.summary["choice"], found.summary["width_satisfied"]) == ("pit and cave", 1)


def test_with_no_time_it_stops_at_its_first_plan(client, tmp_path):
    mine = random_mine(
        9, (5, 2, 3), levels=(0, 10), advance=(0, 90), order="pit-first", new=(0, 2), **NO_FLOORS
    )

    found = client.transition(mine.write(tmp_path), time_limit=0.01)

    planned = [npv for npv in found.levels["npv"].to_pylist() if npv is not None]
    assert planned == [pytest.approx(found.npv)]
    assert found.stopped_by == "time_limit" and "not reached" in found.levels["status"].to_pylist()


def test_ground_that_must_be_mined_rules_out_the_cave_alone(client, worked):
    area = '[areas.road]\nwhere = "z > 40 and x < 10"\nlatest = 1\n[cave]'

    found = client.transition(worked(("together", "pit-first"), ("[cave]", area)))

    levels = found.levels.to_pandas()
    assert set(levels[levels.option == "cave alone"].status) == {"infeasible"}
    assert found.table("schedule").to_pandas().query("z > 40 and x < 10").period.tolist() == [1]


def test_one_pit_keeps_one_design_through_its_bounds_and_its_plan(client, worked, monkeypatch):
    design, formulate, designs, stated = solving.design_pushbacks, solving.formulate, [], []
    monkeypatch.setattr(solving, "design_pushbacks", lambda *a: designs.append(a) or design(*a))
    monkeypatch.setattr(solving, "formulate", lambda *a: stated.append(a) or formulate(*a))
    changes = [("[cave]", '[schedule]\nby = "bench-phase"\n[cave]'), ("[0, 10]", "[0]"), *SHARED]

    found = client.transition(worked(*changes), work_limit=0.3)

    # One for the pit with no pillar, and one for the pit above the level.
    assert found.cave_level == 0 and len(designs) == 2 < len(stated)


def test_a_study_with_no_cave_is_refused(cli, copper):
    ran = cli("transition", copper)

    assert ran.status == 2 and "needs a study with a [cave] table" in ran.err


def test_on_the_shipped_example_pit_and_cave_beat_either_alone(cli, client, tmp_path):
    assert cli("example", "deep-porphyry", "deep").status == 0

    found = client.transition(tmp_path / "deep/study.toml", gap=0.05)

    bounds = found.levels.to_pandas().groupby("option").bound.max()
    assert found.summary["choice"] == "pit and cave" and found.gap <= 0.05
    assert found.npv > max(bounds["pit alone"], bounds["cave alone"])
    assert found.limits.to_pandas().query("name == 'cave'").shadow_price.sum() > 0
    assert b"NPV by level" in found.read("report.html")
