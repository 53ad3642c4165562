"""The study's keys, and the two measures of compliance beside the definition."""

import itertools

import numpy as np
import pytest

from formulation.studies import grid, problem_of, valued
from hand_plans import VALUES, box, mine, plan, rules
from pitwise_core.errors import InputError
from pitwise_services.audit.jobs import audit_plan
from pitwise_solver.schedule.width.templates import Templates
from width.mines import complying

BENCHES = VALUES + "slope.angle = 45\n"


@pytest.mark.parametrize("seed", range(20))
def test_audit_and_solver_count_as_the_definition_does(seed):
    random = np.random.default_rng(seed)
    shape, template = (7, 6, 2), random.integers(1, 4, 2).tolist()
    cells = [cell[::-1] for cell in itertools.product(*map(range, shape[::-1]))]
    kind = random.choice(["rock", "no row", "weightless"], len(cells), p=[0.8, 0.1, 0.1])
    kind[[0, -1]] = "rock"
    period = random.choice(3, len(cells), p=[0.05, 0.8, 0.15])
    text = f"[mining]\nwidth = {template}\n[slope]\nangle = 45\n[horizon]\nperiods = 2\ndiscount_rate = 0"
    listed = kind != "no row"
    inputs = valued(text, grid(shape, keep=listed, value=1, tonnes=1 * (kind == "rock")))
    when = {cell: t if k == "rock" else None for cell, t, k in zip(cells, period, kind, strict=True)}
    expected = len(complying(when, template)) / sum(map(bool, when.values()))

    audit = audit_plan(*inputs[:2], plan(*((row, t) for row, t in enumerate(period[kind == "rock"]) if t)))
    problem = problem_of(inputs)
    by_unit = (period.reshape(shape, order="F")[tuple(problem.cell.T)] - 1) % 3

    assert audit.width_satisfied == Templates(problem).share(by_unit) == expected


def test_slivers_are_mapped_and_break_only_the_exact_rule():
    slivered = plan((0, 1), (1, 1), (2, 2))

    loose = audit_plan(*mine(BENCHES + "mining.width = [2, 1]", box(3, 1, 1)), slivered)
    exact = audit_plan(
        *mine(BENCHES + 'mining.width = [2, 1]\nschedule.width_method = "exact"', box(3, 1, 1)), slivered
    )

    assert loose.layers["width"].classes.tolist() == [0, 0, 1] and not loose.violations
    assert "66.6%" in loose.warnings[0] and "80%" in loose.warnings[0]
    assert rules(exact) == {"mining.width"} and exact.offenders["mining.width"].tolist() == [2]


def test_an_empty_plan_has_no_share():
    assert audit_plan(*mine(BENCHES + "mining.width = 2", box(3, 3, 1)), plan()).width_satisfied is None


@pytest.mark.parametrize(
    ("width", "template"), [("3", (3, 3)), ('"25 m"', (3, 2)), ('[2, "100 ft"]', (2, 2)), ("[9, 1]", (5, 1))]
)
def test_a_width_is_blocks_or_a_length(width, template):
    blocks = grid((5, 4, 1), size=(10, 20, 10))
    study, model = mine(BENCHES + f"mining.width = {width}", blocks, size=(10, 20, 10))

    assert study.width.template(model.grid) == template


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("mining.width = [4, 4, 4]", "two along x and y"),
        ("mining.width = [0, 4]", "mining.width: found 0"),
        ('mining.width = "60 kg"', "mining.width"),
        ("mining.width_target = 0.9", "needs mining.width"),
        ('schedule.width_method = "arcs"', "needs mining.width"),
        ("mining = { width = 4, width_target = 80 }", "write 0.8"),
        ('mining.width = 4\nschedule.width_method = "best"', "search, arcs"),
        ('mining.width = 4\nschedule.by = "bench-phase"', "pushbacks.width"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        mine(BENCHES + keys, box(1, 1, 1))
