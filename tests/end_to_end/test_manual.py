"""The manual works as it is written."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pitwise_services.cli.main import build_parser
from rig.mines import write_copper

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]


def blocks_of(page):
    """The language and the text of each block of code."""
    return re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def commands_in(text):
    """The arguments of each `pitwise` command."""
    found = re.findall(r"(?:^|&& )pitwise ([^&|\n]*)", text, re.MULTILINE)
    return [shlex.split(command, comments=True) for command in found]


def quickly(arguments):
    """A wide gap ends a search long before its time limit, and a work limit the design of stages."""
    return [*arguments, "--gap", "0.3", "--work-limit", "3"] if "--time-limit" in arguments else arguments


def run_python(page):
    names = {}
    exec("\n".join(code for language, code in blocks_of(page) if language == "python"), names)
    return names


def write_north():
    i, j, k = np.indices((10, 10, 6)).reshape(3, -1)
    cu = 1.5 * np.exp(-((i - 4) ** 2 + (j - 5) ** 2 + (k - 2) ** 2) / 8)
    centres = {"XC": 45010 + 20 * i, "YC": 71010 + 20 * j, "ZC": 1010 + 20 * k}
    rock = {"DENSITY": 2.7, "CU_PCT": cu.round(3), "ROCK": np.where(k == 5, "OX", "FR")}
    pd.DataFrame(centres | rock).to_csv("north.csv", index=False)


def test_the_first_study_runs(cli):
    write_north()
    for language, text in blocks_of("docs/first-study.md"):
        if language == "toml":
            Path(text.split()[1]).write_text(text)
        for arguments in commands_in(text):
            done = cli(*quickly(arguments))
            assert done.status == 0, (arguments, done.out, done.err)

    assert {page.parent.name for page in Path().glob("*/report.html")} == {
        *("north-shells", "north-plan", "practical-plan", "risks-sweep"),
        *("deep-transition", "year-2-shovels", "north-check"),
    }


def test_the_python_page_runs(cli):
    write_copper(Path("copper"))

    names = run_python("docs/python.md")

    assert names["plan"].npv > 0 and len(names["schedule"]) and Path("copper/plan/report.html").exists()
    assert [job.state for job in names["jobs"]] == ["succeeded"] * 3


def test_the_tutorial_runs_and_its_results_show_in_a_notebook(cli):
    names = run_python("docs/tutorial.md")

    plan, review = names["plan"], names["review"]
    assert f"{plan.npv:,.0f}" in plan._repr_html_() and "srcdoc=" in plan.report._repr_html_()
    assert plan.figures["Cumulative NPV"].data[0].y[-1] == pytest.approx(plan.npv)
    assert len(plan.figures) == plan.report.html.count('class="figure"') and names["sweep"].figures
    assert {breach["rule"] for breach in review.given_violations} == {"mining.max"}
    assert "In the plan given" in review._repr_html_() and not review.violations


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_parses_and_every_link_leads_somewhere(page):
    for _, text in blocks_of(page):
        for arguments in commands_in(text):
            build_parser().parse_args(arguments)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", words.lower()).replace(" ", "-") for words in headings]


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((docs/.*?)\)", (ROOT / "README.md").read_text(), re.MULTILINE)

    assert sorted(ROOT / name for name in listed) == sorted(ROOT.glob("docs/*.md"))
