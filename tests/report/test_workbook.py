"""What a reader can work out from results.xlsx alone."""

import datetime

import fastexcel
import numpy as np
import pytest

from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.sheets import workbook_sheets
from pitwise_services.report.workbook import workbook_bytes
from random_plans import OUNCE, audited


def opened(results):
    """A function from a sheet's name to its rows and its last row of totals."""
    job = JobFacts("plan", "study.toml", {"npv": results.npv}, "f00d", "1.2.3", 0)
    book = fastexcel.read_excel(workbook_bytes(workbook_sheets(results, job)))

    def sheet(name):
        rows = book.load_sheet(name).to_arrow().to_pylist()
        body = [row for row in rows if next(iter(row.values())) != "Total"]
        return body, rows[-1]

    return sheet


@pytest.mark.parametrize("seed", range(4))
def test_the_cash_flow_can_be_rebuilt_from_the_reserves(seed):
    sheet = opened(audited(seed).results)
    (economics, _), (movements, _), (cashflow, _) = map(sheet, ("economics", "movements", "cashflow"))

    for reserve in sheet("reserves")[0]:
        own = [m for m in movements if all(m[key] == reserve[key] for key in ("pit", "pushback", "class"))]
        assert sum(move["ore_tonnes"] for move in own) == pytest.approx(reserve["ore_tonnes"])
    cash = np.array([-row["fixed_cost"] - row["capital_plant"] for row in economics])
    for move in movements:
        period, rate = int(move["period"]) - 1, {name: value or 0 for name, value in move.items()}
        for name, factor in (("cu", 1 / 100), ("au", 1 / OUNCE)):
            metal = rate["ore_tonnes"] * rate[f"{name}_grade"] * factor * rate[f"{name}_recovery"]
            price = economics[period][f"{name}_price"] - economics[period][f"{name}_selling_cost"]
            cash[period] += metal * rate[f"{name}_payable"] * (1 - rate[f"{name}_royalty"]) * price
        cash[period] -= rate["mined_tonnes"] * rate["mining_cost_per_tonne"]
        cash[period] -= rate["received_tonnes"] * rate["processing_cost_per_tonne"]

    cash = np.pad(cash, (0, len(cashflow) - len(cash))) - [row["closure"] for row in cashflow]
    assert cash == pytest.approx([row["cash"] for row in cashflow])
    assert cash @ [row["discount_factor"] for row in cashflow] == pytest.approx(
        sheet("summary")[0][0]["value"]
    )


def test_every_sheet_has_the_same_totals_and_says_what_it_counts():
    case = audited(1)
    sheet = opened(case.results)

    for name in ("reserves", "benches", "movements", "phases", "by destination", "by bench"):
        total = sheet(name)[1]
        assert total.get("ore_tonnes", total.get("ore")) == pytest.approx(case.ore)
        assert total["cu_grade"] == pytest.approx(100 * case.contained["cu"] / case.ore)
    units = {row["column"]: row["unit"] for row in sheet("units")[0]}
    assert [units[name] for name in ("mined_tonnes", "ore_tonnes", "feed")] == [
        "t in place",
        "t diluted",
        "t fed",
    ]
    second = sheet("economics")[0][1]
    assert (second["first_day"], second["years"]) == (datetime.datetime(2027, 7, 1), 0.5)
    assert second["discount_factor"] == pytest.approx(1.1**-0.5)
