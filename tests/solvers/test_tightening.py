"""Cuts and branching, against every plan of small cases: no bound may fall below the optimum."""

import numpy as np
import pytest

from pitwise_core.control import Control
from pitwise_solver.bounds.branching import Tree
from pitwise_solver.bounds.cliques import CutLoop, Separator, with_cuts
from pitwise_solver.bounds.decomposition import Decomposition
from pitwise_solver.problem.windows import time_windows
from solvers.problems import every_plan, random_problem, totals_of


def cases(count):
    """Problems with a plan, within their windows, and all their plans."""
    for seed in range(count):
        problem = random_problem(seed, width=7, depth=3, periods=2, routed=False)
        plans, npvs = every_plan(problem)
        if len(plans):
            yield time_windows(problem).applied_to(problem), plans, npvs


@pytest.fixture(scope="module")
def enumerated():
    return list(cases(10))


def test_every_plan_keeps_every_clique(enumerated):
    found = 0
    for problem, plans, _ in enumerated:
        everything = np.arange(problem.periods) >= problem.earliest[:, None]
        cliques = Separator(problem).violated(everything.astype(float), np.random.default_rng(0))
        cut = with_cuts(problem, cliques)

        level = totals_of(cut, plans) @ cut.rows.on_totals.csr()[len(problem.rows.lower) :].toarray().T

        for index, clique in enumerate(cliques):
            dug = (plans[:, clique.units] <= clique.period).sum(axis=1)
            assert dug.max() <= 1
            assert level[:, index] == pytest.approx(dug)
        found += len(cliques)
    assert found > 20


def test_cuts_lower_the_bound_and_branching_closes_it_on_the_optimum(enumerated):
    lowered = 0
    for problem, _, npvs in enumerated:
        best, solver = npvs.max(), Decomposition(problem)
        solver.run(Control(), 1e-7)
        uncut, loop = solver.bound, CutLoop(solver, seed=0)
        while loop.add_round()[0]:
            solver.run(Control(), 1e-7)
        assert solver.bound >= best - 1e-7
        lowered += solver.bound < uncut - 1e-4

        tree = Tree(solver)
        for _ in range(8):
            if not tree.finished:
                tree.grow(Control())
                assert best - 1e-7 <= tree.bound <= solver.bound
        assert not tree.finished or tree.bound == pytest.approx(best, rel=1e-3, abs=1e-6)
    assert lowered > 0
