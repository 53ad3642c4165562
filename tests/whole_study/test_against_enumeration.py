"""Planner, bound and audit read random studies as an enumeration does, from the files to the answer.

WHOLE_STUDY_SEEDS=0:5000 runs that range of cases.
"""

import os
import random

import pytest

from pitwise_core.errors import InputError
from pitwise_solver.schedule.blocks import search
from whole_study.cases import random_case
from whole_study.oracle import Oracle
from whole_study.plans import as_files, from_tables, random_plan, with_open_places
from whole_study.sites import OracleWithSites, random_case_with_sites

SEEDS = range(*map(int, os.environ.get("WHOLE_STUDY_SEEDS", "0:40").split(":")))
CLOSE = 0.05  # In money. The richest block is worth about 15,000.


@pytest.mark.parametrize("seed", SEEDS)
def test_planner_bound_and_audit_agree_with_enumeration(jobs, seed, monkeypatch):
    _hold_all(jobs, Oracle(random_case(seed)), seed, monkeypatch)


@pytest.mark.parametrize("seed", SEEDS)
def test_they_agree_on_dumps_backfills_and_haulage(jobs, seed, monkeypatch):
    _hold_all(jobs, OracleWithSites(random_case_with_sites(seed)), seed, monkeypatch)


def _hold_all(jobs, oracle, seed, monkeypatch):
    case = oracle.case
    print(case.toml, case.csv, sep="\n")
    if oracle.ground.leaves_out_due_ground and oracle.ground.variant:
        with pytest.raises(InputError, match="must be mined, but some of it is in no pushback"):
            jobs.plan(case.toml, case.csv)
        return
    best, jobs.explains = oracle.best(), seed % 25 == 0

    is_exact = not oracle.mixes
    if seed % 6 == 1 and not oracle.ground.variant:  # As on a real model: annealing, cuts and branching.
        monkeypatch.setattr(search, "TINY", 0)
        is_exact = False
    planned = jobs.plan(case.toml, case.csv, gap=0, work_limit=10 if is_exact else 0.5)
    _hold_planner(planned, oracle, best, is_exact)

    dice = random.Random(seed)
    for plan in (*([best] if best else []), random_plan(oracle, dice)):
        given = dice.choice([plan, with_open_places(oracle, plan)])
        if "truck" in case.study.get("fleet", {}).get("haul", {}):
            given = plan  # `check` routes at a rent for trucks, which need not give the best fleet.
        _hold_audit(jobs.check(case.toml, case.csv, *as_files(oracle, given)), oracle, given)


def _hold_planner(planned, oracle, best, is_exact):
    """With a mixed pile, `best` is only the best plan that empties it whenever it reclaims."""
    summary = planned.summary
    if summary.HasField("npv"):
        plan = from_tables(oracle, planned.tables["schedule"], planned.tables.get("reclaim", []))
        assert oracle.worth(plan) == pytest.approx(summary.npv, abs=CLOSE)
    if is_exact:
        assert summary.status == ("optimal" if best else "infeasible")
    if best is None:
        return
    assert summary.HasField("npv")
    for bound in ("bound", "lp_bound", "block_bound"):
        assert not summary.HasField(bound) or getattr(summary, bound) >= max(best.npv, summary.npv) - CLOSE
    assert summary.status != "optimal" or summary.npv >= best.npv - CLOSE


def _hold_audit(checked, oracle, plan):
    worth = oracle.worth(plan)
    assert checked.summary.status == ("infeasible" if worth is None else "feasible"), (plan, checked.rules)
    assert worth is None or checked.summary.npv == pytest.approx(worth, abs=CLOSE), plan
