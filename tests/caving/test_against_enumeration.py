"""From the files of a study to the transition's audited answer, against the best of every alternative."""

import itertools
import math
import tomllib

import pytest

from caving.mines import awkward_mine, imported
from caving.oracle import best_of_all
from pitwise_core.control import Control, Status
from pitwise_services.audit.jobs import audit_plan
from pitwise_services.audit.transition import Trial, audit_transition
from pitwise_solver.caving import sharing
from pitwise_solver.transition.choice import choose_transition


def audited_npvs(orebody, plans):
    trials = []
    for plan in plans:
        pit = plan.pit and audit_plan(plan.pit.study, orebody.model, plan.pit.solution.schedule)
        assert not (pit and pit.violations)
        trials.append(Trial(pit, plan.cave, plan.varied))
    results, npvs = audit_transition(orebody.study, orebody.model, trials, [])
    assert not results.violations
    return npvs


@pytest.mark.parametrize("seed", range(30))
def test_the_choice_is_the_best_of_all_and_proven(seed):
    mine = awkward_mine(seed)
    orebody, valuation = imported(mine.files)

    found = choose_transition(orebody, valuation, Control(gap=0))

    best = best_of_all(mine)
    assert found.status == (Status.INFEASIBLE if best == -math.inf else Status.OPTIMAL)
    assert found.bound == pytest.approx(best, rel=1e-5, abs=1e-2)
    if found.plans:
        npvs = audited_npvs(orebody, found.plans)
        assert npvs == pytest.approx([plan.npv for plan in found.plans], abs=1e-2)
        assert npvs[0] == pytest.approx(best, rel=1e-5, abs=1e-2)


def sharing_mines(count):
    mines = map(awkward_mine, itertools.count())
    return list(itertools.islice(filter(is_shared_at_once, mines), count))


def is_shared_at_once(mine):
    cave = tomllib.loads(mine.files["study.toml"].decode())["cave"]
    return "feeds" in cave and cave["order"] == "together"


@pytest.mark.parametrize("mine", sharing_mines(12))
def test_a_plant_divided_by_its_prices_keeps_the_bound(mine, monkeypatch):
    monkeypatch.setattr(sharing, "TINY", -1)
    orebody, valuation = imported(mine.files)

    found = choose_transition(orebody, valuation, Control())

    best = best_of_all(mine)
    assert found.bound >= best - 1e-2
    npvs = audited_npvs(orebody, found.plans) if found.plans else [-math.inf]
    assert npvs[0] <= best + 1e-2
    assert (npvs[0] > -math.inf) == (best > -math.inf)
