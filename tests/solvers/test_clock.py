"""A search ends when it is told to, whatever it is doing, and compiling is not charged to it."""

import threading
import time

import numba
import numpy as np
import pytest
from scipy import sparse

from pitwise_core import clock
from pitwise_core.control import Control
from pitwise_solver import lp
from pitwise_solver import solve as solving
from solvers.problems import random_problem, replayed_npv


def test_a_search_that_never_looks_at_the_clock_is_left_behind(monkeypatch):
    problem, control, release = (
        random_problem(5, width=21, depth=8, general=False),
        Control(),
        threading.Event(),
    )

    def stuck(*given):
        control.cancel()
        release.wait()

    monkeypatch.setattr(solving, "search_blocks", stuck)
    try:
        solution = solving.solve(problem, control)
    finally:
        release.set()

    assert (solution.status, solution.stopped_by) == ("feasible", "cancel")
    assert 0 < replayed_npv(problem, solution) == pytest.approx(solution.npv)


def test_a_program_that_highs_does_not_give_back_is_left_behind(monkeypatch):
    control, release = Control(), threading.Event()
    monkeypatch.setattr(lp.highspy.Highs, "run", lambda self: control.cancel() or release.wait())
    ones = np.ones(2)
    program = lp.Program(ones, 0 * ones, ones, sparse.eye_array(2), 0 * ones, ones, integer=ones > 0)
    try:
        answer = lp.solve(program, control)
    finally:
        release.set()

    assert (answer.x, answer.bound, answer.finished) == (None, np.inf, False)


def test_the_clock_stands_still_while_a_kernel_compiles():
    seen = []

    def probe():
        pass

    @numba.extending.overload(probe)
    def compile_probe():
        seen.append(clock.now())
        time.sleep(0.01)
        seen.append(clock.now())
        return lambda: 1

    assert numba.njit(lambda: probe())() == 1
    assert seen[0] == seen[-1] < clock.now() and not clock.is_paused()
