"""Known answers: MineLib's relaxations, and the worked example of the time windows."""

from dataclasses import replace

import numpy as np
import pytest

from formulation.oracle import optimum
from formulation.studies import minelib, problem_of, valued_file
from pitwise_core.control import Control
from pitwise_solver.bounds.relaxation import plain_bound
from pitwise_solver.problem.candidates import minelib_candidates
from pitwise_solver.problem.formulation import formulate_minelib
from pitwise_solver.problem.windows import time_windows
from pitwise_solver.solve import solve


@pytest.mark.parametrize(
    ("name", "kind", "expected"),
    [
        ("newman1", "cpit", 24_486_184),
        ("newman1", "pcpsp", 24_486_549),
        ("zuck_small", "pcpsp", 905_878_194),
        ("kd", "cpit", 409_511_619),
        ("marvin", "cpit", 863_934_505),
    ],
)
def test_minelib_relaxations(shared_data, name, kind, expected):
    model, instance = minelib(shared_data / name, kind)
    problem = formulate_minelib(instance, minelib_candidates(model, instance))
    assert plain_bound(problem, Control(threads=2)).lp_bound == pytest.approx(expected, rel=1e-6)


NO_FLOOR, NO_PLANT = ("min = 2\n", ""), ('where = "value > 0"\nmax = 2', 'where = "value > 0"\nmax = 99')
ONE_ORE = ('where = "value > 0"\nmax = 2', 'where = "value > 0"\nto = "mine"\nmax = 1')
POOR_BOTTOM = ('value = "value"', 'value = "value - 18 * (z < 10)"')


def example(shared_data, *changes):
    def change(text):
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        return text

    return problem_of(valued_file(shared_data / "examples/windows/study.toml", change))


@pytest.mark.parametrize(
    ("changes", "npv"),
    [
        pytest.param([], 25.8002, id="a cone that exactly fills its periods"),
        pytest.param(
            [NO_FLOOR, ONE_ORE, ("[limits", '[destinations.dump]\nvalue = "min(value, -1)"\n[limits')],
            18.9406,
            id="ore that may be dumped gives no plant window",
        ),
        pytest.param(
            [NO_FLOOR, ("max = 3", "max = 9"), NO_PLANT], 29.0909, id="no sinking rate, no depth window"
        ),
        pytest.param([NO_FLOOR, ("max = 3", "max = 4")], 25.8828, id="a ceiling gives no deadline"),
        pytest.param([POOR_BOTTOM], 15.8903, id="a block with no deadline may stay"),
        pytest.param([POOR_BOTTOM, ("min = 2", "min = 3")], 12.2765, id="a floor reaches past the pit"),
    ],
)
def test_no_reduction_cuts_off_the_examples_optimum(shared_data, changes, npv):
    problem, control = example(shared_data, *changes), Control()

    solution = solve(problem, control)

    assert (solution.status, solution.assumes) == ("optimal", ())
    assert solution.npv == pytest.approx(npv, abs=5e-5)


def test_the_plain_relaxation_gets_no_windows_from_capacity(shared_data):
    assert plain_bound(example(shared_data), Control()).lp_bound == pytest.approx(26.6695, abs=5e-5)


def test_units_that_may_span_periods_get_wider_windows(shared_data):
    whole = example(shared_data, NO_FLOOR, ("max = 3", "max = 3.5"), NO_PLANT)
    strict = replace(whole, strict=np.ones(len(whole.arcs.needs), bool))

    assert optimum(time_windows(strict).applied_to(strict)) == pytest.approx(26.2960, abs=5e-5)
    assert optimum(time_windows(whole).applied_to(strict)) == pytest.approx(25.8415, abs=5e-5)
