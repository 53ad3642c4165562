"""One plan for all realisations, against enumeration and against the ordinary plan."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from simulations.sections import MILLING, MINING, PRICE, TONNES, Section, as_csv, periods_in

RULES = [{}, {"floor": 1.1}, {"floor": 1.3, "penalty": 9.0}, {"cutoff": 0.8}]
FEATURES = {
    "pile": 'stockpiles.low = { feeds = "mill", cost = 0.2, opening = { tonnes = 4, g = 0.9 } }\n'
    "horizon.tail = 1",
    "picked pile": 'stockpiles.low = { feeds = "mill", reclaim = "by-block", capacity = 12 }',
    "trucks": 'fleet.haul = { use = "0.1 * g", hours = 2, price = 4, cost = 2 }',
    "option": "options.line = { capital = 12, adds.destinations.mill.max = 10 }",
    "closing": "horizon.close = true\nhorizon.fixed_cost = 25\nfinance = { tax = 0.3, closure = 5 }",
    "stages": 'schedule.by = "bench-phase"\npushbacks.column = "stage"',
    "backfill": 'pushbacks.column = "stage"\ndestinations.waste = { cost = 3, capacity = "22 t" }\n'
    'destinations.fill = { after = "1", swell = 1 }',
    "haulage": "destinations.mill.at = [300, 5, 20]\n"
    "fleet.haul = { hours = 9, price = 9, cost = 1, truck = "
    "{ payload = 1, fixed = 5, flat = 2, uphill = 1, downhill = 2 } }",
    "dilution": 'mining.dilution = "0.05 * g"',
}


@pytest.mark.parametrize("routing", ["each", "fixed"])
@pytest.mark.parametrize("seed", range(8))
def test_the_plan_is_the_best_by_enumeration(jobs, routing, seed):
    section = Section.drawn(seed, routing=routing, **RULES[seed % len(RULES)])

    found = jobs.plan(section.study(), section.blocks(), gap=0)

    assert found.summary.npv == approx(section.best()) == found.summary.bound
    assert found.summary.npv == approx(section.mean_npv(periods_in(found)))
    assert np.mean([row["npv"] for row in found.tables["realisations"]]) == approx(found.summary.npv)


@pytest.mark.parametrize("seed", range(4))
def test_the_methods_for_large_models_route_exactly_and_bound_the_best(jobs, as_if_large, seed):
    section = Section.drawn(seed, count=4, **RULES[seed])

    found = jobs.plan(section.study(), section.blocks(), work_limit=0.3)

    assert found.summary.npv == approx(section.mean_npv(periods_in(found)))
    assert 0.95 * section.best() <= found.summary.npv and section.best() <= found.summary.bound + 1e-6


@pytest.mark.parametrize("routing", ["each", "fixed"])
@pytest.mark.parametrize(("feature", "copies"), [("", 1), ("pile", 1), *((name, 2) for name in FEATURES)])
def test_copies_of_one_realisation_give_the_ordinary_value(jobs, routing, feature, copies):
    one = Section.drawn(3, count=1, routing=routing, floor=1.3, penalty=9.0)
    section, more = replace(one, grades=one.grades.repeat(copies, axis=0)), FEATURES.get(feature, "")

    ordinary = jobs.plan(one.study(more, simulated=False), one.blocks(), work_limit=1)
    found = jobs.plan(section.study(more), section.blocks(estimate=np.ones(6)), work_limit=1)

    assert found.summary.npv == approx(ordinary.summary.npv, rel=1e-4)
    assert found.summary.npv_after_tax == approx(ordinary.summary.npv_after_tax, rel=1e-4)
    assert found.summary.pit_value == approx(ordinary.summary.pit_value)


@pytest.mark.parametrize("routing", ["each", "fixed"])
@pytest.mark.parametrize("feature", FEATURES)
def test_check_gives_a_plan_its_own_value(jobs, routing, feature):
    section = Section.drawn(5, routing=routing)
    study = section.study(FEATURES[feature])

    found = jobs.plan(study, section.blocks(), work_limit=1)
    files = (as_csv(found.tables.get(name)).replace("None", "") for name in ("schedule", "reclaim"))
    checked = jobs.check(study, section.blocks(), *files)

    assert not checked.rules
    assert checked.summary.npv == approx(found.summary.npv, rel=1e-4)
    assert found.summary.bound >= found.summary.npv >= found.summary.details["npv_of_estimate_plan"] - 1e-6


@pytest.mark.parametrize("routing", ["each", "fixed"])
def test_the_estimates_plan_is_valued_with_the_same_freedom(jobs, routing):
    section = Section.drawn(11, count=5, routing=routing)
    planned, held_out = (
        replace(section, grades=section.grades[:3]),
        replace(section, grades=section.grades[3:]),
    )
    blocks = section.blocks(estimate=np.array([2, 0.1, 0.1, 0.1, 3, 0.2]))

    ordinary = jobs.plan(section.study(simulated=False), blocks, gap=0)
    found = jobs.plan(section.study("simulations.held_out = 2"), blocks, gap=0)

    figures = found.summary.details
    assert found.summary.npv == approx(planned.best())
    assert found.summary.npv > figures["npv_of_estimate_plan"]
    assert figures["npv_on_estimate"] == approx(ordinary.summary.npv)
    assert [row["held_out"] for row in found.tables["realisations"]] == [False] * 3 + [True] * 2
    if routing == "each":
        assert figures["npv_of_estimate_plan"] == approx(planned.mean_npv(periods_in(ordinary)))
        assert figures["npv_held_out"] == approx(held_out.mean_npv(periods_in(found)))
        assert figures["npv_of_estimate_plan_held_out"] == approx(held_out.mean_npv(periods_in(ordinary)))
    else:
        assert figures["npv_of_estimate_plan"] == approx(_replayed(ordinary, planned.grades).mean())
        assert figures["npv_held_out"] == approx(_replayed(found, held_out.grades).mean())


def _replayed(result, grades):
    return sum(
        TONNES
        * row["fraction"]
        * ((row["destination"] == "mill") * (PRICE * grades[:, row["block"]] - MILLING) - MINING)
        * 0.8 ** (row["period"] - 1)
        for row in result.tables["schedule"]
    )


def test_the_pit_follows_the_mean_value_and_not_the_mean_grade(jobs):
    """At its mean grade of 0.6 the first block only pays for milling. Half the time it earns 60."""
    grades = np.zeros((2, 6))
    grades[0, 0] = 1.2

    def pit(routing):
        section = Section(grades, routing)
        return jobs.run("pit", {"study.toml": section.study(), "blocks.csv": section.blocks()}).summary

    assert (pit("each").pit_blocks, pit("each").pit_value) == (1, approx(20))
    assert pit("fixed").pit_blocks == 0


def test_a_plan_on_the_estimate_has_its_risk_and_no_bound(jobs):
    section = Section.drawn(2, count=10, routing="fixed", floor=1.1)

    ordinary = jobs.plan(section.study(simulated=False), section.blocks(), gap=0)
    found = jobs.plan(section.study("simulations.optimise = false"), section.blocks(), gap=0)

    npvs = _replayed(ordinary, section.grades)
    assert found.tables["schedule"] == ordinary.tables["schedule"]
    assert [row["npv"] for row in found.tables["realisations"]] == approx(npvs)
    assert [found.summary.details[f"npv_p{at}"] for at in (10, 50, 90)] == approx(
        np.percentile(npvs, [10, 50, 90])
    )
    assert not found.summary.HasField("bound") and not found.rules
    milled = [r for r in ordinary.tables["schedule"] if (r["period"], r["destination"]) == (1, "mill")]
    head = np.average(section.grades[:, [r["block"] for r in milled]], 1, [r["fraction"] for r in milled])
    risk = {row["name"]: row for row in found.tables["risk"] if row["period"] == 1}
    assert 0 < risk["limits.head"]["share_met"] == approx(np.mean(head >= 1.1))
    assert risk["limits.head"]["share_met"] < 1
    assert risk["mill.g_grade"]["p10"] == approx(np.percentile(head, 10))


def test_check_names_the_realisation_that_breaks_a_hard_limit(jobs):
    section = Section(np.array([[2.0] * 6, [0.7] * 6]), "fixed", floor=1.0)

    checked = jobs.check(section.study(), section.blocks(), "block,period,destination\n0,1,mill")

    (breach,) = checked.summary.violations
    assert breach["message"].startswith("in realisation 2, limits.head in period 1 is 0.7")
    assert checked.summary.npv == approx(TONNES * (PRICE * 1.35 - MILLING - MINING))


def test_a_hard_floor_that_one_realisation_cannot_meet_leaves_no_plan(jobs):
    section = Section(np.array([[2.0] * 6, [0.7] * 6]), floor=1.0)
    jobs.explains = True

    found = jobs.plan(section.study("destinations.mill.min = 5"), section.blocks())

    assert found.summary.status == "infeasible"
    assert "limits.head" in found.summary.message


def test_a_realisation_held_out_stocks_and_reclaims_for_itself(jobs):
    """It is a copy of the first, so it is worth as much."""
    drawn = Section.drawn(5, count=2)
    section = replace(drawn, grades=drawn.grades[[0, 1, 0]])

    found = jobs.plan(
        section.study(FEATURES["picked pile"] + "\nsimulations.held_out = 1"), section.blocks(), gap=0
    )

    first, _, held_out = (row["npv"] for row in found.tables["realisations"])
    assert found.tables["reclaim"] and held_out == approx(first) == found.summary.details["npv_held_out"]


def test_a_plan_that_digs_nothing_still_reclaims(jobs):
    section = Section(np.zeros((2, 6)))

    found = jobs.plan(section.study(FEATURES["pile"]), section.blocks(), gap=0)

    assert not found.tables["schedule"]
    assert found.summary.npv == approx(4 * (PRICE * 0.9 - MILLING - 0.2))
