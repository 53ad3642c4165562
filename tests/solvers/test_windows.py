import numpy as np
import pytest

from pitwise_core.mine.arcs import Arcs
from pitwise_solver.graph.cone_totals import SLICE, cone_totals
from pitwise_solver.graph.order import top_down
from pitwise_solver.problem.windows import time_windows
from solvers.problems import every_plan, random_problem


def test_no_plan_falls_outside_the_windows():
    narrowed = deadlines = 0
    for seed in range(120):
        problem = random_problem(seed, routed=False)
        plans, _ = every_plan(problem)

        windows = time_windows(problem)

        assert np.all((windows.earliest <= plans) & (plans <= windows.latest))
        narrowed += np.any((windows.earliest > 0) | (windows.latest < problem.periods - 1))
        deadlines += np.any(windows.latest < problem.latest)
    assert narrowed > 100
    assert deadlines > 10


def test_cone_totals_count_each_member_once_across_slices():
    rng = np.random.default_rng(0)
    units = 2 * SLICE + 77
    name = rng.permutation(units)
    unit = np.repeat(np.arange(1, units), 3)
    needs = np.maximum(0, unit - rng.integers(1, 400, len(unit)))
    cone = np.eye(units, dtype=bool)
    for below, above in zip(name[unit], name[needs], strict=True):
        cone[below] |= cone[above]
    amounts = rng.random((2, units))
    arcs = Arcs.from_pairs(units, name[unit], name[needs])

    assert cone_totals(arcs, top_down(arcs), amounts) == pytest.approx(amounts @ cone.T)
