from dataclasses import replace

import numpy as np

from formulation.studies import grid, minelib, problem_of, valued, valued_file
from pitwise_core.control import Control
from pitwise_services.relaxation.conflicts import explain_conflicts
from pitwise_solver.bounds.relaxation import planning_bound
from pitwise_solver.problem.block_windows import block_windows
from pitwise_solver.problem.candidates import minelib_candidates
from pitwise_solver.problem.formulation import formulate_minelib

STUDY = """
[slope]
angle = 45
[horizon]
periods = 3
discount_rate = 0.1
[destinations.mill]
value = "value"
"""


def explained(text, blocks):
    inputs = valued(STUDY + text, blocks)
    problem = problem_of(inputs)
    relaxation = planning_bound(problem, Control())
    assert relaxation.bound is None
    return explain_conflicts(problem, relaxation.conflicts, inputs[0])


def test_the_worked_examples_windows(shared_data):
    windows = block_windows(problem_of(valued_file(shared_data / "examples/windows/study.toml")), 9)
    assert windows.earliest.tolist() == [1, 1, 1, 1, 1, 2, 2, 2, 3]
    assert windows.latest.tolist() == [4, 3, 3, 3, 4, 4, 4, 4, 4]
    assert (windows.variables, windows.variables_kept) == (27, 22)


def test_newman1_keeps_its_known_variables_less_those_of_one_worthless_block(shared_data):
    model, instance = minelib(shared_data / "newman1", "cpit")

    def kept(instance):
        problem = formulate_minelib(instance, minelib_candidates(model, instance))
        return block_windows(problem, model.rows).variables_kept

    assert kept(replace(instance, value=np.ones_like(instance.value))) == 6_102
    assert kept(instance) == 6_102 - 6


def test_a_floor_above_a_ceiling_is_named_with_its_period_and_amount():
    message = explained("min = [0, 2.5, 0]\n[mining]\nmax = 2", grid((9, 1, 1), value=1))
    assert "destinations.mill.min" in message and "mining.max" in message
    assert "by 0.5 in period 2" in message


def test_ground_that_is_both_due_and_held_back_is_explained():
    areas = '[areas.road]\nwhere = "z < 10"\nlatest = 1\n[areas.village]\nwhere = "z > 10"\nearliest = 3'
    message = explained(areas, grid((1, 1, 2), value=1))
    assert "areas.road" in message and "areas.village" in message
