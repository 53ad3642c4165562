"""Tax, closure and conflicts, through the client."""

import shutil

import pytest

from rig.mines import SMALL_BLOCKS, SMALL_STUDY, write_small


def test_a_transition_pays_closure_and_tax_on_both_mines(client, shared_data, tmp_path):
    shutil.copyfile(shared_data / "examples/transition/blocks.csv", tmp_path / "blocks.csv")
    text = (shared_data / "examples/transition/study.toml").read_text()
    (tmp_path / "study.toml").write_text(text + "\n[finance]\ntax = 0.25\nclosure = 1000\n")

    result = client.transition(tmp_path / "study.toml")

    *working, closing = result.table("cashflow").to_pylist()
    assert result.npv == pytest.approx(14778.5124 - 1000 * 1.1**-4) and closing["cash"] == -1000
    assert sum(row["tax"] for row in working) == pytest.approx(0.25 * sum(row["cash"] for row in working))
    assert result.npv_after_tax == pytest.approx(
        result.npv - sum(row["tax"] * row["discount_factor"] for row in working)
    )


def test_a_value_suggested_for_stages_gives_a_plan_when_typed_in(client, tmp_path):
    stages = 'schedule.by = "bench-phase"\npushbacks = { column = "stage", advance = "5 m/y" }\n'
    staged = stages + SMALL_STUDY + "min = 180\n"
    blocks = SMALL_BLOCKS.replace("\n", ",1\n").replace("value,1", "value,stage")

    refused = client.plan(write_small(tmp_path, staged, blocks))

    ways = {each["limit"]: each["would_work"] for each in refused.conflicts}
    assert refused.status == "infeasible" and set(ways) == {"pushbacks.advance", "destinations.mill.min"}
    assert ways["pushbacks.advance"] in refused.report.html
    for stated, key in (('"5 m/y"', "pushbacks.advance"), ("180", "destinations.mill.min")):
        assert (
            client.plan(write_small(tmp_path, staged.replace(stated, f'"{ways[key]}"'), blocks)).npv
            is not None
        )
