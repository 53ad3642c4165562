"""A long annealing run begins with short trials, and goes on from the best."""

from dataclasses import replace

import numpy as np
import pytest

from pitwise_core.control import Control
from pitwise_solver.bounds.relaxation import first_bound
from pitwise_solver.schedule.blocks import multilevel
from pitwise_solver.schedule.blocks.annealing import AnnealingRun
from solvers.problems import every_plan, random_problem


def levels_of(problem):
    relaxed = first_bound(problem, Control())
    return multilevel.Multilevel(problem, relaxed.dug, relaxed.duals, relaxed.columns)


@pytest.mark.parametrize("seed", range(5))
def test_plans_that_keep_their_rows_are_estimated_at_their_value(seed):
    problem = random_problem(seed, routed=False, general=False)
    plans, npvs = every_plan(problem)
    levels = levels_of(problem)

    runs = [AnnealingRun(levels.annealing, plan, levels.duals, levels.columns, 0) for plan in plans[:20]]

    assert [run.estimate() + problem.constant for run in runs] == pytest.approx(npvs[:20])


def test_the_last_cooling_starts_from_the_best_trial(monkeypatch):
    levels = levels_of(random_problem(1, width=40, depth=6, periods=5, general=False))
    cool, seen = AnnealingRun.cool, []

    def watched(run, temperature, work, control):
        before = run.period
        cool(run, temperature, work, control)
        seen.append((temperature, before, run.period, run.estimate(), run.work))

    monkeypatch.setattr(AnnealingRun, "cool", watched)
    monkeypatch.setattr(multilevel, "SHORTEST_TRIAL", 1)
    monkeypatch.setattr(multilevel, "TRIAL", 100)

    run = levels.anneal(1.2, 1e6, 0, Control())

    heats, starts, ends, estimates, works = zip(*seen, strict=True)
    assert heats == (1.2, *[multilevel.HOT_START] * 7, 1.2)
    assert len(set(estimates[:-1])) > 1
    assert np.array_equal(starts[-1], ends[np.argmax(estimates[:-1])])
    assert run.work == sum(works)


def test_a_problem_may_refuse_hot_starts(monkeypatch):
    problem, heats = random_problem(1, width=40, depth=6, periods=5, general=False), []
    monkeypatch.setattr(AnnealingRun, "cool", lambda run, temperature, *more: heats.append(temperature))

    levels_of(replace(problem, hot_starts=False)).anneal(1.2, 1e9, 0, Control())

    assert heats == [1.2]
