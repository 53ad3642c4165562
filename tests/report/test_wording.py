"""What the report says for each kind of job and ending."""

import re
from html import unescape

import numpy as np
import pyarrow as pa
import pytest

from hand_plans import COPPER, TWO_YEARS, mine, plan
from pitwise_core.mine.pushbacks import PushbackDesign, Shells
from pitwise_core.mine.results import RowPrices
from pitwise_services.audit.jobs import audit_pit, audit_plan, audit_windows, check_plan
from pitwise_services.report.files import JobFacts, result_files
from pitwise_services.report.page import table


def words(results, model, kind="plan", given=None, **summary):
    files = dict(
        result_files(results, model, JobFacts(kind, "s.toml", summary, "f00d", "1.2.3", 42), given=given)
    )
    main = files["report.html"].decode().split("<main>")[1].split("</main>")[0]
    return unescape(re.sub(r"(<script.*?</script>|<[^>]*>)+", " ", main))


@pytest.mark.parametrize(
    ("summary", "expected"),
    [
        ({"status": "optimal", "bound": 8581.82, "gap": 0}, "proven optimal"),
        ({"bound": 9000, "gap": 0.0465}, "Proven gap 4.65%"),
        ({"bound": 9000}, "no plan for this study can add more than 418.2 USD"),
        ({"bound": 9000, "bound_assumes": ["these pushbacks"]}, "The bound assumes: these pushbacks"),
        ({"bound": 9000, "block_bound": 9500, "block_bound_assumes": ["a pit"]}, "That bound assumes: a pit"),
        ({"bound": 9000, "stopped_by": "time_limit"}, "stopped at its time limit"),
        ({}, "NPV 8,582 USD cash at the start of each period"),
        ({}, "Mine life 2 years"),
        ({}, "Input hash f00d Pitwise version 1.2.3 Seed 42"),
    ],
)
def test_a_plan_leads_with_its_worth_and_its_proof(summary, expected):
    study, model = mine()

    assert expected in words(audit_plan(study, model, TWO_YEARS), model, **summary)


def test_limits_are_ranked_by_what_easing_them_earns():
    study, model = mine(COPPER + "mining.max = 300\ndestinations.mill.max = 100")
    names = ["mining.max", "destinations.mill.max", "destinations.mill.max"]
    prices = RowPrices(names, np.array([0, 0, 1]), np.array([2.0, 4.0, 5.0]))

    text = words(audit_plan(study, model, TWO_YEARS, prices=prices), model)

    assert "destinations.mill.max 1-2 9 USD mining.max 1 6 USD" in text


def test_a_limit_that_the_plan_is_far_from_costs_nothing():
    study, model = mine(COPPER + "mining.max = 3000")
    prices = RowPrices(["mining.max"], np.array([0]), np.array([2.0]))

    assert "limits that cost most" not in words(audit_plan(study, model, TWO_YEARS, prices=prices), model)


def test_a_grade_keeps_its_digits_among_tonnes():
    cells = re.findall(r"<td.*?>(.*?)</td>", table(pa.table({"max": [30e6, 0.45]})))

    assert cells == ["30,000,000", "0.45"]


def test_a_broken_plan_is_never_called_sound():
    study, model = mine()

    text = words(audit_plan(study, model, plan((3, 1))), model, "check")

    assert "cannot be mined as it stands" in text
    assert "keeps every slope" not in text


def test_an_improved_plan_shows_the_faults_of_the_one_given():
    study, model = mine()
    given = audit_plan(study, model, plan((3, 1)))

    assert "Violations of the plan given slope (3)" in words(
        audit_plan(study, model, TWO_YEARS), model, given=given
    )


def test_an_impossible_study_names_its_clash():
    study, model = mine()
    clash = {"rule": "mining.min", "message": "mining.min is missed by 5 t"}

    text = words(audit_pit(study, model, np.arange(4)), model, status="infeasible", violations=[clash])

    assert "No plan can meet" in text
    assert clash["message"] in text


def test_an_impossible_study_leads_with_the_values_that_would_work():
    study, model = mine()
    conflict = {
        "limit": "mining.min",
        "stated": "500 t",
        "would_work": "400 t",
        "periods": "1",
        "verified": True,
    }
    summary = {"status": "infeasible", "conflicts": [conflict], "bound_assumes": ["mining stays in shell 9"]}

    text = words(audit_pit(study, model, np.arange(4)), model, **summary)

    leading = text[: text.index("Ultimate pit")]
    assert "mining.min 1 500 t 400 t a plan was found" in leading
    assert "mining stays in shell 9" in leading


def test_periods_fed_only_from_a_pile_are_in_the_mine_life_and_the_production():
    study, model = mine(COPPER + 'stockpiles.low.feeds = "mill"')
    reclaim = ("reclaim.csv", b"period,stockpile,destination,tonnes\n3,low,mill,100")
    results = check_plan(study, model, "plan.csv", b"block,period,destination\n1,1,low", reclaim=reclaim)

    text = words(results, model)

    assert "Mine life 3 years 3 of 3 periods; the last 2 from the piles" in text
    assert "3 mill 0 100 100" in text


def test_the_numbers_of_pushbacks_that_were_tried_are_shown():
    study, model = mine()
    one = np.zeros(4, int)
    design = PushbackDesign(
        Shells(one, (1.0,)), one, ("1",), ((),), False, npv_by_count=((2, 70.0), (1, 80.0))
    )

    assert "Count NPV USD 1 80 2 70" in " ".join(
        words(audit_pit(study, model, np.arange(4), design), model).split()
    )


def test_pits_bounds_windows_and_empty_results_have_reports():
    study, model = mine()
    pit, nothing = audit_pit(study, model, np.arange(4)), np.zeros(0, np.int64)
    windows = audit_windows(study, model, np.arange(4), np.array([0, 0, 0, 1]), np.full(4, 3))

    assert "Ultimate pit 9,200 USD 4 blocks" in words(pit, model, "pit")
    assert "No schedule for this study can be worth more than 9,000 USD" in words(
        pit, model, "bound", bound=9000
    )
    assert "Block-periods kept 11 of 12" in words(windows, model, "windows")
    assert "Ultimate pit 0 USD" in words(audit_pit(study, model, nothing), model, "pit")
    assert "Mine life 0 years" in words(audit_plan(study, model, plan(), pit=nothing), model)
