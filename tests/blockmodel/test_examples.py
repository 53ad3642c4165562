import pandas as pd
import pytest

import pitwise
from blockmodel.imports import refusal
from pitwise_core.mine.valuing import value_blocks
from pitwise_core.study import parse_study
from pitwise_services.blockmodel.examples import EXAMPLES, example_files
from pitwise_services.blockmodel.importing import import_blocks
from pitwise_solver.graph.pit import ultimate_pit


def pit(name, old="", new=""):
    files = example_files(name)
    study = parse_study(files["study.toml"].decode().replace(old, new), "study.toml")
    model = import_blocks(study, files)
    assert model.warnings == ()
    return ultimate_pit(study, model, value_blocks(study, model))


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_has_a_small_pit_clear_of_the_sides(name):
    found = pit(name)
    assert 2000 < len(found.blocks) < 5000
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("old", "new"),
    [("mine = false", "earliest = 1"), ("(1, 2)", "(1, 2, 3)"), ("OXIDE = 42", "OXIDE = 48")],
    ids=["lease", "inferred rock", "zone slope"],
)
def test_each_rule_of_copper_gold_costs_something(old, new):
    assert pit("copper-gold", old, new).value > 1.0001 * pit("copper-gold").value


def test_copper_gold_is_planned_with_a_pre_strip_and_its_limits_reached(tmp_path, monkeypatch):
    monkeypatch.setenv("PITWISE_HOME", str(tmp_path / "home"))
    for name, content in example_files("copper-gold").items():
        (tmp_path / name).write_bytes(content)

    with pitwise.connect() as client:
        plan = client.plan(tmp_path / "study.toml", gap=0.05)
        plan.save(tmp_path / "out")

    limits = pd.read_csv(tmp_path / "out/limits.csv").pivot(index="period", columns="name", values="value")
    assert plan.gap <= 0.05
    assert limits["mining"][1] > 1e6
    assert limits["destinations.mill"][:4].tolist() == pytest.approx([0, 3e6, 4.5e6, 6e6], rel=0.1)
    assert limits["destinations.mill.grade.AS"].max() == pytest.approx(200, rel=0.01)


def test_an_unknown_example_lists_the_known():
    assert 'Did you mean "copper"' in refusal(example_files, "coper")
