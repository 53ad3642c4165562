"""Random studies with every kind of rule, given realisations. WHOLE_STUDY_SEEDS chooses the range."""

import os

import numpy as np
import pytest
import tomli_w

from pitwise_core.errors import InputError
from whole_study.cases import random_case
from whole_study.sites import random_case_with_sites

SEEDS = range(*map(int, os.environ.get("WHOLE_STUDY_SEEDS", "0:6").split(":")))
CLOSE = 0.05


@pytest.mark.parametrize("seed", SEEDS)
def test_knowing_more_is_worth_no_less(jobs, seed, request):
    """One routing is worth no more than one for each, and that no more than a whole plan for each."""
    case = (random_case_with_sites if seed % 2 else random_case)(seed)
    grades = [row.cu for row in case.rows] * np.random.default_rng(seed).uniform(
        0.6, 1.4, (2, len(case.rows))
    )
    added = ["cu_1,cu_2", *(f"{one:.3f},{other:.3f}" for one, other in grades.T)]
    blocks = "\n".join(f"{line},{more}" for line, more in zip(case.csv.splitlines(), added, strict=True))

    def plan(routing, blocks=blocks):
        rules = {"simulations": {"columns": {"cu": "cu_{n}"}, "routing": routing}} if routing else {}
        return jobs.plan(tomli_w.dumps(case.study | rules), blocks, gap=0, work_limit=0.5).summary

    if seed % 3 == 0:
        request.getfixturevalue("as_if_large")
    try:
        alone = [plan(None, blocks.replace(",cu,", ",estimate,").replace(f"cu_{n}", "cu")) for n in (1, 2)]
        each, fixed = plan("each"), plan("fixed")
    except InputError as error:
        assert error.reason == "NOT_SIMULATED" or "in no pushback" in str(error)
        return

    if fixed.HasField("npv"):
        assert each.HasField("bound") and fixed.npv <= each.bound + CLOSE
    if each.HasField("npv"):
        assert each.npv <= np.mean([summary.bound for summary in alone]) + CLOSE
