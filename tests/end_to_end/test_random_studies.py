"""A few of the random studies, through the client and the files that it saves."""

import pytest

from whole_study.cases import random_case
from whole_study.oracle import Oracle


@pytest.mark.parametrize("seed", [31, 33, 38])
def test_a_saved_plan_is_the_best_and_passes_a_check(client, tmp_path, seed):
    case = random_case(seed)
    (tmp_path / "study.toml").write_text(case.toml)
    (tmp_path / "blocks.csv").write_text(case.csv)

    plan = client.plan(tmp_path / "study.toml", gap=0)
    plan.save(tmp_path / "plan")
    checked = client.check(tmp_path / "study.toml", tmp_path / "plan")

    assert (plan.status, checked.status) == ("optimal", "feasible")
    assert [plan.npv, checked.npv] == pytest.approx([Oracle(case).best().npv] * 2, abs=0.05)
