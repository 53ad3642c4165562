"""The command and the client call, through the embedded services."""

import csv
import json

import pytest

import pitwise
from pitwise_services.cli.main import main
from pitwise_services.shovel.reading import from_files, read_case
from shovel.cases import TABLES, files, folder_files, message


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("PITWISE_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)


def written(folder, contents):
    folder.mkdir()
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    return str(folder)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_rankings_are_compared_in_one_call(tmp_path):
    odd = {name: text.replace("\nA,", "\n=<b>A</script>,") for name, text in TABLES.items()}
    folder = written(tmp_path / "month", files(odd))

    assert main(["shovels", folder, "--rank", "dP,dW", "--rank", "dO,dW", "--out", "out"]) == 0

    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["status"] == "optimal"
    assert [(o["name"], o["value"], o["bound"]) for o in summary["objectives"]] == [
        ("dP", 0, 0),
        ("dW", 9, 9),
    ]
    assert summary["compliance"]["waste"] == pytest.approx(1200 / 21, abs=1e-3)
    assert [o["value"] for o in summary["rankings"][1]["objectives"]] == [4, 12]
    tasks = rows(tmp_path / "out/assignments-2.csv")
    assert sum(float(task["tonnes_kt"]) for task in tasks if task["material"] == "waste") == pytest.approx(9)
    assert {task["shovel"] for task in tasks} == {"'=<b>A</script>", "B"}
    assert [row["ranking"] for row in rows(tmp_path / "out/rankings.csv")] == ["dP, then dW", "dO, then dW"]
    assert "<b>A</script>" not in (tmp_path / "out/report.html").read_text()


def test_a_case_as_a_message():
    stated = message()
    stated.timing = "period"

    with pitwise.connect() as client:
        result = client.shovels(stated)

    assert [objective["value"] for objective in result.objectives] == [0, 8.5]
    assert result.compliance["plant"] == 100
    assert result.assignments["start_h"].null_count == len(result.assignments)


def test_a_simulation_through_the_command_and_as_a_message(tmp_path, capsys):
    fleet = TABLES["shovels"].replace("\nA,", "\n<i>A,").splitlines()
    more = (",mtbf_h,mttr_h,throughput_cv", ",16,4,0.2", ",,0,0")
    folder = written(tmp_path / "month", files({"shovels": "\n".join(map(str.__add__, fleet, more))}))
    stated = message()
    stated.shovels[0].MergeFrom(type(stated.shovels[0])(mtbf_h=16, mttr_h=4, throughput_cv=0.2))
    stated.shovels[1].MergeFrom(type(stated.shovels[0])(mttr_h=0, throughput_cv=0))
    ranked = ["--rank", "dP,dW", "--rank", "dO,dW"]

    assert main(["shovels", folder, *ranked, "--simulate", "400", "--out", "out"]) == 0
    with pitwise.connect() as client:
        result = client.shovels(stated, rankings=["dP,dW", "dO,dW"], simulate=400)

    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert result.compliance_p10 == summary["compliance_p10"] == summary["rankings"][0]["compliance_p10"]
    assert result.compliance_p10["plant"] < result.compliance_p50["plant"] <= result.compliance_p90["plant"]
    assert summary["availability"] == pytest.approx({"<i>A": 80, "B": 100}, abs=2)
    assert (summary["simulated_runs"], len(summary["rankings"]), len(result.table("runs"))) == (400, 2, 800)
    assert [row["shovel"] for row in rows(tmp_path / "out/shovel_risk.csv")] == ["<i>A", "B"] * 2
    assert "Shovel <i>A costs the most" in capsys.readouterr().out
    report = (tmp_path / "out/report.html").read_text()
    assert "Shovel &lt;i&gt;A costs the most" in report and "<i>A" not in report
    assert main(["shovels", folder, "--simulate", "0"]) == 2
    assert "simulate: found 0, expected 1 to 100,000 runs" in capsys.readouterr().err


def test_bad_input_exits_with_2(tmp_path, capsys):
    folder = written(tmp_path / "month", files({"precedences": "before,after\nN,X"}))

    assert main(["shovels", folder]) == 2
    assert 'precedences.csv, line 2, column "after": "X" is unknown' in capsys.readouterr().err


def test_the_example_meets_its_targets(tmp_path):
    assert main(["example", "shovels", "month"]) == 0
    assert main(["shovels", "month", "--out", "out"]) == 0

    assert json.loads((tmp_path / "out/summary.json").read_text())["status"] == "optimal"


STUDY = b"""
blocks = { file = "blocks.csv", size = [200, 200, 10] }
slope = { pattern = "1-5" }
horizon = { periods = 2, discount_rate = 0.1, years_per_period = 0.2 }
products.cu = { grade = "cu", unit = "%", price = "8000 USD/t" }
mining = { cost = 2 }
destinations.mill = { cost = 9, recovery = { cu = 0.9 }, max = 30000 }
destinations.waste = {}
"""


def test_a_case_from_one_period_of_a_plan(tmp_path, capsys):
    """Two benches of four 6 kt blocks in a row. Period 1 takes the top bench and the two western ores."""
    blocks = [(100 + 200 * i, z, cu) for i in range(4) for z, cu in ((15, 0), (5, 1 + i))]
    contents = {
        "study.toml": STUDY,
        "blocks.csv": "\n".join(
            ["x,y,z,tonnes,cu", *(f"{x},100,{z},6000,{cu}" for x, z, cu in blocks)]
        ).encode(),
        "plan.csv": "\n".join(
            ["x,y,z,period", *(f"{x},100,{z},{2 if cu > 2 else 1}" for x, z, cu in blocks)]
        ).encode(),
    }
    written(tmp_path / "mine", contents)
    assert main(["check", "mine/study.toml", "mine/plan.csv", "--out", "plan"]) == 0

    assert main(["shovels", "month", "--from-plan", "plan", "--period", "1"]) == 0

    stated = read_case(from_files("case.toml", folder_files(tmp_path / "month")))
    assert {
        face.name: (face.waste_kt, face.ore_kt, face.grades, set(face.after)) for face in stated.faces
    } == {
        "west_15": (12, 0, {}, set()),
        "east_15": (12, 0, {}, set()),
        "west_5": (0, 12, {"cu": 1.5}, {"west_15", "east_15"}),
    }
    assert (stated.plant_target_kt, stated.waste_target_kt, sum(stated.period_hours)) == pytest.approx(
        (12, 24, 73 * 24)
    )
    assert sum(stated.plants[0].capacity_kt) == pytest.approx(30)
    assert stated.plants[0].grades["cu"].target == 1.5
    assert stated.warnings == ()
    assert main(["shovels", "other", "--from-plan", "plan", "--period", "3"]) == 2
    assert "It mines in periods 1, 2" in capsys.readouterr().err
    with pitwise.connect() as client:
        case = client.shovel_case("plan", period=1)
    assert {name: case.read(name) for name in case.files[:-1]} == folder_files(tmp_path / "month")


def test_a_plans_stockpile_is_a_pile_of_the_case_and_not_a_plant(tmp_path, capsys):
    """Each period mines two 6 kt blocks. Period 2 adds 1% rock to the 0.5% of period 1."""
    blocks = [(100, 2, 1, "mill"), (300, 0.5, 1, "low"), (500, 3, 2, "mill"), (700, 1, 2, "low")]
    contents = {
        "study.toml": STUDY + b'stockpiles.low = { feeds = "mill", cost = 1 }\n',
        "blocks.csv": "\n".join(
            ["x,y,z,tonnes,cu", *(f"{x},100,5,6000,{cu}" for x, cu, _, _ in blocks)]
        ).encode(),
        "plan.csv": "\n".join(
            ["x,y,z,period,destination", *(f"{x},100,5,{t},{to}" for x, _, t, to in blocks)]
        ).encode(),
    }
    written(tmp_path / "mine", contents)
    assert main(["check", "mine/study.toml", "mine/plan.csv", "--out", "plan"]) == 0

    assert main(["shovels", "year 2", "--from-plan", "plan", "--period", "2"]) == 0

    assert "Next: pitwise shovels 'year 2'" in capsys.readouterr().out
    stated = read_case(from_files("case.toml", folder_files(tmp_path / "year 2")))
    assert [plant.name for plant in stated.plants] == ["mill"]
    assert [(face.is_pile, face.ore_kt, face.grades["cu"], face.destinations) for face in stated.faces] == [
        (False, 6, 3, ("mill",)),
        (False, 6, 1, ("low",)),
        (True, 6, 0.75, ("mill",)),
    ]
    assert (stated.plant_target_kt, stated.bands["cu"]) == pytest.approx((6, 0.25), abs=1e-4)
    assert stated.warnings == ()
