import re
from pathlib import Path

from rig.mines import write_copper

PAGE = Path(__file__).parents[2] / "docs/python.md"


def test_the_python_page_runs(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_copper(tmp_path / "copper")
    names = {}

    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)), names)

    assert names["plan"].npv > 0 and len(names["schedule"]) and Path("copper/plan/report.html").exists()
    assert [job.state for job in names["jobs"]] == ["succeeded"] * 3
