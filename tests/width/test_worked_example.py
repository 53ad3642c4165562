"""Ten blocks whose optima are known with no width rule, with the exact rule and with horizontal arcs."""

import numpy as np
import pytest

from formulation.studies import valued_file
from pitwise_core.control import Control
from pitwise_solver.bounds.relaxation import plain_bound
from pitwise_solver.schedule.width.arcs import horizontal_arcs, with_horizontal_arcs
from pitwise_solver.schedule.width.templates import Templates
from width.mines import periods_of, planned

FREE = [3, 2, 1, 1, 1, 1, 3, 2, 0, 2]


@pytest.fixture
def example(shared_data):
    path = shared_data / "examples/width/study.toml"
    return lambda method: planned(valued_file(path, lambda text: text.replace('"exact"', f'"{method}"')))


@pytest.mark.parametrize("method", ["exact", "search"])
def test_the_template_model_is_solved_to_optimality(example, method):
    found = example(method)

    assert (found.solution.status, found.solution.assumes) == ("optimal", ())
    assert (found.audit.npv, found.solution.bound) == pytest.approx((37.6559, 37.6559), abs=1e-4)
    assert periods_of(found.solution, 10) == [2, 2, 1, 1, 1, 1, 3, 3, 2, 2]
    assert (found.audit.width_satisfied, found.audit.violations, found.audit.warnings) == (1, (), ())
    assert found.solution.without_width.npv == pytest.approx(38.7077, abs=1e-4)
    assert periods_of(found.solution.without_width, 10) == FREE


def test_the_arcs_cut_off_the_optimum_but_not_from_the_bound(example):
    found = example("arcs")

    assert (found.audit.npv, found.solution.bound_given_arcs) == pytest.approx((37.2577, 37.2577), abs=1e-4)
    assert periods_of(found.solution, 10) == [2, 1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert found.audit.width_satisfied == 0.8 and "not reached: 80.0%" in found.audit.warnings[0]
    assert (found.solution.status, found.solution.bound) == ("feasible", pytest.approx(38.7077, abs=1e-4))


def test_the_horizontal_arcs_and_their_relaxation(example):
    problem = example("arcs").problem
    block, templates = problem.parcel_block, Templates(problem)
    period = (np.array(FREE)[block] - 1) % 4

    unit, needs = horizontal_arcs(templates, period)

    expected = {(3, 2), (5, 4), (1, 2), (7, 6), (9, 8), (0, 1), (4, 3), (8, 7)}
    assert set(zip(block[unit].tolist(), block[needs].tolist(), strict=True)) == expected
    assert templates.share(period) == 4 / 9
    assert plain_bound(with_horizontal_arcs(templates, period), Control()).bound == pytest.approx(
        37.6366, abs=1e-4
    )
