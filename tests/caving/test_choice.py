"""How a transition ranks its alternatives, what it proves of them, and how it stops."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from caving.mines import Mine, imported, random_mine
from pitwise_core.control import Control, Status, StopReason
from pitwise_core.errors import InputError
from pitwise_core.mine.cave_plan import BOTH, CAVE, PIT
from pitwise_solver.search import BoundError
from pitwise_solver.transition.alternatives import AlternativePlan
from pitwise_solver.transition.choice import choose_transition
from pitwise_solver.transition.search import TransitionSearch
from pitwise_solver.transition.solving import SubproblemSolver
from pitwise_solver.transition.subproblems import Part, Subproblem, SubproblemResult

NO_FLOORS = {"new": (0, 2), "drawn": (0, 300), "feed": (0, 300), "grade": (0, 100), "open_all": False}
SHARED = random_mine(3, (5, 1, 3), shared=True, **NO_FLOORS)
WIDE = random_mine(9, (5, 2, 3), levels=(0, 10), advance=(0, 90), order="pit-first", **NO_FLOORS)


def chosen(mine, start=None, **limits):
    return choose_transition(*imported(mine.files), Control(**limits), start)


def one_column(**changes):
    """For one period. The mill must have 200 t of ore, which lies deeper than the pit can dig."""
    cu = np.array([0.5, 0.5, 0, 0]).reshape(4, 1, 1)
    return Mine(cu, [2500], **{"draw": (0, 200), "feed": (200, 300), "shared": True} | changes)


@pytest.mark.parametrize(("cost", "npv"), [(4, 200 - 410), (9, -800 - 410)])
def test_a_cave_meets_the_mills_floor_whether_its_column_pays_or_not(cost, npv):
    found = chosen(one_column(cave_cost=cost))

    assert (found.status, found.plans[0].npv, found.assumes) == (Status.OPTIMAL, pytest.approx(npv), ())


def test_a_footprint_that_leaves_out_what_a_floor_needs_is_named():
    found = chosen(one_column(cave_cost=9, keys={"spacing": 10}))

    assert not found.plans and 'cave.footprint = "whole"' in found.assumes[0]


def test_a_plan_that_meets_the_width_target_beats_a_richer_one_that_does_not():
    search = TransitionSearch(*imported(SHARED.files), Control())
    (alone,), (both,) = search.of_option(PIT), search.of_option(BOTH)
    alone.learn(alone.parts[0], SubproblemResult(80, StopReason.GAP))

    search.plans[both] = AlternativePlan(both.position, 100, SimpleNamespace(width=0.8), None)
    assert search.best().npv == 100 and not search.is_outclassed(alone.planning[0])

    search.plans[alone] = AlternativePlan(alone.position, 70, SimpleNamespace(width=math.inf), None)
    assert search.best().npv == 70


@pytest.mark.parametrize(("assumes", "bound"), [((), 30), (("only a shell is mined",), math.inf)])
def test_a_shell_drawn_without_the_plants_floors_does_not_bound_the_shared_plant(assumes, bound):
    (both,) = TransitionSearch(*imported(SHARED.files), Control()).of_option(BOTH)

    both.learn(Subproblem(Part.CAVE, 0, ceilings_only=True), SubproblemResult(20, StopReason.GAP))
    pit = Subproblem(Part.PIT, 0, pit_periods=3, ceilings_only=True)
    both.learn(pit, SubproblemResult(10, StopReason.GAP, assumes=assumes))

    assert both.bound - both.money == bound


@pytest.fixture
def solved(monkeypatch):
    """Each subproblem's result, as they come."""
    solve, results = SubproblemSolver.solve, []
    monkeypatch.setattr(SubproblemSolver, "solve", lambda *a: results.append(solve(*a)) or results[-1])
    return results


def test_after_a_cancel_work_goes_only_to_a_first_plan(solved):
    found = chosen(WIDE, cancel_flag=np.ones(1, np.int64))

    assert (found.stopped_by, [plan.option for plan in found.plans]) == (StopReason.CANCEL, [CAVE])
    assert len(solved) == 2


def test_a_work_limit_is_for_the_whole_search(solved):
    unlimited = chosen(WIDE, gap=0)
    whole = sum(result.work for result in solved)
    solved.clear()

    found = chosen(WIDE, gap=0, work_limit=whole / 4)

    assert found.stopped_by == StopReason.WORK_LIMIT and sum(result.work for result in solved) < 0.6 * whole
    assert found.plans[0].npv - 1e-3 <= unlimited.bound <= found.bound + 1e-3 < math.inf


def test_a_search_goes_on_from_the_plan_that_it_saved():
    saved = []
    best = chosen(SHARED, save=saved.append).plans[0]

    resumed = chosen(SHARED, saved[-1], cancel_flag=np.ones(1, np.int64))

    assert resumed.plans[0].npv == best.npv > saved[0].npv


def test_a_first_plan_on_pushbacks_of_its_own_comes_with_no_bound():
    mine = replace(SHARED, cave_cost=90, rest='[schedule]\nby = "bench-phase"\n')

    hurried, whole = chosen(mine, cancel_flag=np.ones(1, np.int64)), chosen(mine, work_limit=0.5)

    assert (hurried.plans[0].option, hurried.bound) == (PIT, math.inf)
    assert 0 < whole.plans[0].npv <= whole.bound < math.inf


def test_a_plan_above_its_bound_is_an_internal_error(monkeypatch):
    solve = SubproblemSolver.solve

    def overvalued(*arguments):
        result = solve(*arguments)
        return replace(result, npv=result.npv + 50) if result.cave else result

    monkeypatch.setattr(SubproblemSolver, "solve", overvalued)

    with pytest.raises(BoundError):
        chosen(SHARED)


def test_a_decision_that_binds_both_mines_is_refused():
    option = '[options.larger]\ncapital = 10\nadds = { "destinations.mill.max" = 100 }\n'

    with pytest.raises(InputError, match=r"options\.larger\.adds: a transition cannot"):
        imported(replace(SHARED, rest=option).files)
