import json
import re

from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.ranking import Case, ranking_text, scenarios_table
from pitwise_services.report.sweep_report import sweep_report

HOSTILE = "</script><img src=x onerror=alert(1)>"


def case(name, npv=None, bound=None, changes=(), **levels):
    summary = {"status": "failed", "stopped_by": "", "bound_assumes": [], "message": "", "files": []}
    if npv is not None:
        summary |= {"status": "feasible", "npv": npv, "bound": bound or npv}
    return Case(name, levels, dict.fromkeys(changes, "x 2"), summary)


def page(*cases):
    job = JobFacts("sweep", "study.toml", {"warnings": []}, "", "", 0)
    return sweep_report(list(cases), job).decode()


def swings(html, title):
    """Each row's loss and gain, from the top."""
    figure = json.loads(re.search(rf'<figcaption>{title}.*?class="figure">(.*?)</script>', html)[1])
    return list(
        zip(figure["layout"]["yaxis"]["ticktext"], *(bars["x"] for bars in figure["data"]), strict=True)
    )


def test_only_ranges_that_overlap_are_not_separated():
    cases = [
        case("base", 100, 103),
        case("lost"),
        case("a", 102, 106),
        case("b", 105, 107),
        case("c", 90, 99),
    ]

    rows = scenarios_table(cases).select(["rank", "scenario", "npv_change", "not_separated_from"]).to_pylist()

    assert [tuple(row.values()) for row in rows] == [
        (1, "b", 5, "a"),
        (2, "a", 2, "b; base"),
        (3, "base", 0, "a"),
        (4, "c", -10, None),
        (None, "lost", None, None),
    ]
    assert "not separated from 1; 3" in ranking_text(cases)


def test_the_tornado_puts_the_widest_input_first_and_leaves_out_combinations():
    html = page(
        case("base", 100),
        case("dear", 95, changes=["cost"]),
        case("low", 70, changes=["price"]),
        case("high", 120, changes=["price"]),
        case("both", 60, changes=["price", "cost"]),
    )

    assert swings(html, "Change in NPV") == [("price", -30, 20), ("cost", -5, 0)]


def test_crossed_groups_show_their_average_effects():
    npvs = {("a", "x"): 10, ("a", "y"): 12, ("b", "x"): 20, ("b", "y"): 26}
    crossed = [case(one + two, npv, first=one, second=two) for (one, two), npv in npvs.items()]

    assert swings(page(case("base", 15), *crossed), "Average effect") == [("first", -6, 6), ("second", -2, 2)]


def test_names_stay_text_and_a_sweep_with_no_plan_says_so():
    assert "<img src=x" not in page(case("base", 1), case(HOSTILE, 2, changes=[HOSTILE]))
    assert "No scenario has a plan" in page(case("base"), case("a"))
