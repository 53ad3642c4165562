import math

import numpy as np
import pytest
from scipy import optimize

from pitwise_core.control import Control
from pitwise_solver import lp


def test_a_node_that_outlasts_its_allowance_proves_nothing_and_the_next_is_solved(monkeypatch):
    random, size = np.random.default_rng(0), 60
    worth, matrix, ones = random.random(size), random.random((size, size)), np.ones(size)
    solver = lp.NodeSolver(lp.Program(worth, 0 * ones, ones, matrix, -np.inf * ones, ones), Control())

    with monkeypatch.context() as patch:
        patch.setattr(lp, "_NODE_SECONDS", 0.0)
        assert solver.best_above(-math.inf)[0] == math.inf

    best = -optimize.linprog(-worth, matrix, ones, bounds=(0, 1)).fun
    assert solver.best_above(-math.inf)[0] == pytest.approx(best)
