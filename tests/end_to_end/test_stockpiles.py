import json

import pytest

from stockpiles.test_worked_example import FLEET, PILE, TWO_BENCHES, study


@pytest.mark.parametrize("reclaim", ["mixed", "by-block"])
def test_a_plan_with_a_pile_and_trucks_is_checked_from_its_folder(cli, tmp_path, reclaim):
    more = f'{PILE}reclaim = "{reclaim}"\nopening = {{ tonnes = 50, cu = 0.9 }}\n{FLEET}'
    text = '[blocks]\nfile = "blocks.csv"\nsize = [10, 10, 10]' + study(more, plant=100, tail=2)
    (tmp_path / "study.toml").write_text(text)
    (tmp_path / "blocks.csv").write_text(TWO_BENCHES)
    assert cli("plan", "study.toml", "--out", "plan").status == 0
    assert cli("check", "study.toml", "plan", "--out", "check").status == 0
    planned, checked = (
        json.loads((tmp_path / out / "summary.json").read_text()) for out in ("plan", "check")
    )
    assert checked["npv"] == pytest.approx(planned["npv"])
    assert (tmp_path / "plan/reclaim.csv").read_text().startswith("period,stockpile,destination,tonnes")
    assert (tmp_path / "plan/fleet.csv").read_text() == (tmp_path / "check/fleet.csv").read_text()
    page = (tmp_path / "plan/report.html").read_text()
    assert "Level of rom" in page
    assert "Fleet: trucks" in page
